"""A model folder's manifest: its format version, settings, corpus sizes and checksums."""

import hashlib
import json
import math
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from asrlm.core.atomic import write_text
from asrlm.core.errors import InputError, located
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json
from asrlm.language_models.history import symbol_columns
from asrlm.model_folder.columns import PLAIN_COLUMNS

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
RETRAIN = "Copy the folder again, or retrain it."
_MAX_SIZE = 1000
_FILE_NAME = re.compile(r"([\w-]+/)*[\w-]+(\.\w+)?")  # within the folder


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

    @property
    def fingerprint(self) -> str:
        """The same for two models exactly if they score alike."""
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()[:16]

    def is_sound(self) -> bool:
        """No checksum covers the manifest, and kernels size their arrays by its numbers."""
        predictors = {"trigram", *self.predictors, *{"neural"} & set(self.columns)}
        return (
            "trigram" in self.columns
            and set(self.columns) <= {*PLAIN_COLUMNS, "neural"}
            and all(map(symbol_columns, self.predictors.values()))
            and all(
                type(n) is int and 0 < n <= _MAX_SIZE for n in (self.char_order, self.beam_width)
            )
            and 0 < self.beam_margin < math.inf
            and self.analyzer in ("swt", "wst")
            and self.mixtures.keys() == {"mixture", *["headword", "htm"] * ("htm" in self.columns)}
            and all(
                shares.keys() <= predictors
                and min(shares.values()) > 0
                and math.isclose(sum(shares.values()), 1)
                for shares in self.mixtures.values()
            )
            and all(type(n) is int for n in (*self.corpus.values(), *self.sizes.values()))
            and self.sizes.keys() == self.sha256.keys()
            and all(_FILE_NAME.fullmatch(name) for name in self.sizes)
        )


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest alone. The files that it lists are not looked at."""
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
            folder / MANIFEST, None, "the manifest is truncated or damaged.", RETRAIN
        ) from error
    check_stamp(record, "model", FORMAT_VERSION, folder / MANIFEST, remedy)
    try:
        manifest = Manifest(**{k: v for k, v in record.items() if k not in ("format", "version")})
        if manifest.is_sound():
            return manifest
    except (AttributeError, TypeError, ValueError):  # a value of another type
        pass
    raise located(folder / MANIFEST, None, "the manifest is damaged.", RETRAIN)
