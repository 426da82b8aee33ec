"""The parts of a model folder, each loaded when it is first needed."""

import functools
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from asrlm.analyzer.analyzer import Analyzer
from asrlm.analyzer.beam import WEIGHTINGS, BeamSettings
from asrlm.analyzer.lexicon import Words
from asrlm.analyzer.parser import read_parser_arrays
from asrlm.analyzer.partial import Grammar
from asrlm.core.storage import load_record, map_array
from asrlm.lm.neural import Network
from asrlm.model.manifest import MANIFEST, Manifest, read_manifest
from asrlm.ngrams.table import Table
from asrlm.text.vocabulary import Vocabulary

WORDS, CHARACTERS, ANALYZER, TAGS, READINGS = "words", "characters", "analyzer", "tags", "readings"
NEURAL, ARPA, TAG_NUMBERS = "neural", "trigram.arpa", "tags/numbers.npy"
TRIGRAM_ORDER = 3


class Folder:
    def __init__(self, path: Path):
        self.path = path.absolute()
        self.manifest: Manifest = read_manifest(path)
        self._tables: dict[str, Table] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_once, (self.path, (self.path / MANIFEST).stat().st_mtime_ns)

    def table(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = load_record(Table, self.path / "tables" / name)
        return self._tables[name]

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.load(self.path / WORDS)

    @cached_property
    def characters(self) -> Vocabulary:
        return Vocabulary.load(self.path / CHARACTERS)

    @cached_property
    def analyzer(self) -> Analyzer:
        return Analyzer.from_arrays(read_parser_arrays(self.path / ANALYZER))

    @cached_property
    def grammar(self) -> Grammar:
        words = load_record(Words, self.path / TAGS)
        return Grammar(self.analyzer.tagger.model, self.analyzer.moves, words)

    @cached_property
    def tag_numbers(self) -> np.ndarray:
        return map_array(self.path / TAG_NUMBERS)

    @cached_property
    def network(self) -> Network:
        return load_record(Network, self.path / NEURAL)

    def beam(self, weighting: str) -> BeamSettings:
        manifest = self.manifest
        return BeamSettings(
            manifest.beam_width, float(manifest.beam_margin), WEIGHTINGS.index(weighting)
        )


@functools.lru_cache(maxsize=2)
def _open_once(path: Path, modified: int) -> Folder:
    """A cluster worker opens a folder for its first task, and keeps it."""
    return Folder(path)
