"""A user's own ARPA file or KenLM binary."""

import numpy as np

from asrlm.columns.batch import Batch
from asrlm.columns.column import Column
from asrlm.formats.list_table import ListTable
from asrlm.language_models.kenlm_model import KenLM
from asrlm.language_models.protocol import LanguageModel


class NgramFile(Column):
    def __init__(self, name: str, model: KenLM):
        self.name, self.model = name, model

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.model.score(table.texts)

    def source(self, model: LanguageModel | None) -> LanguageModel | None:
        return self.model
