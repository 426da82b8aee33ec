"""A beam: the best few items so far, best first, and only one for each state.

Items are records with a `score` and a `state`. Two with the same state have the same future.
"""

import numpy as np

from asrlm.core.kernels import leaf

REJECTED = -1


@leaf
def make_room(beam: np.ndarray, size: int, state: int, score: float) -> tuple[int, int]:
    """The place for a new item, or REJECTED, and the new size. `score` must beat `threshold`."""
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
    """The score that an item must beat to enter a beam that is not empty."""
    lowest = beam[0].score - margin
    return max(lowest, beam[size - 1].score) if size == len(beam) else lowest


@leaf
def size_within(beam: np.ndarray, size: int, margin: float) -> int:
    """Leave out the items that entered before a much better one did."""
    while beam[size - 1].score < beam[0].score - margin:
        size -= 1
    return size
