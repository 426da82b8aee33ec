"""Feature hashing.

A model describes a decision by a row of integer *atoms*, such as the head's word or the distance.
A *template* names a few atoms, and their hash is a place in one flat array of weights. The
weights of a feature's outcomes lie side by side from that place on.
"""

from collections.abc import Sequence

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import kernel, leaf
from asrlm.core.text_hashing import text_hash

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
    """The score of a decision that has a single outcome."""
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
    """Natural-log probabilities, (rows, outcomes)."""
    scores = np.empty((len(features), outcomes), np.float32)
    for row in range(len(features)):
        score_outcomes(weights, features[row], scores[row])
        normalize(scores[row])
    return scores
