"""A pretrained language model's score. `rescoring.judging` decides which rows are worth it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.pretrained.llm import LLM
from asrlm.lm.pretrained.phrasing import Question, questions_of
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column, Untuned

_LEAST_WEIGHT = 0.15


@dataclass(eq=False)
class Judge(Column):
    llm: LLM
    prompt: str
    budget: int
    nj: int | None
    name = "llm"
    summary = "The pretrained model. It is 0 in a list that offered no choice."
    is_local = True
    share = 5.0  # about as much as a model folder's columns have together

    def default_weight(self, untuned: Untuned) -> float:
        """Beside n-grams it adds to their weight, since it makes fewer wrong changes."""
        return max(super().default_weight(untuned), _LEAST_WEIGHT)

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        lists = table.by_list(table.texts.spoken)
        return self.answers([q for texts in lists for q in questions_of(texts, self.prompt)])

    def answers(self, questions: Sequence[Question]) -> np.ndarray:
        return self.llm.answers(questions, self.nj)
