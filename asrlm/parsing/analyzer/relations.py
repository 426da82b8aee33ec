"""The relation bigram: a merge given the last merges of its two nodes (Li 2004, eq. 6, 10-12)."""

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.parsing.analyzer.chart import LEAF, operation_of
from asrlm.parsing.analyzer.interpolated import confidence
from asrlm.parsing.dependency.trees import Trees


def count_relations(trees: Trees) -> np.ndarray:
    """Rows of (left node's operation, right node's, the merge's, count)."""
    triples, counts = np.unique(_binarized(trees), axis=0, return_counts=True)
    return np.column_stack([triples, counts]).astype(np.int32)


@kernel
def _binarized(trees: Trees) -> np.ndarray:
    """The paper's figure 4: a head takes the words that follow it, and then those before it."""
    triples = np.empty((len(trees.heads), 3), np.int64)
    count = 0
    for sentence in range(len(trees.offsets) - 1):
        start, stop = trees.offsets[sentence], trees.offsets[sentence + 1]
        heads, labels = trees.heads[start:stop] - 1, trees.labels[start:stop]
        last = np.full(len(heads), LEAF)
        for recording in (False, True):  # the first pass finds each finished node's operation
            for head in range(len(heads)):
                state = LEAF
                for step in range(1, len(heads)):
                    rightward = head + step < len(heads)
                    word = head + step if rightward else len(heads) - 1 - step
                    if heads[word] != head:
                        continue
                    merge = operation_of(labels[word], rightward)
                    if recording:
                        left, right = (state, last[word]) if rightward else (last[word], state)
                        triples[count, 0], triples[count, 1], triples[count, 2] = left, right, merge
                        count += 1
                    state = merge
                last[head] = state
    return triples[:count]


def relation_table(counts: np.ndarray, label_count: int, smoothed: bool = True) -> np.ndarray:
    """Natural-log probabilities by (left operation, right operation, merge)."""
    size = 2 * label_count + 1
    both = np.zeros((size, size, size), np.float32)
    both[counts[:, 0], counts[:, 1], counts[:, 2]] = counts[:, 3]

    def total(seen: np.ndarray) -> np.ndarray:
        return np.asarray(seen.sum(axis=-1, keepdims=True, dtype=np.float32))

    result = both / np.maximum(total(both), 1)
    if smoothed:
        left, right = both.sum(axis=1, keepdims=True), both.sum(axis=0, keepdims=True)
        either = left + right
        trust = confidence(total(either), total(left == 1) + total(right == 1))
        overall = both.sum(axis=(0, 1)) / max(both.sum(), 1)
        lower = trust * either / np.maximum(total(either), 1) + (1 - trust) * overall
        trust = confidence(total(both), total(both == 1))
        result = trust * result + (1 - trust) * lower
    return np.asarray(np.log(result + 1e-7), np.float32)
