"""Chart search for the best binary tree of a whole sentence (Li 2004, section 4)."""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.kernels import kernel, leaf
from asrlm.core.search import REJECTED, make_room, size_within, threshold

LEAF = 0  # the operation of a node that no merge made

_ITEM = np.dtype(
    [
        ("score", np.float64),
        ("state", np.int32),  # the head and the operation
        ("head", np.int32),
        ("operation", np.int32),
        ("split", np.int32),  # the last position of the left child
        ("left", np.int32),  # the children's places in their cells
        ("right", np.int32),
    ],
    align=True,
)


class ArcOptions(NamedTuple):
    """Labels for each arc, best first. An arc is row starts[s] + head * (n + 1) + dependent."""

    starts: np.ndarray
    labels: np.ndarray  # int32 (arcs, width)
    scores: np.ndarray  # float32 (arcs, width), natural log


class ChartSettings(NamedTuple):
    relation_weight: float  # λ of eq. 4
    cell_size: int = 20
    margin: float = 3.0  # log β


@leaf
def operation_of(label: int, left_is_head: bool) -> int:
    return 1 + 2 * label + left_is_head


@leaf
def label_of(operation: int) -> int:
    return (operation - 1) // 2


@kernel
def new_options(offsets: np.ndarray, width: int) -> ArcOptions:
    starts = np.zeros(len(offsets), np.int64)
    for sentence in range(len(offsets) - 1):
        starts[sentence + 1] = (
            starts[sentence] + (offsets[sentence + 1] - offsets[sentence] + 1) ** 2
        )
    shape = (starts[-1], width)
    return ArcOptions(starts, np.zeros(shape, np.int32), np.full(shape, -np.inf, np.float32))


@leaf
def keep_best_labels(options: ArcOptions, arc: int, base: float, by_label: np.ndarray) -> None:
    labels, scores = options.labels[arc], options.scores[arc]
    for label in range(len(by_label)):
        place, score = len(scores), base + by_label[label]
        while place > 0 and scores[place - 1] < score:
            place -= 1
            if place + 1 < len(scores):
                scores[place + 1], labels[place + 1] = scores[place], labels[place]
        if place < len(scores):
            scores[place], labels[place] = score, label


@kernel
def best_trees(
    options: ArcOptions, relations: np.ndarray, offsets: np.ndarray, settings: ChartSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each token's head and label, and each sentence's score by eq. 4."""
    heads, labels = np.zeros((2, offsets[-1]), np.int64)
    scores = np.full(len(offsets) - 1, -np.inf)
    for sentence in range(len(scores)):
        start, length = offsets[sentence], offsets[sentence + 1] - offsets[sentence]
        arcs = slice(options.starts[sentence], options.starts[sentence + 1])
        arc_labels, arc_scores = options.labels[arcs], options.scores[arcs]
        cells = np.empty((length + 1, length + 1, settings.cell_size), _ITEM)
        sizes = np.zeros((length + 1, length + 1), np.int64)
        for span in range(length):
            for first in range(1, length + 1 - span):
                _fill(
                    cells, sizes, first, first + span, arc_labels, arc_scores, relations, settings
                )
        best = 0
        for place in range(sizes[1, length]):
            item = cells[1, length, place]
            score = item.score + (1 - settings.relation_weight) * arc_scores[item.head, 0]
            if score > scores[sentence]:
                best, scores[sentence] = place, score
        root = cells[1, length, best].head
        labels[start + root - 1] = arc_labels[root, 0]
        pending: list[Any] = [(1, length, best)]
        while pending:
            first, last, place = pending.pop()
            item = cells[first, last, place]
            if item.operation != LEAF:
                left = cells[first, item.split, item.left].head
                right = cells[item.split + 1, last, item.right].head
                dependent = start + left + right - item.head - 1
                heads[dependent], labels[dependent] = item.head, label_of(item.operation)
                pending.append((first, np.int64(item.split), np.int64(item.left)))
                pending.append((item.split + 1, last, np.int64(item.right)))
    return heads, labels, scores


@leaf
def _fill(
    cells: np.ndarray,
    sizes: np.ndarray,
    first: int,
    last: int,
    arc_labels: np.ndarray,
    arc_scores: np.ndarray,
    relations: np.ndarray,
    settings: ChartSettings,
) -> None:
    """Find the best items that span first..last, and leave them sorted."""
    cell, size, floor = cells[first, last], 0, -np.inf
    if first == last:
        cell[0].score, cell[0].head, cell[0].operation = 0.0, first, LEAF
        size = 1
    for split in range(first, last):
        for left_place in range(sizes[first, split]):
            left = cells[first, split, left_place]
            for right_place in range(sizes[split + 1, last]):
                right = cells[split + 1, last, right_place]
                inside = left.score + right.score
                if inside <= floor:  # merges only lower a score, and cells are sorted
                    break
                for left_is_head in (False, True):
                    head = left.head if left_is_head else right.head
                    arc = head * len(sizes) + left.head + right.head - head
                    for option in range(arc_scores.shape[1]):
                        score = inside + (1 - settings.relation_weight) * arc_scores[arc, option]
                        if score <= floor:
                            break
                        operation = operation_of(arc_labels[arc, option], left_is_head)
                        relation = relations[left.operation, right.operation, operation]
                        score += settings.relation_weight * relation
                        if score <= floor:
                            continue
                        state = head * len(relations) + operation
                        place, size = make_room(cell, size, state, score)
                        if place != REJECTED:
                            item = cell[place]
                            item.score, item.state = score, state
                            item.head, item.operation = head, operation
                            item.split, item.left, item.right = split, left_place, right_place
                            floor = threshold(cell, size, settings.margin)
    sizes[first, last] = size_within(cell, size, settings.margin)
