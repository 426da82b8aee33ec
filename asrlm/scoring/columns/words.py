"""Bonuses for each word. A wrong character tends to break one word into several."""

from dataclasses import dataclass

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.scoring.columns.column import Bonus, CostlyColumn
from asrlm.scoring.columns.model_column import BatchOf
from asrlm.text.corpus import EOS


@dataclass(eq=False)
class WordCount(Bonus):
    batch_of: BatchOf | None  # with no model folder, jieba cuts the words

    name = "words"
    summary = "The number of words."

    def score(self, table: ListTable) -> np.ndarray:
        if self.batch_of is None:
            return _jieba_word_counts(table)
        words = table.shared(self.batch_of).words.words
        return np.diff(np.flatnonzero(words == EOS), prepend=-1) - 1.0


class DictionaryWordCount(WordCount, CostlyColumn):
    """jieba's dictionary has terms that a model's text lacks.

    Loading it takes a moment, so this counts only in tuning, and under weights that have it.
    """

    name = "dictionary-words"
    summary = "The number of words, by jieba's dictionary."

    def score(self, table: ListTable) -> np.ndarray:
        return _jieba_word_counts(table)

    def estimate(self, table: ListTable) -> np.ndarray:
        return super().score(table)


def _jieba_word_counts(table: ListTable) -> np.ndarray:
    cut = table.texts.language.first_segmentation
    return np.array([len(cut(text)) for text in table.texts.spoken], np.float64)
