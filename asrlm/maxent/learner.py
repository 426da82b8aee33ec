"""Averaged AdaGrad for hashed weights, and their compact stored form."""

from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel, leaf
from asrlm.core.progress import track
from asrlm.maxent.features import normalize, score_outcomes

_NEGLIGIBLE_GRADIENT = 0.01  # skipping these keeps rare outcomes from filling the table with noise
_STEPS_PER_UNIT = 32


class Learner(NamedTuple):
    weights: np.ndarray
    squares: np.ndarray  # summed squared gradients
    lags: np.ndarray  # each change times the moment it was made, for averaging
    clock: np.ndarray  # (1,): examples seen
    rate: float


def new_learner(weights: np.ndarray, rate: float, initial_accumulator: float = 1.0) -> Learner:
    """AdaGrad's `initial_accumulator` damps first updates, and so holds back rare features."""
    return Learner(
        weights,
        np.full_like(weights, initial_accumulator),
        np.zeros_like(weights),
        np.ones(1),
        rate,
    )


@leaf
def reinforce(learner: Learner, features: np.ndarray, outcome: int, amount: float) -> None:
    """Raise the score of an outcome, or lower it if `amount` is negative."""
    if abs(amount) < _NEGLIGIBLE_GRADIENT:
        return
    for feature in features:
        place = feature + outcome
        learner.squares[place] += amount * amount
        change = learner.rate * amount / np.sqrt(learner.squares[place])
        learner.weights[place] += change
        learner.lags[place] += change * learner.clock[0]


@leaf
def learn_outcome(learner: Learner, features: np.ndarray, truth: int, scores: np.ndarray) -> None:
    """One step of maximum-entropy training. `scores` is scratch space, one per outcome."""
    score_outcomes(learner.weights, features, scores)
    normalize(scores)
    for outcome in range(len(scores)):
        reinforce(learner, features, outcome, (outcome == truth) - np.exp(scores[outcome]))
    learner.clock[0] += 1


def finish(learner: Learner) -> np.ndarray:
    """The average of the weights over training, rounded as they are stored."""
    return expand(compact(learner.weights - learner.lags / learner.clock[0]))


def compact(weights: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(weights * _STEPS_PER_UNIT), -127, 127).astype(np.int8)


def expand(stored: np.ndarray) -> np.ndarray:
    return stored.astype(np.float32) / np.float32(_STEPS_PER_UNIT)


def fit_classifier(
    learner: Learner, features: np.ndarray, truths: np.ndarray, outcomes: int, epochs: int
) -> np.ndarray:
    random = np.random.default_rng(0)
    truths = truths.astype(np.int64)
    for _ in track(range(epochs), "Fitting a classifier", epochs):
        _classifier_epoch(learner, features, truths, outcomes, random.permutation(len(truths)))
    return finish(learner)


@kernel
def _classifier_epoch(
    learner: Learner, features: np.ndarray, truths: np.ndarray, outcomes: int, order: np.ndarray
) -> None:
    scores = np.empty(outcomes, np.float32)
    for row in order:
        learn_outcome(learner, features[row], truths[row], scores)
