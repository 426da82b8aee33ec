"""A user's own ARPA file or KenLM binary."""

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.protocol import LanguageModel
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column


class NgramFile(Column):
    def __init__(self, name: str, model: KenLM):
        self.name, self.model = name, model

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.model.score(table.texts)

    def source(self, model: LanguageModel | None) -> LanguageModel | None:
        return self.model
