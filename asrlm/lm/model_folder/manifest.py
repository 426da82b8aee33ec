"""A model folder's manifest: its format version, settings, corpus sizes and checksums."""

import hashlib
import json
import math
import re
from dataclasses import MISSING, asdict, dataclass, field, fields
from pathlib import Path

from asrlm.core.atomic import write_text
from asrlm.core.errors import InputError, located
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json
from asrlm.lm.history import symbol_columns
from asrlm.text.language import LANGUAGES
from asrlm.text.normalize import NORMALIZATION

FORMAT_VERSION = 2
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
    analyzer: str | None
    mixtures: dict[str, dict[str, float]] = field(default_factory=dict)
    corpus: dict[str, int] = field(default_factory=dict)
    training: dict[str, object] = field(default_factory=dict)  # for the record only
    sizes: dict[str, int] = field(default_factory=dict)
    sha256: dict[str, str] = field(default_factory=dict)
    # Format 1 has none of the rest. The defaults are what it assumed, so they must never change.
    language: str = "chinese"
    normalization: int = 1
    packed_tables: list[str] = field(default_factory=list)
    counts_own_words: bool = False  # for the column `words`, in place of the language's first cut
    beam_merges: bool = True  # false for the controls, which tag and never parse
    log_floor: float = -13.0  # added to each word's probability in the -floor columns
    eq18_weight: float = 0.5
    affinity_weight: float = 0.5  # of the bigram of sense classes, in tagging
    letter_cost: float = 2.5  # nats for each letter of an unknown word
    character_cost: float = 8.5

    def save(self, folder: Path) -> None:
        record = stamp("model", FORMAT_VERSION) | asdict(self)
        write_text(folder / MANIFEST, json.dumps(record, indent=1, ensure_ascii=False) + "\n")

    @property
    def fingerprint(self) -> str:
        """The same for two models exactly if they score alike, also once settings are added."""
        usual = {
            f.name: f.default if f.default_factory is MISSING else f.default_factory()
            for f in fields(self)
        }
        unusual = {name: value for name, value in asdict(self).items() if value != usual[name]}
        return hashlib.sha256(json.dumps(unusual, sort_keys=True).encode()).hexdigest()[:16]

    def is_sound(self) -> bool:
        """No checksum covers the manifest, and kernels size their arrays by its numbers."""
        nats = (-self.log_floor, self.affinity_weight, self.letter_cost, self.character_cost)
        names = [*self.columns, *self.packed_tables]
        return (
            all(isinstance(name, str) for name in names)
            and all(map(symbol_columns, self.predictors.values()))
            and all(
                type(n) is int and 0 < n <= _MAX_SIZE for n in (self.char_order, self.beam_width)
            )
            and 0 < self.beam_margin < math.inf
            and self.analyzer in ("swt", "wst", None)
            and self.language in LANGUAGES
            and self.normalization in range(1, NORMALIZATION + 1)
            and all(0 <= value <= _MAX_SIZE for value in nats)
            and 0 < self.eq18_weight < 1
            and all(
                min(shares.values()) > 0 and math.isclose(sum(shares.values()), 1)
                for shares in self.mixtures.values()
            )
            and all(type(n) is int for n in (*self.corpus.values(), *self.sizes.values()))
            and self.sizes.keys() == self.sha256.keys()
            and all(_FILE_NAME.fullmatch(name) for name in self.sizes)
        )


def damaged_manifest(folder: Path) -> InputError:
    return located(folder / MANIFEST, None, "the manifest is damaged.", RETRAIN)


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest alone. The files that it lists are not looked at."""
    remedy = "Give a folder from `asrlm train`. N-grams go to --lm, and others to --mlm or --llm."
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
    raise damaged_manifest(folder)
