"""Kneser-Ney statistics of one shard.

An event is a row (word, nearest context symbol, next symbol, ...), padded with NONE.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import intern, new_index
from asrlm.core.kernels import kernel
from asrlm.estimation.backoff.keys import NONE, context_key, entry_key


class Level(NamedTuple):
    """The distinct n-grams of one order. All but `context_keys` have a row per n-gram."""

    example: np.ndarray  # an event that ends with this n-gram
    context: np.ndarray  # its context's number at this level
    lower: np.ndarray  # the n-gram one order down; for a bigram, the word
    occurrences: np.ndarray
    adjusted: np.ndarray  # distinct longer contexts, or occurrences where there is none
    context_keys: np.ndarray


def count_levels(events: np.ndarray) -> list[Level]:
    """Bigrams first."""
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
    """Rows of (word, nearest symbol, occurrences, adjusted count), from one shard's events."""
    return np.column_stack([events[bigrams.example, :2], bigrams.occurrences, bigrams.adjusted])


def merge_bigrams(rows: np.ndarray) -> Level:
    """Add up `partial_bigrams`. Each longer context lay in one shard, so none counts twice."""
    bigram_of = rows[:, 0].copy()
    level = _count_level(rows[:, :2].copy(), 1, bigram_of, np.zeros(len(rows), np.int64))
    occurrences, adjusted = (np.bincount(bigram_of, rows[:, at]).astype(np.int64) for at in (2, 3))
    return level._replace(occurrences=occurrences, adjusted=adjusted)
