"""A model folder: its manifest, and its parts, each checked and loaded when it is first needed.

The checks matter because kernels trust these arrays, and a damaged byte could take them out of
bounds.
"""

import functools
import hashlib
import json
import math
import mmap
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from asrlm.core.cache import LARGE_BYTES, checksum, read_checksum
from asrlm.core.errors import InputError, changed_in_use, located
from asrlm.core.limits import MAX_SCORE
from asrlm.core.outputs import write_text
from asrlm.core.storage import Record, as_array, check_stamp, load_record, map_file, stamp
from asrlm.estimation.hashed import HashedTable
from asrlm.estimation.packed import BackoffTable, PackedTable
from asrlm.formats.common.json_files import read_json
from asrlm.lm.neural import Lstm
from asrlm.lm.structured import symbol_columns
from asrlm.migrations import upgrade_manifest
from asrlm.parsing.analyzer.beam import WEIGHTINGS, BeamSettings
from asrlm.parsing.analyzer.moves import Grammar, MoveModel
from asrlm.parsing.common.lexicon import Words
from asrlm.parsing.common.tagger import TagModel
from asrlm.text.language import LANGUAGES
from asrlm.text.pinyin import Readings
from asrlm.text.vocabulary import SpellingCosts, Vocabulary, segment_clauses

if TYPE_CHECKING:
    from asrlm.parsing.analyzer.analyzer import Analyzer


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


ARPA = "trigram.arpa"  # for other tools


class ModelFiles:
    """Small files are read and large ones mapped, so both outlive a retraining of the folder."""

    def __init__(self, folder: Path, manifest: Manifest):
        check_sizes(folder, manifest)
        self._folder = folder
        self._unchecked = {folder / name: digest for name, digest in manifest.sha256.items()}
        self._contents: dict[Path, bytes | mmap.mmap] = {}
        self._statuses: dict[Path, os.stat_result] = {}
        for path in self._unchecked.keys() - {folder / ARPA}:
            with open(path, "rb") as file:
                status = self._statuses[path] = os.fstat(file.fileno())
                is_large = status.st_size >= LARGE_BYTES
                self._contents[path] = map_file(file) if is_large else file.read()

    def has(self, path: Path) -> bool:
        return path in self._contents

    def read(self, path: Path) -> bytes:
        return bytes(self._checked(path))

    def array(self, path: Path) -> np.ndarray:
        return as_array(self._checked(path))

    def check_untouched(self) -> None:
        """Refuse a mapped file that was overwritten, since the map shows the new bytes."""
        for path, content in self._contents.items():
            if isinstance(content, mmap.mmap) and _is_rewritten(path, self._statuses[path]):
                raise changed_in_use(self._folder)

    def _checked(self, path: Path) -> bytes | mmap.mmap:
        if path not in self._contents:
            raise _missing(path)
        self.check_untouched()
        if digest := self._unchecked.get(path):
            if checksum(self._contents[path], self._statuses[path]) != digest:
                raise _damaged(path)
            self._unchecked.pop(path, None)
        return self._contents[path]


def check_sizes(folder: Path, manifest: Manifest) -> None:
    for name, size in manifest.sizes.items():
        if not (folder / name).is_file():
            raise _missing(folder / name)
        if (found := (folder / name).stat().st_size) != size:
            problem = (
                f"the model is truncated or altered: {found:,} bytes, where {size:,} were written."
            )
            raise located(folder / name, None, problem, RETRAIN)


def verify_checksums(folder: Path, manifest: Manifest) -> None:
    """Read every byte, whatever was found before."""
    for name, digest in manifest.sha256.items():
        if read_checksum(folder / name) != digest:
            raise _damaged(folder / name)


def _is_rewritten(path: Path, opened: os.stat_result) -> bool:
    try:
        now = path.stat()
    except OSError:
        return False
    is_same_file = os.path.samestat(now, opened)
    return is_same_file and (now.st_mtime_ns, now.st_size) != (opened.st_mtime_ns, opened.st_size)


def _missing(path: Path) -> InputError:
    return located(path, None, "the model is incomplete: this is missing.", RETRAIN)


def _damaged(path: Path) -> InputError:
    return located(path, None, "the model is damaged: the checksum differs.", RETRAIN)


WORDS, CHARACTERS, ANALYZER, TAGS, READINGS = "words", "characters", "analyzer", "tags", "readings"
NEURAL, TABLES, TAG_NUMBERS = "neural", "tables", "tags/numbers.npy"
TAG_MODEL, MOVE_MODEL = "tag-model", "move-model"  # the analyzer's part in scoring, to be mapped
TRIGRAM = "trigram"


class Folder:
    def __init__(self, path: Path):
        self.path = path.absolute()
        self.manifest: Manifest = read_manifest(path)
        self.files = ModelFiles(self.path, self.manifest)
        self._tables: dict[str, BackoffTable] = {}
        self.language = LANGUAGES[self.manifest.language]
        self.spelling = SpellingCosts(self.manifest.letter_cost, self.manifest.character_cost)

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_once, (self.path, self.manifest.fingerprint)

    @property
    def paths(self) -> list[Path]:
        return [self.path / name for name in (MANIFEST, *self.manifest.sizes)]

    def _record(self, kind: type[Record], name: str) -> Record:
        return load_record(kind, self.path / name, self.files.array, self.files.has)

    def table(self, name: str) -> BackoffTable:
        if name not in self._tables:
            kind: Any = PackedTable if name in self.manifest.packed_tables else HashedTable
            self._tables[name] = self._record(kind, f"{TABLES}/{name}")
        return self._tables[name]

    @cached_property
    def trigram(self) -> HashedTable:
        return self._record(HashedTable, f"{TABLES}/{TRIGRAM}")

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.load(self.path / WORDS, self.files.read)

    @cached_property
    def characters(self) -> Vocabulary:
        return Vocabulary.load(self.path / CHARACTERS, self.files.read)

    @cached_property
    def analyzer(self) -> "Analyzer":
        from asrlm.parsing.analyzer.analyzer import Analyzer  # scoring does without these
        from asrlm.parsing.common.parser import read_parser_arrays

        if self.manifest.analyzer is None:
            problem = "this model has no analyzer, since its text is not Chinese."
            raise located(self.path, None, problem, "Train it with --treebank.")
        path = self.path / ANALYZER
        return Analyzer.from_arrays(read_parser_arrays(path, self.files.read(path)))

    @cached_property
    def grammar(self) -> Grammar:
        if self.files.has(self.path / MOVE_MODEL / "moves.npy"):
            tags, moves = self._record(TagModel, TAG_MODEL), self._record(MoveModel, MOVE_MODEL)
        else:  # the analyzer has them too, but is slower to open
            tags, moves = self.analyzer.tagger.model, self.analyzer.moves
        tags = tags._replace(affinity_weight=float(self.manifest.affinity_weight))
        return Grammar(tags, moves, self._record(Words, TAGS))

    @cached_property
    def tag_numbers(self) -> np.ndarray:
        return self.files.array(self.path / TAG_NUMBERS)

    @cached_property
    def readings(self) -> Readings:
        return self._record(Readings, READINGS)

    @cached_property
    def network(self) -> Lstm:
        return self._record(Lstm, NEURAL)

    def clauses(self, text: str) -> list[tuple[str, ...]]:
        return segment_clauses(text, self.words, self.language)

    def beam(self, weighting: str) -> BeamSettings:
        manifest = self.manifest
        width, margin = manifest.beam_width, float(manifest.beam_margin)
        return BeamSettings(width, margin, WEIGHTINGS.index(weighting), bool(manifest.beam_merges))


@functools.lru_cache(maxsize=2)
def _open_once(path: Path, fingerprint: str) -> Folder:
    """A cluster worker opens a folder for its first task, and keeps it."""
    folder = Folder(path)
    if folder.manifest.fingerprint != fingerprint:
        raise changed_in_use(path)
    return folder
