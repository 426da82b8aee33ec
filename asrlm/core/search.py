"""What the searches share: a beam, and the n best paths of an acyclic graph, by A*.

Items are records with a `score` and a `state`. Two with the same state have the same future.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf

REJECTED = -1


@leaf
def make_room(beam: np.ndarray, size: int, state: int, score: float) -> tuple[int, int]:
    """Return the place for a new item, or REJECTED, and the beam's new size.

    A beam has the best items first, and only one for each `state`. `score` must beat `threshold`.
    """
    place = 0
    while place < size and beam[place].state != state:
        place += 1
    if place < size and beam[place].score >= score:
        return REJECTED, size
    if place == size:
        size = min(size + 1, len(beam))
        place = size - 1
    while place > 0 and beam[place - 1].score < score:
        beam[place] = beam[place - 1]
        place -= 1
    return place, size


@leaf
def threshold(beam: np.ndarray, size: int, margin: float) -> float:
    """Return the score that an item must beat to enter a beam that is not empty."""
    lowest = beam[0].score - margin
    return max(lowest, beam[size - 1].score) if size == len(beam) else lowest


@leaf
def size_within(beam: np.ndarray, size: int, margin: float) -> int:
    """Return the beam's size without the items that lie over `margin` behind its best."""
    while beam[size - 1].score < beam[0].score - margin:
        size -= 1
    return size


NO_WORD = -1
ARC = np.dtype(
    [
        ("target", np.int32),
        ("word", np.int32),
        ("loss", np.float64),  # of the best path through it, against the best from its source
        ("acoustic", np.float64),
        ("lm", np.float64),
    ]
)


class Graph(NamedTuple):
    """State s is left by arcs[first_arcs[s] : first_arcs[s + 1]]. A tie goes to the later arc."""

    first_arcs: np.ndarray
    arcs: np.ndarray
    start: int
    end: int


class Spellings(NamedTuple):
    """Word w is symbols[starts[w] : starts[w + 1]], in the direction of the search."""

    starts: np.ndarray
    symbols: np.ndarray


class Path(NamedTuple):
    words: list[int]  # from the graph's end back to its start
    acoustic: float
    lm: float


def best_distinct_paths(graph: Graph, spellings: Spellings, count: int) -> list[Path]:
    """Return the best paths, best first. Of those that spell one text, the best stays.

    A state is left once for each distinct text that reaches it, and each of those starts a path
    of the answer. So the work is linear in the graph's size.
    """
    words, found = _search(graph, spellings, count)
    starts = [0, *(stop for stop, _, _ in found)]
    return [
        Path(words[start:stop], acoustic, lm) for start, (stop, acoustic, lm) in zip(starts, found)
    ]


@kernel
def _search(
    graph: Graph, spellings: Spellings, count: int
) -> tuple[list[int], list[tuple[int, float, float]]]:
    """Return all the paths' words, and for each path where its words stop and its two scores."""
    # A partial path: (its last state and word, the path before that, hash of its text, scores).
    paths: list[Any] = [(graph.start, NO_WORD, -1, 0, 0.0, 0.0)]
    # (loss, minus the path's number): among ties the newest path goes on, and so finishes.
    heap = [(0.0, 0)]
    found: list[tuple[int, float, float]] = []
    expanded, words = set(), []
    while heap and len(found) < count:
        loss, newness = heapq.heappop(heap)
        path = -newness
        state, _, _, text, acoustic, lm = paths[path]
        if mix(text, state) in expanded:
            continue
        expanded.add(mix(text, state))
        if state == graph.end:
            while path >= 0:
                if paths[path][1] != NO_WORD:
                    words.append(paths[path][1])
                path = paths[path][2]
            found.append((len(words), acoustic, lm))
            continue
        for at in range(graph.first_arcs[state], graph.first_arcs[state + 1]):
            arc, longer = graph.arcs[at], text
            target, word = np.int64(arc.target), np.int64(arc.word)
            if word != NO_WORD:
                for symbol in range(spellings.starts[word], spellings.starts[word + 1]):
                    longer = mix(longer, spellings.symbols[symbol])
            heapq.heappush(heap, (loss + arc.loss, -len(paths)))
            paths.append((target, word, path, longer, acoustic + arc.acoustic, lm + arc.lm))
    return words, found
