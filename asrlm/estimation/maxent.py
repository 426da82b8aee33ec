"""Log-linear models: hashed features, averaged AdaGrad, and the weights' compact stored form.

A model describes a decision by a row of integer *atoms*, such as the head's word or the distance.
A *template* names a few atoms, and their hash is a place in one flat array of weights. The
weights of a feature's outcomes lie side by side from that place on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.hashing import fold, mix
from asrlm.core.jobs import track
from asrlm.core.kernels import kernel, leaf
from asrlm.text.corpus import text_hash

MAX_OUTCOMES = 1024  # the room that follows the last feature's place
_MAX_ATOMS = 6


def compile_templates(atoms: Sequence[str], templates: str) -> np.ndarray:
    """Turn "h.word d.pos, h.pos" into rows: a seed, then atom numbers padded with -1."""
    rows = []
    for number, template in enumerate(templates.split(",")):
        named = [atoms.index(name) for name in template.split()]
        # Sets of templates may share one array of weights, so the seed tells them all apart.
        seed = text_hash(f"{number} {' '.join(template.split())}")
        rows.append([seed, *named] + [-1] * (_MAX_ATOMS - len(named)))
    return np.array(rows, np.int64)


def check_outcomes(count: int, what: str, most: int = MAX_OUTCOMES) -> None:
    if count > most:
        raise InputError(
            f"the treebank has {count:,} {what}, and a parser can tell at most {most:,} apart.\n"
            "Check that its columns are in CoNLL's order, or merge the rare ones."
        )


def new_weights(bits: int) -> np.ndarray:
    return np.zeros((1 << bits) + MAX_OUTCOMES, np.float32)


@leaf
def hash_features(
    templates: np.ndarray, atoms: np.ndarray, weights: np.ndarray, features: np.ndarray
) -> None:
    """Fill `features` with the place of each template's weights."""
    mask = len(weights) - MAX_OUTCOMES - 1
    for row in range(len(templates)):
        key = templates[row, 0]
        for column in range(1, _MAX_ATOMS + 1):
            atom = templates[row, column]
            if atom < 0:
                break
            key = fold(key, atoms[atom])
        features[row] = mix(key, 0) & mask


@kernel
def hash_rows(templates: np.ndarray, atoms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    features = np.empty((len(atoms), len(templates)), np.int32)
    for row in range(len(atoms)):
        hash_features(templates, atoms[row], weights, features[row])
    return features


@leaf
def total_weight(weights: np.ndarray, features: np.ndarray) -> float:
    """Return the score of a decision that has a single outcome."""
    total = 0.0
    for feature in features:
        total += weights[feature]
    return total


@leaf
def score_outcomes(weights: np.ndarray, features: np.ndarray, scores: np.ndarray) -> None:
    for outcome in range(len(scores)):
        scores[outcome] = 0
    for feature in features:
        row = weights[feature:]
        for outcome in range(len(scores)):
            scores[outcome] += row[outcome]


@leaf
def normalize(scores: np.ndarray) -> None:
    """Turn scores into natural-log probabilities."""
    best = scores[0]
    for score in scores:
        best = max(best, score)
    total = 0.0
    for score in scores:
        if score > best - 20:
            total += np.exp(score - best)
    shift = best + np.log(total)
    for outcome in range(len(scores)):
        scores[outcome] -= shift


@kernel
def classify(weights: np.ndarray, features: np.ndarray, outcomes: int) -> np.ndarray:
    """Return natural-log probabilities, as (rows, outcomes)."""
    scores = np.empty((len(features), outcomes), np.float32)
    for row in range(len(features)):
        score_outcomes(weights, features[row], scores[row])
        normalize(scores[row])
    return scores


_NEGLIGIBLE_GRADIENT = 0.01  # skipping these keeps rare outcomes from filling the table with noise
STEPS_PER_UNIT = 32  # of a compact weight
# The odds of an outcome that is so many steps behind the best. Integers add up faster.
_EVEN_ODDS = 1 << 30
_ODDS = np.rint(_EVEN_ODDS * np.exp(-np.arange(1024) / STEPS_PER_UNIT)).astype(np.int32)


class Learner(NamedTuple):
    weights: np.ndarray
    squares: np.ndarray  # summed squared gradients
    lags: np.ndarray  # each change times the moment it was made, for averaging
    clock: np.ndarray  # (1,): examples seen
    rate: float


def new_learner(weights: np.ndarray, rate: float, initial_accumulator: float = 1.0) -> Learner:
    """Start AdaGrad. `initial_accumulator` damps first updates, and so holds back rare features."""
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
    """Take one step of maximum-entropy training. `scores` is scratch space for the outcomes."""
    score_outcomes(learner.weights, features, scores)
    normalize(scores)
    for outcome in range(len(scores)):
        reinforce(learner, features, outcome, (outcome == truth) - np.exp(scores[outcome]))
    learner.clock[0] += 1


def finish(learner: Learner) -> np.ndarray:
    """Return the average of the weights over training, rounded as they are stored."""
    return expand(compact(learner.weights - learner.lags / learner.clock[0]))


def compact(weights: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(weights * STEPS_PER_UNIT), -127, 127).astype(np.int8)


def expand(stored: np.ndarray) -> np.ndarray:
    return stored.astype(np.float32) / np.float32(STEPS_PER_UNIT)


@leaf
def score_compact(weights: np.ndarray, features: np.ndarray, steps: np.ndarray) -> None:
    """Score the outcomes by compact weights, four times as many of which fit the CPU's cache."""
    for outcome in range(len(steps)):
        steps[outcome] = 0
    for feature in features:
        row = weights[feature:]
        for outcome in range(len(steps)):
            steps[outcome] += row[outcome]


@leaf
def best_of_compact(steps: np.ndarray) -> tuple[int, float]:
    """Return the first of the likeliest outcomes, and its natural-log probability."""
    top, best, total = steps[0], 0, 0
    for outcome in range(len(steps)):
        top = max(top, steps[outcome])
    while steps[best] != top:
        best += 1
    for outcome in range(len(steps)):
        total += _ODDS[np.uint64(min(top - steps[outcome], len(_ODDS) - 1))]
    return best, np.log(_EVEN_ODDS / total)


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
