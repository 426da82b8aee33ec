"""64-bit hashing. Stored models depend on these exact functions."""

import hashlib
from collections.abc import Iterable

import numpy as np

from asrlm.core.kernels import kernel, leaf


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


def text_hash(text: str) -> int:
    digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def text_hashes(texts: Iterable[str]) -> np.ndarray:
    return np.fromiter(map(text_hash, texts), np.int64)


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


@kernel
def count_repeated_pairs(
    ids: np.ndarray, starts: np.ndarray, rows: np.ndarray, seen: np.ndarray, repeats: np.ndarray
) -> None:
    """Add to `repeats` how many of a row's pairs of neighbours it had before. `seen` is empty."""
    for row in rows:
        for at in range(starts[row] + 1, starts[row + 1]):
            repeats[row] += intern(seen, fold(fold(row, ids[at - 1]), ids[at]), at) != at
