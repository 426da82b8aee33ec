"""Exact search for the best projective tree under arc, sibling and grandchild scores.

This is the O(n^4) program of Koo and Collins 2010: Eisner's spans, each indexed by its head's head.
Without grandchild scores that index has one value, and the time is O(n^3).
Positions count from 1. The root, 0, takes exactly one word.
"""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.kernels import kernel, leaf

_COMPLETE, _INCOMPLETE, _BETWEEN = range(3)


class PartScores(NamedTuple):
    arcs: np.ndarray  # [head, dependent]
    siblings: np.ndarray  # [head, dependent, the next dependent towards the head, or else the head]
    grandchildren: np.ndarray  # [head, dependent, the head's head]


def best_first_order_tree(arcs: np.ndarray) -> tuple[np.ndarray, float]:
    """For a model that scores each arc alone, as [head, dependent]."""
    siblings = np.zeros((len(arcs),) * 3, np.float32)
    grandchildren = np.zeros((*arcs.shape, 1), np.float32)
    return best_second_order_tree(PartScores(arcs.astype(float), siblings, grandchildren))


@kernel
def best_second_order_tree(parts: PartScores) -> tuple[np.ndarray, float]:
    """The head of each word, and the tree's score."""
    size, outers = len(parts.arcs), parts.grandchildren.shape[2]
    # [kind, the head's head, the head's end of the span, the other end]
    best = np.zeros((3, outers, size, size))
    choice = np.zeros((3, outers, size, size), np.int16)
    for span in range(1, size - 1):
        for left in range(1, size - span):
            right = left + span
            for outer in range(outers):
                if not left <= outer <= right:
                    _join_siblings(best, choice, outer, left, right)
                    _extend(parts, best, choice, outer, left, right)
                    _extend(parts, best, choice, outer, right, left)
    totals = parts.arcs[0, 1:] + best[_COMPLETE, 0, 1:, 1] + best[_COMPLETE, 0, 1:, size - 1]
    root = np.argmax(totals) + 1
    heads = np.zeros(size - 1, np.int64)
    pending: list[Any] = [(_COMPLETE, 0, root, 1), (_COMPLETE, 0, root, size - 1)]
    while pending:
        kind, outer, head, end = pending.pop()
        middle, step = np.int64(choice[kind, outer, head, end]), 1 if end > head else -1
        under = _index_under(best, head)
        if kind == _BETWEEN:
            pending += [(_COMPLETE, outer, head, middle), (_COMPLETE, outer, end, middle + 1)]
        elif kind == _COMPLETE and head != end:
            pending += [(_INCOMPLETE, outer, head, middle), (_COMPLETE, under, middle, end)]
        elif kind == _INCOMPLETE:
            heads[end - 1] = head
            if middle == head:
                pending.append((_COMPLETE, under, end, head + step))
            else:
                pending.append((_INCOMPLETE, outer, head, middle))
                pending.append((_BETWEEN, under, min(middle, end), max(middle, end)))
    return heads, totals[root - 1]


@leaf
def _index_under(best: np.ndarray, head: int) -> int:
    """Where the spans of this head's dependents are kept."""
    return head if best.shape[1] > 1 else 0


@leaf
def _join_siblings(best: np.ndarray, choice: np.ndarray, head: int, left: int, right: int) -> None:
    top, split = -np.inf, left
    for middle in range(left, right):
        score = best[_COMPLETE, head, left, middle] + best[_COMPLETE, head, right, middle + 1]
        if score > top:
            top, split = score, middle
    best[_BETWEEN, head, left, right], choice[_BETWEEN, head, left, right] = top, split


@leaf
def _extend(
    parts: PartScores, best: np.ndarray, choice: np.ndarray, outer: int, head: int, end: int
) -> None:
    """The spans from `head` to `end`: with an arc between the two, and complete."""
    step, under = 1 if end > head else -1, _index_under(best, head)
    top, inner = best[_COMPLETE, under, end, head + step] + parts.siblings[head, end, head], head
    for sibling in range(head + step, end if parts.arcs[head, end] > -np.inf else head, step):
        score = best[_INCOMPLETE, outer, head, sibling] + parts.siblings[head, end, sibling]
        score += best[_BETWEEN, under, min(sibling, end), max(sibling, end)]
        if score > top:
            top, inner = score, sibling
    top += parts.arcs[head, end] + parts.grandchildren[head, end, outer]
    best[_INCOMPLETE, outer, head, end], choice[_INCOMPLETE, outer, head, end] = top, inner
    top, last = -np.inf, end
    for dependent in range(head + step, end + step, step):
        score = best[_INCOMPLETE, outer, head, dependent] + best[_COMPLETE, under, dependent, end]
        if score > top:
            top, last = score, dependent
    best[_COMPLETE, outer, head, end], choice[_COMPLETE, outer, head, end] = top, last


@leaf
def inner_sibling(heads: np.ndarray, dependent: int) -> int:
    head = heads[dependent - 1]
    step = 1 if head > dependent else -1
    for word in range(dependent + step, head, step):
        if heads[word - 1] == head:
            return word
    return head
