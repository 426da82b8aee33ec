"""A model folder's manifest: its format version, settings, corpus sizes and checksums."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from asrlm.core.atomic import write_text
from asrlm.core.errors import InputError, located
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_RETRAIN = "Copy the folder again, or retrain it."


@dataclass(frozen=True)
class Manifest:
    """Scoring takes every setting from here, so that a later default cannot change an old model."""

    columns: list[str]
    predictors: dict[str, str]  # each headword predictor's context
    char_order: int
    beam_width: int
    beam_margin: float
    analyzer: str
    mixtures: dict[str, dict[str, float]] = field(default_factory=dict)
    corpus: dict[str, int] = field(default_factory=dict)
    training: dict[str, object] = field(default_factory=dict)  # for the record only
    sizes: dict[str, int] = field(default_factory=dict)
    sha256: dict[str, str] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        record = stamp("model", FORMAT_VERSION) | asdict(self)
        write_text(folder / MANIFEST, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest, and check that every file is there at its full size."""
    remedy = "Give the folder that `asrlm train` wrote. An ARPA file or KenLM binary goes to --lm."
    if not (folder / MANIFEST).is_file():
        problem = f"this is no model folder: it has no {MANIFEST}."
        raise located(
            folder, None, problem if folder.exists() else "there is no such folder.", remedy
        )
    try:
        record = read_json(folder / MANIFEST)
    except InputError as error:
        raise located(
            folder / MANIFEST, None, "the manifest is truncated or damaged.", _RETRAIN
        ) from error
    check_stamp(record, "model", FORMAT_VERSION, folder / MANIFEST, remedy)
    try:
        manifest = Manifest(**{k: v for k, v in record.items() if k not in ("format", "version")})
    except TypeError as error:
        raise located(folder / MANIFEST, None, "the manifest is damaged.", _RETRAIN) from error
    for name, size in manifest.sizes.items():
        if not (folder / name).is_file():
            raise located(
                folder / name, None, "the model is incomplete: this is missing.", _RETRAIN
            )
        if (found := (folder / name).stat().st_size) != size:
            problem = (
                f"the model is truncated or altered: {found:,} bytes, where {size:,} were written."
            )
            raise located(folder / name, None, problem, _RETRAIN)
    return manifest


def checksum(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def verify_checksums(folder: Path) -> None:
    for name, digest in read_manifest(folder).sha256.items():
        if checksum(folder / name) != digest:
            raise located(
                folder / name, None, "the model is damaged: the checksum differs.", _RETRAIN
            )
