"""The base of the columns that a model folder computes."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.scoring.columns.batch import Batch, Predictor
from asrlm.scoring.columns.column import Column, CostlyColumn
from asrlm.scoring.columns.parts import Part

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
