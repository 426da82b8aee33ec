"""The parts of a model folder, each loaded when it is first needed."""

import functools
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asrlm.core.errors import changed_in_use, located
from asrlm.core.storage import Record, load_record
from asrlm.estimation.backoff.hashed import HashedTable
from asrlm.estimation.backoff.packed import PackedTable
from asrlm.estimation.backoff.table import BackoffTable
from asrlm.lm.model_folder.files import ModelFiles
from asrlm.lm.model_folder.manifest import MANIFEST, Manifest, read_manifest
from asrlm.lm.neural import Network
from asrlm.parsing.analyzer.beam import WEIGHTINGS, BeamSettings
from asrlm.parsing.analyzer.moves import MoveModel
from asrlm.parsing.analyzer.partial import Grammar
from asrlm.parsing.tagger.lexicon import Words
from asrlm.parsing.tagger.tag_search import TagModel
from asrlm.text.language import LANGUAGES
from asrlm.text.pinyin import Readings
from asrlm.text.vocabulary import SpellingCosts, Vocabulary, segment_clauses

if TYPE_CHECKING:
    from asrlm.parsing.analyzer.analyzer import Analyzer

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
        from asrlm.parsing.dependency.parser import read_parser_arrays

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
    def network(self) -> Network:
        return self._record(Network, NEURAL)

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
