"""A back-off table: P(word | context) for a context of any symbols, nearest first.

Probabilities and back-off weights share one open-addressing array. A slot packs a 40-bit
fingerprint with a 24-bit fixed-point logarithm, so a query reads one cache line per order.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf, prefetch

NONE = -1  # ends a context that is shorter than its table's order
_VALUE_BITS = 24
_VALUE_MASK = (1 << _VALUE_BITS) - 1
_STEPS_PER_NAT = 1 << 18
_LOAD = 0.7
_LOOKAHEAD = 8  # queries
_ABSENT = 1.0  # no log probability is positive


class Table(NamedTuple):
    unigrams: np.ndarray  # float32 (words,), natural log
    bounds: np.ndarray  # int64 (shards + 1,): where each shard's slots start
    slots: np.ndarray  # int64


@leaf
def shard_of(nearest: int, shards: int) -> int:
    """All the n-grams that share their nearest context symbol lie in one shard."""
    return ((mix(7, nearest) & 0xFFFFFFFF) * shards) >> 32


@leaf
def context_key(shorter: int, symbol: int) -> int:
    return mix(shorter, symbol)


@leaf
def entry_key(context: int, word: int) -> int:
    return mix(context, -2 - word)


@leaf
def _home(key: int, size: int) -> int:
    return ((key & 0xFFFFFFFF) * size) >> 32


@leaf
def _find(slots: np.ndarray, start: int, stop: int, key: int) -> float:
    slot = start + _home(key, stop - start)
    while slots[slot] != 0:
        if (slots[slot] ^ key) >> _VALUE_BITS == 0:
            return (1 - (slots[slot] & _VALUE_MASK)) / _STEPS_PER_NAT
        slot = slot + 1 if slot + 1 < stop else start
    return _ABSENT


@kernel
def pack_shard(keys: np.ndarray, log_values: np.ndarray) -> np.ndarray:
    size = int(len(keys) / _LOAD) + 1
    slots = np.zeros(size, np.int64)
    for record in range(len(keys)):
        slot = _home(keys[record], size)
        while slots[slot] != 0:
            slot = slot + 1 if slot + 1 < size else 0
        # One is added so that no record looks like a free slot.
        value = min(max(round(-log_values[record] * _STEPS_PER_NAT), 0) + 1, _VALUE_MASK)
        slots[slot] = (keys[record] & ~_VALUE_MASK) | value
    return slots


@leaf
def log_probability(table: Table, context: np.ndarray, word: int) -> float:
    """Natural log of P(word | context)."""
    result = float(table.unigrams[word])
    if len(context) == 0:
        return result
    shard = shard_of(context[0], len(table.bounds) - 1)
    start, stop = table.bounds[shard], table.bounds[shard + 1]
    key, matching = 0, True
    for symbol in context:
        if symbol == NONE:
            break
        key = context_key(key, symbol)
        if matching:
            found = _find(table.slots, start, stop, entry_key(key, word))
            matching = found != _ABSENT
            if matching:
                result = found
                continue
        backoff = _find(table.slots, start, stop, key)
        if backoff == _ABSENT:
            break
        result += backoff
    return result


@leaf
def log_backoff(table: Table, context: np.ndarray) -> float:
    """Natural log of the back-off weight of exactly this context; 0 if it was never seen."""
    shard = shard_of(context[0], len(table.bounds) - 1)
    key = 0
    for symbol in context:
        key = context_key(key, symbol)
    found = _find(table.slots, table.bounds[shard], table.bounds[shard + 1], key)
    return 0.0 if found == _ABSENT else found


@leaf
def _prefetch_query(table: Table, context: np.ndarray, word: int) -> None:
    shard = shard_of(context[0], len(table.bounds) - 1)
    start, size, key = table.bounds[shard], table.bounds[shard + 1] - table.bounds[shard], 0
    for symbol in context:
        key = context_key(key, symbol)
        prefetch(table.slots, start + _home(key, size))
        prefetch(table.slots, start + _home(entry_key(key, word), size))


@kernel
def log_probabilities(table: Table, events: np.ndarray) -> np.ndarray:
    """`log_probability` for rows of (word, nearest symbol, next symbol, ...).

    Large tables make every query wait for memory, so the next few are started early.
    """
    result = np.empty(len(events))
    for row in range(len(events)):
        if row + _LOOKAHEAD < len(events) and events.shape[1] > 1:
            _prefetch_query(table, events[row + _LOOKAHEAD, 1:], events[row + _LOOKAHEAD, 0])
        result[row] = log_probability(table, events[row, 1:], events[row, 0])
    return result
