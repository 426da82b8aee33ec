"""A user's own function from texts to scores."""

from collections.abc import Callable, Sequence

import numpy as np

from asrlm.core.errors import InputError, quoted
from asrlm.formats.lists.list_table import ListTable
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column

Scorer = Callable[[Sequence[str]], Sequence[float]]


class Function(Column):
    is_local = True  # it may be a lambda, or unsafe in threads
    is_guarded = False  # it is free to prefer what it likes

    def __init__(self, name: str, scorer: Scorer):
        self.name, self._scorer = name, scorer

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        scores = np.asarray(self._scorer(list(table.texts.written)), float)
        if scores.shape != (len(table),) or not np.isfinite(scores).all():
            problem = f"the scorer {quoted(self.name)} must return one finite number for each text."
            raise InputError(f"{problem}\nMend the function.")
        return scores
