"""Kneser-Ney statistics of one shard, and the interpolated probabilities that they give.

An event is a row (word, nearest context symbol, next symbol, ...), padded with NONE. Discounting
follows Chen and Goodman 1998 in the form that KenLM's lmplz uses.
"""

from typing import NamedTuple

import numpy as np

from asrlm.backoff.table import NONE, context_key, entry_key
from asrlm.core.hashing import intern, new_index
from asrlm.core.kernels import kernel

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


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
    ngram_of = events[:, 0].astype(np.int64)
    key_of = np.zeros(len(events), np.int64)
    for depth in range(1, events.shape[1]):
        level = _count_level(events, depth, ngram_of, key_of)
        if levels:
            below = levels[-1].adjusted
            below += np.bincount(level.lower, minlength=len(below))
        levels.append(level)
    return levels


@kernel
def _count_level(events: np.ndarray, depth: int, ngram_of: np.ndarray, key_of: np.ndarray) -> Level:
    """Count one order, and move each event's n-gram number and context key up to it."""
    size = len(events)
    contexts, ngrams = new_index(size), new_index(size)
    example, context, lower = np.empty((3, size), np.int64)
    occurrences, adjusted, context_keys = np.zeros((3, size), np.int64)
    context_count = ngram_count = 0
    for row in range(size):
        if events[row, depth] == NONE:
            continue
        key = key_of[row] = context_key(key_of[row], events[row, depth])
        ngram = intern(ngrams, entry_key(key, events[row, 0]), ngram_count)
        if ngram == ngram_count:
            ngram_count += 1
            example[ngram], lower[ngram] = row, ngram_of[row]
            context[ngram] = intern(contexts, key, context_count)
            if context[ngram] == context_count:
                context_keys[context_count] = key
                context_count += 1
        ngram_of[row] = ngram
        occurrences[ngram] += 1
        if depth + 1 == events.shape[1] or events[row, depth + 1] == NONE:
            adjusted[ngram] += 1
    return Level(
        example[:ngram_count].copy(),
        context[:ngram_count].copy(),
        lower[:ngram_count].copy(),
        occurrences[:ngram_count].copy(),
        adjusted[:ngram_count].copy(),
        context_keys[:context_count].copy(),
    )


def count_of_counts(adjusted: np.ndarray) -> np.ndarray:
    """How many n-grams have each count from 0 to 4."""
    return np.bincount(np.minimum(adjusted, 5), minlength=6)[:5]


def discounts_from(totals: np.ndarray) -> np.ndarray | None:
    """Discounts for counts of 0, 1, 2 and more, or None if the corpus cannot give them."""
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
    level: Level, lower: np.ndarray, discounts: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each n-gram and the back-off weight of each context.

    An n-gram that is not `kept` gives all its mass to the back-off, so sums stay at one.
    """
    contexts = len(level.context_keys)
    mass = (level.adjusted - discounts[np.minimum(level.adjusted, 3)]) * kept
    totals = np.bincount(level.context, level.adjusted, contexts)
    backoffs = 1 - np.bincount(level.context, mass, contexts) / totals
    return mass / totals[level.context] + backoffs[level.context] * lower[level.lower], backoffs


@kernel
def entry_keys(context_keys: np.ndarray, words: np.ndarray) -> np.ndarray:
    keys = np.empty(len(words), np.int64)
    for row in range(len(words)):
        keys[row] = entry_key(context_keys[row], words[row])
    return keys
