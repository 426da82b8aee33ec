"""The dependency bigram with its back-off levels combined log-linearly: the default estimator.

A word chooses its head, and then its label, each from a maximum-entropy distribution.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.core.progress import track
from asrlm.estimation.maxent.features import (
    compile_templates,
    hash_features,
    new_weights,
    normalize,
    score_outcomes,
    total_weight,
)
from asrlm.estimation.maxent.learner import Learner, finish, learn_outcome, new_learner, reinforce
from asrlm.parsing.analyzer.chart import ArcOptions, keep_best_labels, new_options
from asrlm.parsing.dependency.arc_atoms import ARC_ATOMS, ARC_WIDTH, describe_arc
from asrlm.parsing.dependency.trees import Trees

HEAD_TEMPLATES = """
    h.word d.word side, h.sense d.sense side, h.middle d.middle side, h.top d.top distance,
    h.pos d.pos distance, h.coarse d.coarse distance, h.pos d.pos side, distance,
    h.word distance, h.word d.pos side, h.word d.coarse distance, d.word h.pos side,
    d.word h.coarse distance, d.word distance, h.sense d.pos side, d.sense h.pos side,
    h.middle d.pos distance, d.middle h.pos distance, h.last d.coarse side, d.last h.coarse side,
    h.first d.pos side, h.pos d.pos between, h.coarse d.coarse between, h.pos between,
    h.pos d.pos rivals, h.word rivals, h.pos d.pos edges, h.coarse d.coarse inner side,
    h.pos h+1.pos d.pos side, h.pos h-1.pos d.pos side, h.pos d.pos d+1.pos side,
    h.pos d.pos d-1.pos side, h.coarse h+1.coarse d-1.coarse d.coarse distance,
    h.coarse h-1.coarse d+1.coarse d.coarse distance, h.coarse h+1.coarse d+1.coarse d.coarse side,
    h.coarse h-1.coarse d-1.coarse d.coarse side, h.coarse d.coarse h+1.word side,
    h.coarse d.coarse h-1.word side, h.coarse d.coarse d+1.word distance,
    h.coarse d.coarse d-1.word distance, h.coarse d.coarse h+1.pos h+2.pos side,
    h.coarse d.coarse d+1.pos d+2.pos distance, h.coarse d.coarse h-1.pos h-2.pos side,
    h.coarse d.coarse d-1.pos d-2.pos side"""
LABEL_TEMPLATES = """
    distance, d.word side, h.word side, h.word d.coarse side, d.word h.coarse side,
    h.pos d.pos distance, d.sense side, h.sense d.coarse side, h.middle d.top side,
    d.middle h.coarse side, d.last d.coarse side, h.last h.coarse side, d.pos d-1.word side,
    d.pos d+1.word side, h.coarse d.coarse between, d.coarse d-2.word side,
    h.coarse d.coarse h-1.word side, h.coarse d.coarse h+1.word side"""
_HEAD = compile_templates(ARC_ATOMS, HEAD_TEMPLATES)
_LABEL = compile_templates(ARC_ATOMS, LABEL_TEMPLATES)
_UNLIKELY_HEAD = 4.0  # nats; such arcs stay possible, but are not worth labelling


class ArcWeights(NamedTuple):
    heads: np.ndarray
    labels: np.ndarray


def train_arc_weights(trees: Trees, label_count: int, schedule: list[np.ndarray]) -> ArcWeights:
    """`schedule` lists the sentences of each epoch."""
    heads, labels = new_learner(new_weights(21), 0.07), new_learner(new_weights(20), 0.1)
    for order in track(schedule, "Training the dependency bigram", len(schedule)):
        _train_epoch(heads, labels, trees, label_count, order)
    return ArcWeights(finish(heads), finish(labels))


@kernel
def _train_epoch(
    heads: Learner, labels: Learner, trees: Trees, label_count: int, order: np.ndarray
) -> None:
    atoms = np.empty(ARC_WIDTH, np.int64)
    label_features, label_scores = (
        np.empty(len(_LABEL), np.int32),
        np.empty(label_count, np.float32),
    )
    for sentence in order:
        start = trees.offsets[sentence]
        tokens = trees.tokens[start : trees.offsets[sentence + 1]]
        features = np.empty((len(tokens) + 1, len(_HEAD)), np.int32)
        for dependent in range(1, len(tokens) + 1):
            truth = trees.heads[start + dependent - 1]
            scores = _head_distribution(heads.weights, tokens, dependent, atoms, features)
            for head in range(len(scores)):
                reinforce(heads, features[head], 0, (head == truth) - np.exp(scores[head]))
            heads.clock[0] += 1
            describe_arc(tokens, truth, dependent, atoms)
            hash_features(_LABEL, atoms, labels.weights, label_features)
            learn_outcome(labels, label_features, trees.labels[start + dependent - 1], label_scores)


@kernel
def _head_distribution(
    weights: np.ndarray, tokens: np.ndarray, dependent: int, atoms: np.ndarray, features: np.ndarray
) -> np.ndarray:
    scores = np.full(len(tokens) + 1, -np.inf, np.float32)
    for head in range(len(scores)):
        if head != dependent:
            describe_arc(tokens, head, dependent, atoms)
            hash_features(_HEAD, atoms, weights, features[head])
            scores[head] = total_weight(weights, features[head])
    normalize(scores)
    return scores


@kernel
def loglinear_options(
    weights: ArcWeights, label_count: int, tokens: np.ndarray, offsets: np.ndarray, width: int
) -> ArcOptions:
    """The `width` best labels of every arc of every sentence."""
    options = new_options(offsets, width)
    atoms = np.empty(ARC_WIDTH, np.int64)
    label_features, label_scores = (
        np.empty(len(_LABEL), np.int32),
        np.empty(label_count, np.float32),
    )
    for sentence in range(len(offsets) - 1):
        words = tokens[offsets[sentence] : offsets[sentence + 1]]
        features = np.empty((len(words) + 1, len(_HEAD)), np.int32)
        for dependent in range(1, len(words) + 1):
            scores = _head_distribution(weights.heads, words, dependent, atoms, features)
            for head in range(len(scores)):
                arc = options.starts[sentence] + head * len(scores) + dependent
                if head != 0 and scores[head] < -_UNLIKELY_HEAD:
                    options.scores[arc, 0] = scores[head] - np.log(label_count)
                    continue
                describe_arc(words, head, dependent, atoms)
                hash_features(_LABEL, atoms, weights.labels, label_features)
                score_outcomes(weights.labels, label_features, label_scores)
                normalize(label_scores)
                keep_best_labels(options, arc, scores[head], label_scores)
    return options
