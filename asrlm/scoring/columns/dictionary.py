"""The score of the model that proposes homophones where there is no n-gram."""

from dataclasses import dataclass

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.dictionary import Dictionary
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column


@dataclass(eq=False)
class DictionaryScore(Column):
    model: Dictionary
    name = "dictionary"
    summary = "jieba's words, and how common their characters are."

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.model.score(table.texts.spoken)
