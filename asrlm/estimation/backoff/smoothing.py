"""Interpolated modified Kneser-Ney smoothing, and pruning.

Discounting follows Chen and Goodman 1998 in the form that KenLM's lmplz uses.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrlm.estimation.backoff.counts import Level
from asrlm.estimation.backoff.keys import NONE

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
    level: Level, lower: np.ndarray, discounts: np.ndarray, cutoff: int, min_gain: float
) -> Smoothed:
    """`lower` is each n-gram's probability one order down.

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
