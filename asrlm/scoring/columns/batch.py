"""One batch of normalized sentences under a model. What several columns share is computed once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from asrlm.core.lazy import lazy
from asrlm.lm.history import histories
from asrlm.lm.model_folder.folder import TRIGRAM, Folder
from asrlm.parsing.analyzer.beam import parse_prefixes
from asrlm.parsing.analyzer.partial import Parses
from asrlm.text.corpus import Encoded
from asrlm.text.prefixes import Prefixes, build_prefixes, sentence_totals

Value = TypeVar("Value")
# By trie node, the exactly normalised probability of its word.
Predictor = Callable[["Batch"], np.ndarray]


class Batch:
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
        """`compute(self)`, for all who ask."""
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
        """As a `Predictor` gives them. A mixture of predictors is eq. 20."""
        if weights := self.folder.manifest.mixtures.get(predictor):
            shares = (weight * self.probabilities(name) for name, weight in weights.items())
            return np.asarray(sum(shares))
        return self.shared(self._predictors[predictor])

    def totals(self, by_node: np.ndarray) -> np.ndarray:
        """Sentence scores from the natural-log probabilities of their words."""
        return np.asarray(sentence_totals(self.prefixes, by_node) - self.words.spelling_costs)
