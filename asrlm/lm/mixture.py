"""Linear interpolation of models (Li 2005, eq. 18 and eq. 20)."""

import numpy as np

_EM_ROUNDS = 100


def fit_mixture(probabilities: np.ndarray) -> np.ndarray:
    """The weights that make held-out words likeliest, given (words, models) probabilities."""
    weights = np.full(probabilities.shape[1], 1 / probabilities.shape[1])
    for _ in range(_EM_ROUNDS if len(probabilities) else 0):
        shares = probabilities * weights
        # A few imagined words for each model keep a tiny sample from ruling any out.
        weights = (shares / shares.sum(axis=1, keepdims=True)).sum(axis=0) + 1
        weights /= weights.sum()
    return weights


def mix_logs(first: np.ndarray, second: np.ndarray, weight: float) -> np.ndarray:
    """log(weight * exp(first) + (1 - weight) * exp(second))"""
    return np.asarray(np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second))
