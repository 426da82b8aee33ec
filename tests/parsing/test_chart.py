import itertools

import numpy as np
import pytest

from asrlm.parsing.analyzer.chart import LEAF, ChartSettings, best_trees, new_options, operation_of

LABELS = 2


def every_binary_tree(first, last, arcs, relations, weight):
    """(score, head, operation, arcs) of each labelled binary tree over a span."""
    if first == last:
        return [(0.0, first, LEAF, ())]
    trees = []
    for split in range(first, last):
        lefts = every_binary_tree(first, split, arcs, relations, weight)
        rights = every_binary_tree(split + 1, last, arcs, relations, weight)
        for left, right, label, leftward in itertools.product(lefts, rights, range(LABELS), (0, 1)):
            head, dependent = (left[1], right[1]) if leftward else (right[1], left[1])
            operation = operation_of(label, bool(leftward))
            score = (1 - weight) * arcs[head, dependent, label]
            score += weight * relations[left[2], right[2], operation] + left[0] + right[0]
            trees.append((score, head, operation, (*left[3], *right[3], (dependent, head, label))))
    return trees


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(4))
def test_the_unpruned_chart_agrees_with_brute_force(length, seed):
    rng, weight, offsets = np.random.default_rng(seed), 0.3, np.array([0, length])
    arcs = -rng.exponential(3, (length + 1, length + 1, LABELS)).astype(np.float32)
    relations = -rng.exponential(3, (2 * LABELS + 1,) * 3).astype(np.float32)
    options = new_options(offsets, LABELS)
    options.labels[:] = np.argsort(-arcs).reshape(-1, LABELS)
    options.scores[:] = -np.sort(-arcs).reshape(-1, LABELS)
    heads, labels, scores = best_trees(
        options, relations, offsets, ChartSettings(weight, 100, np.inf)
    )
    score, tree = max(
        (
            score + (1 - weight) * arcs[0, root].max(),
            sorted([*found, (root, 0, arcs[0, root].argmax())]),
        )
        for score, root, _, found in every_binary_tree(1, length, arcs, relations, weight)
    )
    assert scores[0] == pytest.approx(score, abs=1e-4)
    assert list(zip(range(1, length + 1), heads, labels)) == tree
