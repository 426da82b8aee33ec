"""A bonus for each word of jieba's dictionary, which has terms that a model's text lacks.

Loading jieba takes a moment, so this counts only in tuning, and under weights that have it.
"""

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Bonus
from asrlm.scoring.columns.words import Words, dictionary_word_counts
from asrlm.text.language import LANGUAGES, Chinese


class DictionaryWords(Bonus):
    name = "dictionary-words"
    summary = "The number of words, by jieba's dictionary."
    is_costly = True

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return dictionary_word_counts(table)

    def estimate(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return Words().score(table, batch)

    def is_usual(self, manifest: Manifest | None, tuning_on: ListTable | None) -> bool:
        if manifest is None or tuning_on is None:
            return False
        return isinstance(LANGUAGES[manifest.language], Chinese)
