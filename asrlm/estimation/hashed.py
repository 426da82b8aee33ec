"""A back-off table of any symbols that is as exact as an ARPA file, and how tables find a context.

Probabilities and back-off weights share one open-addressing array. A slot packs a 40-bit
fingerprint with a 24-bit fixed-point logarithm. Eight of those bits also give the slot's position,
so a query matches falsely about once in 10^9.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import kernel, leaf, prefetch

NONE = -1  # ends a context that is shorter than its table's order


@leaf
def context_key(shorter: int, symbol: int) -> int:
    """Extend a context's hash by an older symbol. The empty context has the key 0."""
    return mix(shorter, symbol)


@leaf
def entry_key(context: int, word: int) -> int:
    return mix(context, -2 - word)


@leaf
def place_of(key: int, size: int) -> int:
    """Return a number below `size`, from the key's low 32 bits."""
    return ((key & 0xFFFFFFFF) * size) >> 32


@leaf
def shard_of(value: int, shards: int) -> int:
    """Return a context's shard, by its only symbol or else by the key of its first two."""
    return place_of(mix(7, value), shards)


_RECENT = 1 << 11  # queries that are remembered; few enough to stay in the CPU's nearest caches


def without_repeats(events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the events that are no recent repeats, and each event's place among those."""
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


_VALUE_BITS = 24
_VALUE_MASK = (1 << _VALUE_BITS) - 1
_STEPS_PER_NAT = 1 << 18
_LOAD = 0.7
_LOOKAHEAD = 8  # queries
_ABSENT = 1.0  # no log probability is positive


class HashedTable(NamedTuple):
    unigrams: np.ndarray  # float32 (words,), natural log
    bounds: np.ndarray  # int64 (shards + 1,): where the slots of each shard of bigrams start
    slots: np.ndarray  # int64
    # The same for longer n-grams. Without any, they lie among the bigrams.
    pair_bounds: np.ndarray = np.zeros(0, np.int64)

    def log_probabilities(self, events: np.ndarray) -> np.ndarray:
        """Apply `log_probability` to rows of (word, nearest symbol, next symbol, ...)."""
        events, places = without_repeats(events)
        found = np.empty(len(events))
        _query_all(self, events, found)
        return found[places]

    def log_probabilities_in_runs(self, events: np.ndarray) -> np.ndarray:
        return self.log_probabilities(events)


@leaf
def _shard_slots(bounds: np.ndarray, value: int) -> tuple[int, int]:
    shard = shard_of(value, len(bounds) - 1)
    return bounds[shard], bounds[shard + 1]


@leaf
def _find(slots: np.ndarray, start: int, stop: int, key: int) -> float:
    slot = start + place_of(key, stop - start)
    while slots[slot] != 0:
        if (slots[slot] ^ key) >> _VALUE_BITS == 0:
            return (1 - (slots[slot] & _VALUE_MASK)) / _STEPS_PER_NAT
        slot = slot + 1 if slot + 1 < stop else start
    return _ABSENT


@kernel
def entry_keys(context_keys: np.ndarray, words: np.ndarray) -> np.ndarray:
    keys = np.empty(len(words), np.int64)
    for row in range(len(words)):
        keys[row] = entry_key(context_keys[row], words[row])
    return keys


@kernel
def hash_shard(keys: np.ndarray, log_values: np.ndarray) -> np.ndarray:
    size = int(len(keys) / _LOAD) + 1
    slots = np.zeros(size, np.int64)
    for record in range(len(keys)):
        slot = place_of(keys[record], size)
        while slots[slot] != 0:
            slot = slot + 1 if slot + 1 < size else 0
        # One is added so that no record looks like a free slot.
        value = min(max(round(-log_values[record] * _STEPS_PER_NAT), 0) + 1, _VALUE_MASK)
        slots[slot] = (keys[record] & ~_VALUE_MASK) | value
    return slots


@leaf
def log_probability(table: HashedTable, context: np.ndarray, word: int) -> float:
    """Return the natural log of P(word | context)."""
    result = float(table.unigrams[word])
    key, start, stop, matching = 0, 0, 0, True
    for depth in range(len(context)):
        if context[depth] == NONE:
            break
        key = context_key(key, context[depth])
        if depth == 0:
            start, stop = _shard_slots(table.bounds, context[0])
        elif depth == 1 and len(table.pair_bounds):
            start, stop = _shard_slots(table.pair_bounds, key)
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
def has_bigram(table: HashedTable, nearest: int, word: int) -> bool:
    """Tell whether a bigram is stored. If not, the word backs off to its unigram."""
    start, stop = _shard_slots(table.bounds, nearest)
    return _find(table.slots, start, stop, entry_key(context_key(0, nearest), word)) != _ABSENT


@leaf
def log_backoff(table: HashedTable, context: np.ndarray) -> float:
    """Return the natural log of this very context's back-off weight, or 0 if it is unseen."""
    key, (start, stop) = 0, _shard_slots(table.bounds, context[0])
    for depth in range(len(context)):
        key = context_key(key, context[depth])
        if depth == 1 and len(table.pair_bounds):
            start, stop = _shard_slots(table.pair_bounds, key)
    found = _find(table.slots, start, stop, key)
    return 0.0 if found == _ABSENT else found


@kernel
def _query_all(table: HashedTable, events: np.ndarray, result: np.ndarray) -> None:
    """Answer each query, and start a later one early, since large tables wait for memory."""
    for row in range(len(events)):
        ahead, key, start, stop = row + _LOOKAHEAD, 0, 0, 0
        for depth in range(1, events.shape[1] if ahead < len(events) else 0):
            key = context_key(key, events[ahead, depth])
            if depth == 1:
                start, stop = _shard_slots(table.bounds, events[ahead, 1])
            elif depth == 2 and len(table.pair_bounds):
                start, stop = _shard_slots(table.pair_bounds, key)
            entry = entry_key(key, events[ahead, 0])
            prefetch(table.slots, start + place_of(key, stop - start))
            prefetch(table.slots, start + place_of(entry, stop - start))
        result[row] = log_probability(table, events[row, 1:], events[row, 0])
