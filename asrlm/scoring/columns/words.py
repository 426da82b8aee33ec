"""A bonus for each word. A wrong character tends to break one word into several."""

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Bonus
from asrlm.text.corpus import EOS


class Words(Bonus):
    name = "words"
    summary = "The number of words."

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        if batch:
            return np.diff(np.flatnonzero(batch.words.words == EOS), prepend=-1) - 1.0
        return dictionary_word_counts(table)


def dictionary_word_counts(table: ListTable) -> np.ndarray:
    cut = table.texts.language.first_segmentation
    return np.array([len(cut(text)) for text in table.texts.spoken], np.float64)
