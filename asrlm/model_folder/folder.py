"""The parts of a model folder, each loaded when it is first needed."""

import functools
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from asrlm.analyzer.analyzer import Analyzer
from asrlm.analyzer.beam import WEIGHTINGS, BeamSettings
from asrlm.analyzer.partial import Grammar
from asrlm.backoff.hashed import HashedTable
from asrlm.core.errors import changed_in_use
from asrlm.core.storage import Record, load_record
from asrlm.dependency.parser import read_parser_arrays
from asrlm.language_models.neural import Network
from asrlm.model_folder.files import ModelFiles
from asrlm.model_folder.manifest import MANIFEST, Manifest, read_manifest
from asrlm.tagger.lexicon import Words
from asrlm.text.pinyin import Readings
from asrlm.text.vocabulary import Vocabulary

WORDS, CHARACTERS, ANALYZER, TAGS, READINGS = "words", "characters", "analyzer", "tags", "readings"
NEURAL, TABLES, TAG_NUMBERS = "neural", "tables", "tags/numbers.npy"
TRIGRAM_ORDER = 3


class Folder:
    def __init__(self, path: Path):
        self.path = path.absolute()
        self.manifest: Manifest = read_manifest(path)
        self.files = ModelFiles(self.path, self.manifest)
        self._tables: dict[str, HashedTable] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_once, (self.path, self.manifest.fingerprint)

    @property
    def paths(self) -> list[Path]:
        return [self.path / name for name in (MANIFEST, *self.manifest.sizes)]

    def _record(self, kind: type[Record], name: str) -> Record:
        return load_record(kind, self.path / name, self.files.array, self.files.has)

    def table(self, name: str) -> HashedTable:
        if name not in self._tables:
            self._tables[name] = self._record(HashedTable, f"{TABLES}/{name}")
        return self._tables[name]

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.load(self.path / WORDS, self.files.read)

    @cached_property
    def characters(self) -> Vocabulary:
        return Vocabulary.load(self.path / CHARACTERS, self.files.read)

    @cached_property
    def analyzer(self) -> Analyzer:
        path = self.path / ANALYZER
        return Analyzer.from_arrays(read_parser_arrays(path, self.files.read(path)))

    @cached_property
    def grammar(self) -> Grammar:
        return Grammar(self.analyzer.tagger.model, self.analyzer.moves, self._record(Words, TAGS))

    @cached_property
    def tag_numbers(self) -> np.ndarray:
        return self.files.array(self.path / TAG_NUMBERS)

    @cached_property
    def readings(self) -> Readings:
        return self._record(Readings, READINGS)

    @cached_property
    def network(self) -> Network:
        return self._record(Network, NEURAL)

    def beam(self, weighting: str) -> BeamSettings:
        manifest = self.manifest
        return BeamSettings(
            manifest.beam_width, float(manifest.beam_margin), WEIGHTINGS.index(weighting)
        )


@functools.lru_cache(maxsize=2)
def _open_once(path: Path, fingerprint: str) -> Folder:
    """A cluster worker opens a folder for its first task, and keeps it."""
    folder = Folder(path)
    if folder.manifest.fingerprint != fingerprint:
        raise changed_in_use(path)
    return folder
