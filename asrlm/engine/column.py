"""A column: one named score for each row of a table. Weights combine the columns.

A plain `Column` scores every row, in any worker. The subclasses are for columns that need more.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.formats.common.files import KeyedFile
from asrlm.formats.common.values import parse_score
from asrlm.speech.lists import Utterance
from asrlm.speech.table import ListTable
from asrlm.text.files import fallback_encoding

Preview = Callable[[], Iterator[ListTable]]  # reads all the lists of a run, ahead of the run
_NATS_PER_UNIT = 4.0  # about what a language model charges for a character or a word


class Untuned(NamedTuple):
    """What the columns' default weights are computed from."""

    total_weight: float  # of all the language models together, or 0 if there are none
    shares: float  # the sum of their `share`
    frequency_discount: float  # the part of the words' plain frequency that is taken out


class Column(ABC):
    """Every score is a natural log, and higher is better."""

    name: str  # in weights files and in nbest.jsonl
    summary = ""  # one sentence, for the report
    share = 1.0  # its part of the language models' default weight; 0 if it is no language model

    @abstractmethod
    def score(self, table: ListTable) -> np.ndarray:
        """Return a number for each row."""

    def default_weight(self, untuned: Untuned) -> float:
        return untuned.total_weight * self.share / untuned.shares if self.share else 0.0


class Bonus(Column):
    """A count of tokens. It counts in every run, whichever columns --use names."""

    share = 0.0


class CostlyColumn(Column):
    """Under --fast, it scores only the rows that could still win by its estimate."""

    reach = 0.0  # nats by which it may favour a row more than its estimate does

    @abstractmethod
    def estimate(self, table: ListTable) -> np.ndarray: ...


class SlowColumn(Column):
    """It scores only the close calls: the few best rows of a list by all the other columns."""

    budget: int  # the most close calls of one list
    context = 8  # characters that it needs on each side of a site


class LocalColumn(Column):
    """It runs in the calling thread, and never in a worker."""

    reads_ahead = False  # whether `prepare` reads the lists

    def prepare(self, preview: Preview) -> "LocalColumn":
        """Return the column that scores this run."""
        return self

    def score_stream(self, tables: Iterable[ListTable]) -> Iterator[np.ndarray]:
        """Score each table. If the column is slow too, it may batch across the tables."""
        return map(self.score, tables)


class UserColumn(LocalColumn):
    """A user's own score. It sees whole hypotheses, and the guard does not cap it."""


class Length(Bonus):
    name = "length"
    summary = "The number of characters, or of spaced words."

    def score(self, table: ListTable) -> np.ndarray:
        return table.texts.units.counts.astype(np.float64)

    def default_weight(self, untuned: Untuned) -> float:
        """Pay back what each token costs a language model, or else tokens would be dropped."""
        return untuned.total_weight * _NATS_PER_UNIT * (1 - untuned.frequency_discount)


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
