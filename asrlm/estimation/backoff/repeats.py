"""The hypotheses of a list mostly ask a table the same questions. Each is answered once."""

import numpy as np

from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import kernel

_RECENT = 1 << 11  # queries that are remembered; few enough to stay in the CPU's nearest caches


def without_repeats(events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The events that did not just occur, and each event's place among those."""
    events = np.ascontiguousarray(events, np.int32)
    kept, places = np.empty_like(events), np.empty(len(events), np.int64)
    count = _keep_new(events, np.zeros((_RECENT, 2), np.int64), kept, places)
    return kept[:count], places


@kernel
def _keep_new(events: np.ndarray, recent: np.ndarray, kept: np.ndarray, places: np.ndarray) -> int:
    count = 0
    for row in range(len(events)):
        key = 0
        for column in range(events.shape[1]):
            key = fold(key, events[row, column])
            kept[count, column] = events[row, column]
        key = mix(key, 0)
        slot = key & (_RECENT - 1)
        # Repeats come at random, so arithmetic is quicker here than a branch.
        is_new = recent[slot, 0] != key
        places[row] = is_new * count + (1 - is_new) * recent[slot, 1]
        recent[slot, 0], recent[slot, 1] = key, places[row]
        count += is_new
    return count
