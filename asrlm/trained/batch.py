"""What a model folder's columns build on: a batch of sentences, stored parts, and a base class."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from asrlm.core.jobs import Jobs, lazy
from asrlm.engine.column import Column, CostlyColumn
from asrlm.estimation.backoff import estimate
from asrlm.estimation.counts import Smoothing, Spool
from asrlm.estimation.packed import PackedTable
from asrlm.lm.folder import TABLES, TRIGRAM, Folder, Manifest
from asrlm.lm.ngram import Chunks
from asrlm.lm.settings import NeuralSettings
from asrlm.lm.structured import histories
from asrlm.parsing.analyzer.beam import parse_prefixes
from asrlm.parsing.analyzer.moves import Parses
from asrlm.speech.table import ListTable
from asrlm.text.corpus import BOS, Encoded
from asrlm.text.vocabulary import Prefixes, build_prefixes, sentence_totals

Value = TypeVar("Value")
# By trie node, the exactly normalised probability of its word.
Predictor = Callable[["Batch"], np.ndarray]


class Batch:
    """Normalized sentences under one model. What several columns share is computed once."""

    def __init__(
        self,
        folder: Folder,
        sentences: Sequence[str],
        predictors: Mapping[str, Predictor],
        weighting: str,
    ):
        folder.files.check_untouched()
        self.folder, self.sentences, self.weighting = folder, sentences, weighting
        self._predictors = predictors
        self._shared: dict[object, Any] = {}

    def shared(self, compute: Callable[["Batch"], Value]) -> Value:
        """Return `compute(self)`, which runs only once for all who ask for it."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        value: Value = self._shared[compute]
        return value

    @lazy
    def words(self) -> Encoded:
        return self.folder.words.encode(self.sentences, self.folder.spelling)

    @lazy
    def prefixes(self) -> Prefixes:
        return build_prefixes(self.words.words)

    @lazy
    def beam(self) -> Parses:
        return parse_prefixes(self.folder.grammar, self.prefixes, self.folder.beam("normalised"))

    @lazy
    def history(self) -> np.ndarray:
        return histories(self.folder.grammar.words, self.beam.parses)

    @lazy
    def trigram_scores(self) -> np.ndarray:
        return self.totals(np.log(self.probabilities(TRIGRAM)))

    def probabilities(self, predictor: str) -> np.ndarray:
        """Return each trie node's probability under a predictor, or under a mixture (eq. 20)."""
        if weights := self.folder.manifest.mixtures.get(predictor):
            shares = (weight * self.probabilities(name) for name, weight in weights.items())
            return np.asarray(sum(shares))
        return self.shared(self._predictors[predictor])

    def totals(self, by_node: np.ndarray) -> np.ndarray:
        """Return the sentences' scores, given the natural-log probability of each trie node."""
        return np.asarray(sentence_totals(self.prefixes, by_node) - self.words.spelling_costs)


class Training(NamedTuple):
    """One run of `train`. `folder` has the vocabularies and the analyzer so far."""

    folder: Folder
    text: Chunks
    cutoffs: Sequence[int]
    min_gain: float
    neural: NeuralSettings | None
    checkpoint: Path
    jobs: Jobs


@dataclass(frozen=True)
class Part(ABC):
    """Something that `train` learns and stores, from the text as rows of `width` integers."""

    name: str
    width: int
    events: Callable[[Batch], np.ndarray]

    @abstractmethod
    def files(self) -> list[str]: ...

    @abstractmethod
    def new_spool(self, folder: Path, training: Training) -> Spool: ...

    @abstractmethod
    def learn(self, spool: Spool, training: Training) -> None: ...


@dataclass(frozen=True)
class Table(Part):
    """A packed back-off table. Its events are (word, nearest symbol, next symbol, ...)."""

    # Times the model's threshold: set so that a byte buys about as much accuracy in every table.
    pruning: float = 1.0
    is_packed = True

    def outcomes(self, folder: Folder) -> tuple[int, int]:
        """Return how many symbols it predicts, and one of them that is only ever context."""
        return len(folder.words), BOS

    def event_count(self, text: Chunks) -> int:
        return text.word_counts.total()

    def files(self) -> list[str]:
        return [f"{TABLES}/{self.name}/{field}.npy" for field in PackedTable._fields]

    def new_spool(self, folder: Path, training: Training) -> Spool:
        return Spool.create(folder, self.width, self.event_count(training.text))

    def smoothing(self, training: Training) -> Smoothing:
        outcomes = self.outcomes(training.folder)
        return Smoothing(*outcomes, tuple(training.cutoffs), self.pruning * training.min_gain)

    def learn(self, spool: Spool, training: Training) -> None:
        path = training.folder.path / TABLES / self.name
        estimate(spool, self.smoothing(training), path, training.jobs, packed=True)


BatchOf = Callable[[ListTable], Batch]


class ModelColumn(Column):
    """A language model of the folder: how it scores sentences, and what `train` stores for it."""

    base = ""  # the column whose parts it uses, if it has none of its own
    counts_with = ""  # a column that brings this one along, so that tuning can choose between them
    flag = ""  # the flag of `train` that asks for it, if it is not trained by default
    needs_analyzer = False
    _batch_of: BatchOf

    @abstractmethod
    def score_sentences(self, batch: Batch) -> np.ndarray: ...

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        """Return what it learns from the text, and stores."""
        return ()

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        """Return its word predictors, by the names under which `ppl` lists them."""
        return {}

    def mixtures(self, manifest: Manifest) -> Mapping[str, list[str]]:
        """Return the predictors of each mixture. Their weights are fitted on held-out text."""
        return {}

    def of_model(self, batch_of: BatchOf) -> Self:
        """Return a copy that scores tables with one model."""
        column = copy.copy(self)
        column._batch_of = batch_of
        return column

    def score(self, table: ListTable) -> np.ndarray:
        return self.score_sentences(table.shared(self._batch_of))


class CostlyModelColumn(ModelColumn, CostlyColumn):
    """The trigram is its estimate."""

    reach = 4.0

    def estimate(self, table: ListTable) -> np.ndarray:
        return table.shared(self._batch_of).trigram_scores
