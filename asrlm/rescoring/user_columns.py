"""Columns that the user computes: a function of texts, or --score files of `UTT-RANK score`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.formats.keyed import KeyedFile
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import Utterance, parse_score
from asrlm.scoring.columns.column import Preview, UserColumn
from asrlm.text.files import fallback_encoding

Scorer = Callable[[Sequence[str]], Sequence[float]]


@dataclass(eq=False)
class ScorerColumn(UserColumn):
    name: str
    scorer: Scorer

    def score(self, table: ListTable) -> np.ndarray:
        scores = np.asarray(self.scorer(list(table.texts.written)), float)
        if scores.shape != (len(table),) or not np.isfinite(scores).all():
            problem = f"the scorer {quoted(self.name)} must return one finite number for each text."
            raise InputError(f"{problem}\nMend the function.")
        return scores


@dataclass(eq=False)
class ScoreFileColumn(UserColumn):
    name: str
    path: StrPath
    encoding: str | None
    scores: Mapping[str, list[float]] = field(default_factory=dict)  # by utterance

    reads_ahead = True

    def prepare(self, preview: Preview) -> Self:
        file, scores = KeyedFile(self.path), {}
        for table in preview():
            with fallback_encoding(self.encoding):
                for utterance, size in zip(table.utterances, table.sizes.tolist()):
                    scores[utterance.id] = [_take(file, utterance, at + 1) for at in range(size)]
        with fallback_encoding(self.encoding):
            file.check_spent("the lists")
        return replace(self, scores=scores)

    def score(self, table: ListTable) -> np.ndarray:
        return np.concatenate([self.scores[utterance.id] for utterance in table.utterances])


def _take(file: KeyedFile, utterance: Utterance, rank: int) -> float:
    if (found := file.take(f"{utterance.id}-{rank}")) is None:
        problem = f"has no score in {file.path} for its hypothesis {rank}."
        raise utterance.error(problem, f"Add a line such as: {utterance.id}-{rank} -12.5")
    line, score = found
    return parse_score(score, file.path, line)
