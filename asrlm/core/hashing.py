"""64-bit hashing. Stored models depend on these exact functions."""

import numpy as np

from asrlm.core.kernels import leaf


@leaf
def mix(state: int, value: int) -> int:
    """Fold `value` into a running hash."""
    mixed = np.uint64(state) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(value) + np.uint64(1)
    mixed *= np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(mixed ^ (mixed >> np.uint64(29)))  # type: ignore[return-value]


@leaf
def fold(state: int, value: int) -> int:
    """A third of the work of `mix`, for all the values of a key but the last."""
    return np.int64(np.uint64(state) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(value))  # type: ignore[return-value]


def new_index(capacity: int) -> np.ndarray:
    """An empty map from int64 keys to non-negative numbers: rows of (key, number)."""
    size = 1 << max(capacity + capacity // 2, 15).bit_length()
    return np.full((size, 2), -1, np.int64)


@leaf
def slot_of(index: np.ndarray, key: int) -> int:
    """The row that holds `key`, or the free row (number -1) where it belongs."""
    mask = len(index) - 1
    slot = mix(0, key) & mask
    while index[slot, 1] >= 0 and index[slot, 0] != key:
        slot = (slot + 1) & mask
    return slot


@leaf
def intern(index: np.ndarray, key: int, fresh: int) -> int:
    """The number of `key`, which becomes `fresh` if the key is new."""
    slot = slot_of(index, key)
    if index[slot, 1] < 0:
        index[slot, 0] = key
        index[slot, 1] = fresh
    return index[slot, 1]
