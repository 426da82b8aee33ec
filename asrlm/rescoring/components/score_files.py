"""A column that another tool computed: lines of `UTTERANCE-RANK score`."""

import copy

import numpy as np

from asrlm.core.errors import StrPath
from asrlm.formats.keyed import KeyedFile
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import Utterance, parse_score
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column, Preview
from asrlm.text.files import fallback_encoding


class ScoreFile(Column):
    is_local = previews = True
    is_guarded = False

    def __init__(self, name: str, path: StrPath, encoding: str | None):
        self.name, self._path, self._encoding = name, path, encoding
        self._scores: dict[str, np.ndarray] = {}

    def opened(self, preview: Preview) -> "ScoreFile":
        opened, file = copy.copy(self), KeyedFile(self._path)
        opened._scores = {}
        for table in preview():
            with fallback_encoding(self._encoding):
                for utterance, size in zip(table.utterances, table.sizes.tolist()):
                    scores = [_take(file, utterance, rank) for rank in range(1, size + 1)]
                    opened._scores[utterance.id] = np.array(scores)
        with fallback_encoding(self._encoding):
            file.check_spent("the lists")
        return opened

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return np.concatenate([self._scores[utterance.id] for utterance in table.utterances])


def _take(file: KeyedFile, utterance: Utterance, rank: int) -> float:
    if (found := file.take(f"{utterance.id}-{rank}")) is None:
        problem = f"has no score in {file.path} for its hypothesis {rank}."
        raise utterance.error(problem, f"Add a line such as: {utterance.id}-{rank} -12.5")
    return parse_score(found[1], file.path, found[0])
