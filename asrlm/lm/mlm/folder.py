"""A converted model's folder: its manifest, and the check that its files are whole."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.checksums import checksum, read_checksum
from asrlm.core.errors import InputError, located
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json

MANIFEST = "asrlm-mlm.json"
FORMAT_VERSION = 1
_KIND = "mlm"
_REMEDY = "Make the folder again with `asrlm download`, and copy all of it."


class Converted(NamedTuple):
    path: Path
    fingerprint: str  # of the weights that it was made from
    lowercase: bool
    longest: int  # tokens of an input


def fingerprint_of(*files: Path) -> str:
    sums = [checksum(file, file.stat()) for file in files]
    return (sums[0] if len(sums) == 1 else hashlib.sha256("".join(sums).encode()).hexdigest())[:16]


def write_manifest(folder: Path, **fields: Any) -> None:
    """Once all its other files are there."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    sums = {file.relative_to(folder).as_posix(): read_checksum(file) for file in files}
    record = stamp(_KIND, FORMAT_VERSION) | fields | {"files": sums}
    (folder / MANIFEST).write_text(json.dumps(record | {"checksum": _digest(record)}, indent=1))


def open_converted(folder: Path) -> Converted:
    record = _manifest(folder)
    for name, expected in record["files"].items():
        path = folder / name
        if not path.is_file() or checksum(path, path.stat()) != expected:
            raise located(path, None, "this file is missing or damaged.", _REMEDY)
    return Converted(folder.absolute(), *(record[field] for field in Converted._fields[1:]))


def files_of(folder: Path) -> Collection[str]:
    """There are none if it is no converted model."""
    try:
        return [MANIFEST, *_manifest(folder)["files"]]
    except (InputError, OSError):
        return []


def _manifest(folder: Path) -> dict[str, Any]:
    record: dict[str, Any] = read_json(path := folder / MANIFEST)
    check_stamp(record, _KIND, FORMAT_VERSION, path, _REMEDY)
    if record.pop("checksum", None) != _digest(record):
        raise located(path, None, "this file is damaged.", _REMEDY)
    return record


def _digest(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
