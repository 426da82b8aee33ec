"""Versioned storage of arrays and settings, with no pickle."""

import io
import json
import lzma
import mmap
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from asrlm.core.cleanup import write_whole
from asrlm.core.errors import StrPath, located
from asrlm.core.outputs import binary_output

Arrays = Mapping[str, np.ndarray]
Record = TypeVar("Record")
_MAX_HEADER_BYTES = 1 << 16
_COUNT_FROM_END = 10  # bytes of a zip file that follow its number of members
ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, KeyError, OSError, OverflowError, RuntimeError, ValueError),
)


def stamp(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"asrlm-{kind}", "version": version}


def check_stamp(record: object, kind: str, newest: int, path: StrPath, remedy: str) -> None:
    if not isinstance(record, dict) or record.get("format") != f"asrlm-{kind}":
        raise located(path, None, f"this is not an asrlm {kind} file.", remedy)
    check_version(record.get("version"), kind, newest, path)


def check_version(
    version: object, kind: str, newest: int, path: StrPath, line: int | None = None
) -> None:
    if not isinstance(version, int) or version < 1:
        raise located(path, line, f"the {kind} format version is damaged.", "Write it again.")
    if version > newest:
        problem = f"a newer asrlm wrote this ({kind} format {version}; this one reads {newest})."
        raise located(path, line, problem, "Upgrade asrlm.")


def save_array(path: Path, array: np.ndarray) -> None:
    write_whole(path, _npy_bytes(array))


def join_arrays(parts: Sequence[Path], path: Path) -> np.ndarray:
    """Lay flat arrays end to end, one at a time. Returns where each starts, and the total."""
    sizes = [len(map_array(part)) for part in parts]
    kind = np.lib.format.dtype_to_descr(map_array(parts[0]).dtype)
    with open(path, "wb") as file:
        header = {"descr": kind, "fortran_order": False, "shape": (sum(sizes),)}
        np.lib.format.write_array_header_1_0(file, header)
        for part in parts:
            file.write(np.load(part).data)
    return np.cumsum([0, *sizes], dtype=np.int64)


def _npy_bytes(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def map_file(file: IO[bytes]) -> mmap.mmap:
    """Map a file copy-on-write, since numba would compile a second kernel for read-only arrays."""
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)


def as_array(content: bytes | mmap.mmap) -> np.ndarray:
    """Return the array in the content of a .npy file. A mapped file is not copied."""
    if isinstance(content, bytes):
        return np.asarray(np.load(io.BytesIO(content)))
    header = io.BytesIO(content[:_MAX_HEADER_BYTES])
    np.lib.format.read_magic(header)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(header)
    return np.ndarray(shape, dtype, content, header.tell(), order="F" if by_column else "C")


def map_array(path: Path) -> np.ndarray:
    with open(path, "rb") as file:
        return as_array(map_file(file))


def save_record(folder: Path, record: Any) -> None:
    """Store a NamedTuple as a file for each array or number, and a folder for each NamedTuple."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in record._asdict().items():
        if isinstance(value, tuple):
            save_record(folder / name, value)
        else:
            save_array(folder / f"{name}.npy", np.asarray(value))


def load_record(
    kind: type[Record],
    folder: Path,
    load: Callable[[Path], np.ndarray] = map_array,
    exists: Callable[[Path], bool] = Path.exists,
) -> Record:
    """Load what `save_record` stored. A field that has a default may be missing."""
    fields = {}
    for name, field in kind.__annotations__.items():
        path = folder / f"{name}.npy"
        if issubclass(field, tuple):
            fields[name] = load_record(field, folder / name, load, exists)
        elif exists(path) or name not in vars(kind)["_field_defaults"]:
            fields[name] = load(path) if field is np.ndarray else field(load(path))
    return kind(**fields)


def save_archive(path: StrPath, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write one compressed file. Unlike numpy's savez, this gives the same bytes each time."""
    members = {"header.json": json.dumps(header, ensure_ascii=False).encode()}
    members |= {f"{name}.npy": _npy_bytes(array) for name, array in arrays.items()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 6)
    with binary_output(path) as file:
        file.write(packed.getvalue())


def load_archive(
    path: StrPath, kind: str, newest: int, remedy: str, content: bytes | None = None
) -> tuple[Any, Arrays]:
    """Return the header and the arrays, all checked. `content` is the file's, if it is at hand."""
    if content is None and not Path(path).is_file():
        raise located(path, None, f"there is no such {kind} file.", remedy)
    content = Path(path).read_bytes() if content is None else content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {member.filename: archive.read(member) for member in archive.infolist()}
        # A damaged length in the zip's directory hides the members after it, with no error.
        if not content.endswith(struct.pack("<H", len(members)), 0, -_COUNT_FROM_END):
            raise zipfile.BadZipFile
        header = json.loads(members.pop("header.json"))
        arrays = {name.removesuffix(".npy"): as_array(data) for name, data in members.items()}
    except ZIP_ERRORS as error:
        problem = f"this is truncated or damaged, or no asrlm {kind} file."
        raise located(path, None, problem, remedy) from error
    check_stamp(header, kind, newest, path, remedy)
    return header, arrays


def nest(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def pack_strings(strings: list[str]) -> np.ndarray:
    return np.frombuffer("".join(f"{string}\n" for string in strings).encode(), np.uint8)


def unpack_strings(packed: np.ndarray) -> list[str]:
    return packed.tobytes().decode().split("\n")[:-1]
