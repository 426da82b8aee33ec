"""A model folder's manifest: its format version, settings, corpus sizes and checksums."""

import hashlib
import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from asrlm.core.atomic import write_text
from asrlm.core.errors import InputError, located
from asrlm.core.limits import MAX_SCORE
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json
from asrlm.lm.history import symbol_columns
from asrlm.migrations import upgrade_manifest
from asrlm.text.language import LANGUAGES

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
RETRAIN = "Copy the folder again, or retrain it."

# No checksum covers the manifest, and kernels size their arrays by its numbers, so all are bounded.
_Size = Annotated[int, Meta(ge=1, le=1000)]
_Nats = Annotated[float, Meta(ge=0, le=1000)]
_FileName = Annotated[str, Meta(pattern=r"\A([\w-]+/)*[\w-]+(\.\w+)?\Z")]  # within the folder


class Manifest(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Scoring takes every setting from here, so that a later default cannot change an old model."""

    columns: list[str]
    predictors: dict[str, str]  # each headword predictor's context
    char_order: _Size
    beam_width: _Size
    beam_margin: Annotated[float, Meta(gt=0, le=MAX_SCORE)]
    beam_merges: bool  # false for the controls, which tag and never parse
    analyzer: Literal["swt", "wst"] | None
    language: str
    packed_tables: list[str] = []
    mixtures: dict[str, dict[str, Annotated[float, Meta(gt=0)]]] = {}
    # The columns that end in -floor add this to each word's probability.
    log_floor: Annotated[float, Meta(ge=-1000, le=0)] = -13.0
    eq18_weight: Annotated[float, Meta(gt=0, lt=1)] = 0.5
    affinity_weight: _Nats = 0.5  # of the bigram of sense classes, in tagging
    letter_cost: _Nats = 2.5  # for each letter of an unknown word
    character_cost: _Nats = 8.5
    corpus: dict[str, int] = {}
    training: dict[str, Any] = {}  # for the record only
    sizes: dict[_FileName, int] = {}
    sha256: dict[str, str] = {}
    fingerprint: str = ""  # tells models apart. It is computed on reading, and is not stored

    def __post_init__(self) -> None:
        if not (
            all(map(symbol_columns, self.predictors.values()))
            and self.language in LANGUAGES
            and all(math.isclose(sum(shares.values()), 1) for shares in self.mixtures.values())
            and self.sizes.keys() == self.sha256.keys()
        ):
            raise ValueError("its settings do not fit together")

    def save(self, folder: Path) -> None:
        record = stamp("model", FORMAT_VERSION) | msgspec.structs.asdict(self)
        del record["fingerprint"]
        write_text(folder / MANIFEST, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def damaged_manifest(folder: Path) -> InputError:
    return located(folder / MANIFEST, None, "the manifest is truncated or damaged.", RETRAIN)


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest alone. The files that it lists are not looked at."""
    remedy = "Give a folder from `asrlm train`. N-grams go to --lm, and others to --mlm or --llm."
    if not folder.exists():
        raise located(folder, None, "there is no such folder.", remedy)
    if not (folder / MANIFEST).is_file():
        raise located(folder, None, f"this is no model folder: it has no {MANIFEST}.", remedy)
    try:
        record = read_json(folder / MANIFEST)
    except InputError as error:
        raise damaged_manifest(folder) from error
    check_stamp(record, "model", FORMAT_VERSION, folder / MANIFEST, remedy)
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]
    settings = {"fingerprint": digest} | upgrade_manifest(record, folder)
    del settings["format"], settings["version"]
    try:
        return msgspec.convert(settings, Manifest)
    except msgspec.ValidationError as error:
        raise damaged_manifest(folder) from error
