"""Seeded bootstrap intervals from per-utterance counts (Bisani and Ney 2004)."""

from dataclasses import dataclass

import numpy as np

RESAMPLES = 2000
_SEED = 0


@dataclass(frozen=True)
class Comparison:
    """The relative error reduction in percent, its 95% interval, and a two-sided p-value."""

    reduction: float
    low: float
    high: float
    p_value: float

    def __str__(self) -> str:
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        interval = f"95%: {self.low:.2f} to {self.high:.2f}"
        return f"Relative reduction {self.reduction:.2f}% ({interval}), {chance}"


def _resampled_sums(*columns: np.ndarray) -> np.ndarray:
    """(columns, RESAMPLES). Utterances with equal counts are drawn together, for speed."""
    kinds, counts = np.unique(np.column_stack(columns), axis=0, return_counts=True)
    draws = np.random.default_rng(_SEED).multinomial(counts.sum(), counts / counts.sum(), RESAMPLES)
    return np.asarray((draws @ kinds).T)


def rate_interval(errors: np.ndarray, lengths: np.ndarray) -> tuple[float, float]:
    wrong, total = _resampled_sums(errors, lengths)
    low, high = np.percentile(100 * wrong / np.maximum(total, 1), [2.5, 97.5])
    return float(low), float(high)


def compare(baseline: np.ndarray, errors: np.ndarray) -> Comparison:
    """A paired bootstrap of two systems' errors on the same utterances."""
    before, after = _resampled_sums(baseline, errors)
    low, high = np.percentile(100 * (before - after) / np.maximum(before, 1), [2.5, 97.5])
    rarer_side = min((after >= before).sum(), (after <= before).sum())
    if len(errors) == 1:  # every sample is the same, which is no evidence
        rarer_side = RESAMPLES
    return Comparison(
        reduction=float(100 * (baseline.sum() - errors.sum()) / max(baseline.sum(), 1)),
        low=float(low),
        high=float(high),
        p_value=float(min(2 * (rarer_side + 1) / (RESAMPLES + 1), 1)),
    )
