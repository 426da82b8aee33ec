"""Columns that the user computes: a function of texts, or --score files of `UTT-RANK score`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.formats.keyed import KeyedFile
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import Utterance, parse_score
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.scoring.columns.column import Column, Preview
from asrlm.text.files import chosen_encoding, fallback_encoding

if TYPE_CHECKING:
    from asrlm.scoring.columns.batch import Batch

Scorer = Callable[[Sequence[str]], Sequence[float]]


class UserScores(Component):
    """It goes after the proposers."""

    def __init__(self, scorers: Mapping[str, Scorer] | None, files: Mapping[str, StrPath] | None):
        self._columns = [
            *(_Function(name, scorer) for name, scorer in (scorers or {}).items()),
            *(_ScoreFile(name, path) for name, path in (files or {}).items()),
        ]
        self.names, self.files = [c.name for c in self._columns], list((files or {}).values())

    def add_to(self, active: ActiveColumns) -> None:
        if self.files and active.proposers:
            problem = f"--score files cannot cover what {active.proposers[0].flag} adds."
            raise InputError(f"{problem}\nGive no --score.")
        active.columns += self._columns


@dataclass(eq=False)
class _Function(Column):
    name: str
    scorer: Scorer
    is_local = True  # it may be a lambda, or unsafe in threads
    is_guarded = False  # it is free to prefer what it likes
    scores_fragments = False

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        scores = np.asarray(self.scorer(list(table.texts.written)), float)
        if scores.shape != (len(table),) or not np.isfinite(scores).all():
            problem = f"the scorer {quoted(self.name)} must return one finite number for each text."
            raise InputError(f"{problem}\nMend the function.")
        return scores


@dataclass(eq=False)
class _ScoreFile(Column):
    name: str
    path: StrPath
    encoding: str | None = field(default_factory=chosen_encoding)
    scores: Mapping[str, list[float]] = field(default_factory=dict)  # by utterance
    is_local = previews = True
    is_guarded = False

    def opened(self, preview: Preview) -> _ScoreFile:
        file, scores = KeyedFile(self.path), {}
        for table in preview():
            with fallback_encoding(self.encoding):
                for utterance, size in zip(table.utterances, table.sizes.tolist()):
                    scores[utterance.id] = [_take(file, utterance, at + 1) for at in range(size)]
        with fallback_encoding(self.encoding):
            file.check_spent("the lists")
        return replace(self, scores=scores)

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return np.concatenate([self.scores[utterance.id] for utterance in table.utterances])


def _take(file: KeyedFile, utterance: Utterance, rank: int) -> float:
    if (found := file.take(f"{utterance.id}-{rank}")) is None:
        problem = f"has no score in {file.path} for its hypothesis {rank}."
        raise utterance.error(problem, f"Add a line such as: {utterance.id}-{rank} -12.5")
    return parse_score(found[1], file.path, found[0])
