"""Versioned storage of arrays and settings, with no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from asrlm.core.atomic import binary_output
from asrlm.core.errors import StrPath, located

Arrays = Mapping[str, np.ndarray]
Record = TypeVar("Record")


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
    with binary_output(path, durable=False) as file:
        np.save(file, array, allow_pickle=False)


def map_array(path: Path) -> np.ndarray:
    """Map an array copy-on-write: numba would compile a second kernel for a read-only one."""
    return np.asarray(np.load(path, mmap_mode="c"))


def save_record(folder: Path, record: Any) -> None:
    """Store a NamedTuple of arrays as a file per field."""
    for name, array in record._asdict().items():
        save_array(folder / f"{name}.npy", array)


def load_record(kind: type[Record], folder: Path) -> Record:
    return kind(*(map_array(folder / f"{name}.npy") for name in kind._fields))  # type: ignore[attr-defined]


def save_archive(path: StrPath, header: Mapping[str, Any], arrays: Arrays) -> None:
    """One compressed file. The same content always gives the same bytes."""
    members = {"header.json": json.dumps(header, ensure_ascii=False).encode()}
    for name, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 6)
    with binary_output(path) as file:
        file.write(packed.getvalue())


def load_archive(path: StrPath, kind: str, newest: int, remedy: str) -> tuple[Any, Arrays]:
    if not Path(path).is_file():
        raise located(path, None, f"there is no such {kind} file.", remedy)
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read("header.json"))
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
                if name.endswith(".npy")
            }
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError) as error:
        raise located(path, None, f"this is truncated, or no asrlm {kind} file.", remedy) from error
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
