"""Count events in shards on disk, and smooth the counts by interpolated modified Kneser-Ney.

An event is a row (word, nearest context symbol, next symbol, ...), padded with NONE.

Discounting follows Chen and Goodman 1998 in the form that KenLM's lmplz uses.
"""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import intern, new_index
from asrlm.core.kernels import kernel
from asrlm.estimation.hashed import NONE, context_key, entry_key, shard_of

EVENTS_PER_SHARD = 250_000  # a shard's hash tables then stay near the processor's cache
_MAX_SHARDS = 4096


@dataclass(frozen=True)
class Spool:
    """Rows of `width` integers. `add` is for one writer; `partition` may run anywhere."""

    folder: Path
    width: int
    shards: int

    @classmethod
    def create(cls, folder: Path, width: int, expected_events: int) -> "Spool":
        folder.mkdir(parents=True)
        return cls(folder, width, min(expected_events // EVENTS_PER_SHARD + 1, _MAX_SHARDS))

    def partition(self, events: np.ndarray, *, by_nearest: bool = False) -> list[np.ndarray]:
        """Split events into shards by their two nearest symbols, or else by the nearest alone."""
        events = np.ascontiguousarray(events, np.int32)
        shard = np.empty(len(events), np.uint16)
        _find_shards(events, by_nearest, self.shards, shard)
        ends = np.bincount(shard, minlength=self.shards).cumsum()
        return np.split(events.take(np.argsort(shard, kind="stable"), axis=0), ends[:-1])

    def add(self, partitions: Sequence[np.ndarray]) -> None:
        for shard, events in enumerate(partitions):
            with open(self.file(shard, "events"), "ab") as file:
                file.write(events.data)

    def read(self, shard: int) -> np.ndarray:
        return np.fromfile(self.file(shard, "events"), np.int32).reshape(-1, self.width)

    def file(self, shard: int, name: str) -> Path:
        return self.folder / f"{shard}.{name}"

    def remove(self) -> None:
        shutil.rmtree(self.folder)


@kernel
def _find_shards(events: np.ndarray, by_nearest: bool, shards: int, found: np.ndarray) -> None:
    # Where there are fewer than two symbols of context, the word stands in.
    second = min(2, events.shape[1] - 1)
    first = max(second - 1, 0)
    for row in range(len(events)):
        pair = context_key(context_key(0, events[row, first]), events[row, second])
        found[row] = shard_of(events[row, 1] if by_nearest else pair, shards)


class Level(NamedTuple):
    """The distinct n-grams of one order. All but `context_keys` have a row per n-gram."""

    example: np.ndarray  # an event that ends with this n-gram
    context: np.ndarray  # its context's number at this level
    lower: np.ndarray  # the n-gram one order down; for a bigram, the word
    occurrences: np.ndarray
    adjusted: np.ndarray  # distinct longer contexts, or occurrences where there is none
    context_keys: np.ndarray


def count_levels(events: np.ndarray) -> list[Level]:
    """Count the n-grams of each order, the bigrams first."""
    levels: list[Level] = []
    ngram_of, key_of = events[:, 0].copy(), np.zeros(len(events), np.int64)
    for depth in range(1, events.shape[1]):
        level = _count_level(events, depth, ngram_of, key_of)
        if levels:
            below = levels[-1].adjusted
            below += np.bincount(level.lower, minlength=len(below))
        levels.append(level)
    return levels


def _count_level(events: np.ndarray, depth: int, ngram_of: np.ndarray, key_of: np.ndarray) -> Level:
    """Count one order, and move each event's n-gram number and context key up to it."""
    size = len(events)
    room = Level._make([*np.zeros((5, size), np.int32), np.zeros(size, np.int64)])
    indexes = new_index(size), new_index(size)
    ngrams, contexts = _tally(events, depth, ngram_of, key_of, indexes, room)
    by_ngram = (column[:ngrams].copy() for column in room[:-1])
    return Level._make([*by_ngram, room.context_keys[:contexts].copy()])


@kernel
def _tally(
    events: np.ndarray,
    depth: int,
    ngram_of: np.ndarray,
    key_of: np.ndarray,
    indexes: tuple[np.ndarray, np.ndarray],
    level: Level,
) -> tuple[int, int]:
    contexts, ngrams = indexes
    context_count = ngram_count = 0
    for row in range(len(events)):
        if events[row, depth] == NONE:
            continue
        key = key_of[row] = context_key(key_of[row], events[row, depth])
        ngram = intern(ngrams, entry_key(key, events[row, 0]), ngram_count)
        if ngram == ngram_count:
            ngram_count += 1
            level.example[ngram], level.lower[ngram] = row, ngram_of[row]
            level.context[ngram] = intern(contexts, key, context_count)
            if level.context[ngram] == context_count:
                level.context_keys[context_count] = key
                context_count += 1
        ngram_of[row] = ngram
        level.occurrences[ngram] += 1
        if depth + 1 == events.shape[1] or events[row, depth + 1] == NONE:
            level.adjusted[ngram] += 1
    return ngram_count, context_count


def partial_bigrams(events: np.ndarray, bigrams: Level) -> np.ndarray:
    """Return rows of (word, nearest symbol, occurrences, adjusted count) for one shard."""
    return np.column_stack([events[bigrams.example, :2], bigrams.occurrences, bigrams.adjusted])


def merge_bigrams(rows: np.ndarray) -> Level:
    """Add up `partial_bigrams`. Each longer context lay in one shard, so none counts twice."""
    bigram_of = rows[:, 0].copy()
    level = _count_level(rows[:, :2].copy(), 1, bigram_of, np.zeros(len(rows), np.int64))
    occurrences, adjusted = (np.bincount(bigram_of, rows[:, at]).astype(np.int64) for at in (2, 3))
    return level._replace(occurrences=occurrences, adjusted=adjusted)


FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
_CONTEXT_DISCOUNT = 0.75  # a context seen n times recurs about n less this often
_CONTEXT_SLOTS = 1.25  # what a context takes, with its share of a bucket


@dataclass(frozen=True)
class Smoothing:
    words: int  # how many symbols can be predicted
    never: int = NONE  # a symbol that is only ever context, such as <s>
    prune: tuple[int, ...] = ()  # per order, drop n-grams seen this often or less
    min_gain: float = 0.0  # drop those that add fewer nats to the likelihood of as much new text

    def cutoff(self, order: int) -> int:
        return self.prune[min(order, len(self.prune)) - 1] if self.prune else 0


class Smoothed(NamedTuple):
    """One order of one shard. P(w | h) = share + backoff * P(w | shorter h)."""

    kept: np.ndarray  # by n-gram, like the two below
    shares: np.ndarray
    probabilities: np.ndarray
    backoffs: np.ndarray  # by context


def count_of_counts(adjusted: np.ndarray) -> np.ndarray:
    """Return how many n-grams have each count from 0 to 4."""
    return np.bincount(np.minimum(adjusted, 5), minlength=6)[:5]


def discounts_from(totals: np.ndarray) -> np.ndarray | None:
    """Return the discounts for counts of 0, 1, 2 and more, or None if the text is too small."""
    if not totals[1:4].all():
        return None
    counts = np.arange(1, 4)
    scale = totals[1] / (totals[1] + 2 * totals[2])
    discounts = counts - (counts + 1) * scale * totals[2:5] / totals[1:4]
    return np.append(0.0, discounts) if (discounts > 0).all() else None


def unigram_probabilities(adjusted: np.ndarray, discounts: np.ndarray, never: int) -> np.ndarray:
    """Interpolate with the uniform distribution over all words but `never`, which gets none."""
    kept = adjusted - discounts[np.minimum(adjusted, 3)]
    total = max(adjusted.sum(), 1)
    possible = np.arange(len(adjusted)) != never
    return (kept + possible * (total - kept.sum()) / possible.sum()) / total


def interpolate(
    level: Level, lower: np.ndarray, discounts: np.ndarray, cutoff: int, min_gain: float
) -> Smoothed:
    """Smooth and prune one order. `lower` has each n-gram's probability one order down.

    An n-gram that is pruned gives all its mass to the back-off, so sums stay at one.
    """

    def by_context(values: np.ndarray) -> np.ndarray:
        return np.bincount(level.context, values, len(level.context_keys))

    totals = by_context(level.adjusted)[level.context]
    shares = (level.adjusted - discounts[np.minimum(level.adjusted, 3)]) / totals
    kept = level.occurrences > cutoff
    if min_gain:
        # The relative entropy between the model with the n-gram and without (Stolcke 1998).
        without = (1 - by_context(shares))[level.context] * lower
        divergence = (shares + without) * np.log1p(shares / without) - shares
        gains = (totals - _CONTEXT_DISCOUNT) * divergence
        kept &= gains > min_gain
        earned, slots = by_context(gains * kept), by_context(kept) + _CONTEXT_SLOTS
        kept &= (earned > min_gain * slots)[level.context]
    shares *= kept
    backoffs = 1 - by_context(shares)
    return Smoothed(kept, shares, shares + backoffs[level.context] * lower, backoffs)
