"""What a model may know about an arc, and the exact search for the best projective tree.

Positions count from 1, and 0 is the root.
"""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf
from asrlm.parsing.common.tagger import COARSE, TOKEN_FIELDS, TOKEN_WIDTH, WORD


def token_atoms(*roles: str) -> tuple[str, ...]:
    return tuple(f"{role}.{field}" for role in roles for field in TOKEN_FIELDS)


# h is the head and d the dependent. `between` is the set of coarse POS between them, `inner` the
# words just inside their span, and `rivals` counts the words between that share their coarse POS.
ARC_ATOMS = (
    *token_atoms("h", "d", "h-1", "h+1", "d-1", "d+1", "h-2", "h+2", "d-2", "d+2"),
    *("side", "distance", "between", "inner", "rivals", "edges"),
)
SIDE, DISTANCE, BETWEEN, INNER, RIVALS, EDGES = range(len(ARC_ATOMS) - 6, len(ARC_ATOMS))
ARC_WIDTH = len(ARC_ATOMS)
NOWHERE, AT_ROOT = -1, -2  # every atom of a token that is no word


@leaf
def copy_token(tokens: np.ndarray, position: int, atoms: np.ndarray, role: int) -> None:
    start = role * TOKEN_WIDTH
    if 0 < position <= len(tokens):
        for field in range(TOKEN_WIDTH):
            atoms[start + field] = tokens[position - 1, field]
    else:
        for field in range(TOKEN_WIDTH):
            atoms[start + field] = AT_ROOT if position == 0 else NOWHERE


@leaf
def distance_class(distance: int) -> int:
    return distance if distance <= 5 else 6 if distance <= 7 else 7 if distance <= 12 else 8


@leaf
def describe_arc(tokens: np.ndarray, head: int, dependent: int, atoms: np.ndarray) -> None:
    copy_token(tokens, head, atoms, 0)
    copy_token(tokens, dependent, atoms, 1)
    for reach in (1, 2):
        role = 4 * reach - 2
        copy_token(tokens, head - reach, atoms, role)
        copy_token(tokens, head + reach, atoms, role + 1)
        copy_token(tokens, dependent - reach, atoms, role + 2)
        copy_token(tokens, dependent + reach, atoms, role + 3)
    left, right = min(head, dependent), max(head, dependent)
    between = like_head = like_dependent = 0
    for inside in range(left, right - 1):
        coarse = tokens[inside, COARSE]
        between |= 1 << (coarse & 63)
        like_head += coarse == atoms[COARSE]
        like_dependent += coarse == atoms[TOKEN_WIDTH + COARSE]
    side = 2 if head == 0 else int(head < dependent)
    atoms[SIDE] = side
    atoms[DISTANCE] = side + 3 * distance_class(right - left)
    atoms[BETWEEN] = mix(between, side)
    atoms[INNER] = mix(tokens[left, WORD], tokens[right - 2, WORD]) if right - left > 1 else 0
    atoms[RIVALS] = side + 3 * min(like_head, 2) + 9 * min(like_dependent, 2)
    atoms[EDGES] = side + 3 * min(left, 3) + 12 * min(len(tokens) - right, 2)


_COMPLETE, _INCOMPLETE, _BETWEEN = range(3)


class PartScores(NamedTuple):
    arcs: np.ndarray  # [head, dependent]
    siblings: np.ndarray  # [head, dependent, the next dependent towards the head, or else the head]
    grandchildren: np.ndarray  # [head, dependent, the head's head]


def best_first_order_tree(arcs: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the best tree of a model that scores each arc alone, as [head, dependent]."""
    siblings = np.zeros((len(arcs),) * 3, np.float32)
    grandchildren = np.zeros((*arcs.shape, 1), np.float32)
    return best_second_order_tree(PartScores(arcs.astype(float), siblings, grandchildren))


@kernel
def best_second_order_tree(parts: PartScores) -> tuple[np.ndarray, float]:
    """Return each word's head and the tree's score, by arcs, siblings and grandchildren.

    This is the O(n^4) program of Koo and Collins 2010: Eisner's spans, each indexed by its head's
    head. Without grandchild scores that index has one value, and the time is O(n^3). The root, 0,
    takes exactly one word.
    """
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
    """Return the index under which the spans of this head's dependents are kept."""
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
    """Fill in the spans from `head` to `end`: with an arc between the two, and complete."""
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
