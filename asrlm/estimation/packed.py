"""A back-off table of any symbols in 32-bit slots, for queries in batches.

It stores the interpolated form, P(w | h) = share(h, w) + backoff(h) * P(w | shorter h). A context
is one slot, and its successors follow it, so that both are usually in one cache line:

    context     16 bits of fingerprint | 4 of size | 12 of back-off weight
    (size)      only where 4 bits are too few
    successor   the word | its share, in the bits that are left

Words are scrambled, so that the successors, once sorted, spread evenly and a word's place can be
guessed. A long run of them has spare slots, which repeat a neighbour, to keep the guess close.

Words are stored whole, so only a context can match falsely: one in 16,000 of those that were never
seen. It then reads another context's distribution, which sums to one like any other.
"""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.kernels import kernel, leaf, prefetch
from asrlm.estimation import hashed

MAX_WORDS = 1 << 24  # which leaves 8 bits for a share
_FINGERPRINT_BITS, _SIZE_BITS, _BACKOFF_BITS, _MAX_SHARE_BITS = 16, 4, 12, 20
_LONG = (1 << _SIZE_BITS) - 1  # the size is in the next slot
_LOAD = 0.85  # of a long run
_SCRAMBLER = 0x9E3779B1  # odd, so that no two words become one
_MAX_NATS = 32.0
_SLOTS_PER_CACHE_LINE = 16
_BLOCK = 256  # queries


class PackedTable(NamedTuple):
    unigrams: np.ndarray  # float32 (words,), natural log
    # int64 (shards + 1, 2): each shard's first bucket and first slot
    bounds: np.ndarray  # for contexts of one symbol
    pair_bounds: np.ndarray  # for longer ones
    buckets: np.ndarray  # uint32: where each starts in its shard's slots, and where the last ends
    slots: np.ndarray  # uint32

    def log_probabilities(self, events: np.ndarray) -> np.ndarray:
        """Return a natural log for each row of (word, nearest symbol, next symbol, ...)."""
        events, places = hashed.without_repeats(events)
        found, block = np.exp(self.unigrams[events[:, 0]], dtype=float), np.empty(_BLOCK, _QUERY)
        _query_all(self, events, block, _share_bits(len(self.unigrams)), _BACKOFFS, found)
        return np.asarray(np.log(found)[places])

    def log_probabilities_in_runs(self, events: np.ndarray) -> np.ndarray:
        """Do the same more quickly, where neighbouring rows differ only in their word."""
        found, block = np.exp(self.unigrams[events[:, 0]], dtype=float), np.empty(_BLOCK, _QUERY)
        runs = _Runs(np.empty(len(events), np.int64), np.ones(len(events)))
        _query_runs(self, events, runs, block, _share_bits(len(self.unigrams)), _BACKOFFS, found)
        return np.asarray(np.log(found))


class Distributions(NamedTuple):
    """Contexts with their successors, before they are packed."""

    keys: np.ndarray  # by context
    backoffs: np.ndarray  # by context
    context: np.ndarray  # by successor, like the two below
    words: np.ndarray
    shares: np.ndarray


class _Runs(NamedTuple):
    """By the first row of each run of rows with the same context."""

    stops: np.ndarray
    backoffs: np.ndarray  # of the order at hand


_QUERY = np.dtype(
    [(name, np.int64) for name in ("row", "word", "key", "shard", "start", "stop", "guess")]
)


def _share_bits(words: int) -> int:
    return min(32 - (words - 1).bit_length(), _MAX_SHARE_BITS)


def _quantize(probabilities: np.ndarray, bits: int) -> np.ndarray:
    """Round the square root of each cost, so that steps are finest where most of the mass is."""
    costs = -np.log(np.clip(probabilities, np.exp(-_MAX_NATS), 1.0))
    return np.rint(np.sqrt(costs / _MAX_NATS) * ((1 << bits) - 1)).astype(np.int64)


_BACKOFFS = np.exp(-_MAX_NATS * np.linspace(0, 1, 1 << _BACKOFF_BITS) ** 2)


def pack_shard(
    found: Distributions, vocabulary: int, contexts_per_bucket: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a shard's buckets and slots."""
    sizes = np.bincount(found.context, minlength=len(found.keys))
    bucket_count = len(sizes) // contexts_per_bucket + 1
    bucket = ((found.keys & 0xFFFFFFFF) * bucket_count) >> 32
    fingerprint = (found.keys >> 48) & 0xFFFF
    # Of two contexts that look alike the larger stays. Small ones go first, to be passed quickly.
    looks = bucket << _FINGERPRINT_BITS | fingerprint
    largest_first = np.argsort(-sizes, kind="stable")
    kept = largest_first[np.unique(looks[largest_first], return_index=True)[1]]
    kept = kept[np.argsort(bucket[kept] << 32 | sizes[kept], kind="stable")]

    room = np.where(sizes < _LONG, sizes, (sizes / _LOAD).astype(np.int64))
    heading = 1 + (sizes >= _LONG)
    ends = np.append(0, np.cumsum((heading + room)[kept]))
    slots, start = np.zeros(ends[-1], np.uint32), np.full(len(sizes), -1)
    start[kept] = ends[:-1]
    backoffs = _quantize(found.backoffs, _BACKOFF_BITS)
    headers = (fingerprint << _SIZE_BITS | np.minimum(sizes, _LONG)) << _BACKOFF_BITS | backoffs
    slots[start[kept]] = headers[kept]
    long = kept[sizes[kept] >= _LONG]
    slots[start[long] + 1] = room[long]

    # The shares make up for the rounding of the back-off weight, so that sums stay at one.
    totals = np.bincount(found.context, found.shares, len(sizes))
    totals[totals == 0] = 1  # in a tiny text, the discounts may leave a context nothing
    shares = found.shares * (1 - _BACKOFFS[backoffs])[found.context] / totals[found.context]
    bits = _share_bits(vocabulary)
    words = (found.words.astype(np.int64) * _SCRAMBLER << bits) & 0xFFFFFFFF
    successors = start[found.context] << 32 | words | _quantize(shares, bits)
    ordered = np.sort(successors[start[found.context] >= 0]) & 0xFFFFFFFF
    _spread(ordered, (start + heading)[kept], sizes[kept], room[kept], slots)
    buckets = ends[np.searchsorted(bucket[kept], np.arange(bucket_count + 1))]
    return buckets.astype(np.uint32), slots


@kernel
def _spread(
    successors: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    room: np.ndarray,
    slots: np.ndarray,
) -> None:
    """Put each context's sorted successors as near to their guessed places as the room allows."""
    at = 0
    for context in range(len(starts)):
        slot, stop = starts[context], starts[context] + room[context]
        for later in range(sizes[context] - 1, -1, -1):
            wanted = starts[context] + hashed.place_of(successors[at], room[context])
            last = min(max(wanted, slot), stop - 1 - later) if later else stop - 1
            while slot <= last:
                slots[slot] = successors[at]
                slot += 1
            at += 1


@kernel
def _query_all(
    table: PackedTable,
    events: np.ndarray,
    queries: np.ndarray,
    share_bits: int,
    backoffs: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    """Go up one order at a time, with a block of queries together, so that their waits overlap."""
    for first in range(0, len(events), len(queries)):
        block = queries[: len(events) - first]
        for at in range(len(block)):
            block[at].row, block[at].word, block[at].key = first + at, events[first + at, 0], 0
        for depth in range(1, events.shape[1]):
            _find_buckets(table, events, depth, block)
            block = block[: _find_contexts(table.slots, share_bits, backoffs, block, probabilities)]
            _add_shares(table.slots, share_bits, block, probabilities)


@kernel
def _query_runs(
    table: PackedTable,
    events: np.ndarray,
    runs: _Runs,
    queries: np.ndarray,
    share_bits: int,
    backoffs: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    """Answer as `_query_all` does, but look the context up only once for each run."""
    first = 0
    while first < len(events):
        count = 0
        while first < len(events) and count < len(queries):
            queries[count].row, queries[count].word, queries[count].key = first, events[first, 0], 0
            runs.stops[first] = _end_of_run(events, first)
            first, count = runs.stops[first], count + 1
        block = queries[:count]
        for depth in range(1, events.shape[1]):
            _find_buckets(table, events, depth, block)
            block = block[: _find_contexts(table.slots, share_bits, backoffs, block, runs.backoffs)]
            for at in range(len(block)):
                _add_run(table.slots, share_bits, block[at], events, runs, probabilities)


@leaf
def _add_run(
    slots: np.ndarray,
    share_bits: int,
    query: Any,
    events: np.ndarray,
    runs: _Runs,
    probabilities: np.ndarray,
) -> None:
    size, backoff = query.stop - query.start, runs.backoffs[query.row]
    runs.backoffs[query.row] = 1.0
    for row in range(query.row, runs.stops[query.row] if size > _SLOTS_PER_CACHE_LINE else 0):
        prefetch(
            slots, query.start + hashed.place_of(events[row, 0] * _SCRAMBLER << share_bits, size)
        )
    for row in range(query.row, runs.stops[query.row]):
        lowest = (events[row, 0] * _SCRAMBLER << share_bits) & 0xFFFFFFFF
        query.guess = query.start + hashed.place_of(lowest, size)
        probabilities[row] = probabilities[row] * backoff + _share(slots, share_bits, query, lowest)


@leaf
def _end_of_run(events: np.ndarray, first: int) -> int:
    for row in range(first + 1, len(events)):
        for column in range(1, events.shape[1]):
            if events[row, column] != events[first, column]:
                return row
    return len(events)


@leaf
def _find_buckets(table: PackedTable, events: np.ndarray, depth: int, queries: np.ndarray) -> None:
    bounds = table.bounds if depth == 1 else table.pair_bounds
    for at in range(len(queries)):
        query = queries[at]
        symbol = events[query.row, depth]
        query.key = hashed.context_key(query.key, symbol)
        if depth <= 2:
            query.shard = hashed.shard_of(symbol if depth == 1 else query.key, len(bounds) - 1)
        first = bounds[query.shard, 0]
        query.guess = first + hashed.place_of(query.key, bounds[query.shard + 1, 0] - first - 1)
        prefetch(table.buckets, query.guess)
    for at in range(len(queries)):
        query = queries[at]
        query.start = bounds[query.shard, 1] + table.buckets[query.guess]
        query.stop = bounds[query.shard, 1] + table.buckets[query.guess + 1]
        if events[query.row, depth] == hashed.NONE:
            query.stop = 0
        prefetch(table.slots, query.start)
        prefetch(table.slots, query.start + _SLOTS_PER_CACHE_LINE)


@leaf
def _find_contexts(
    slots: np.ndarray,
    share_bits: int,
    backoffs: np.ndarray,
    queries: np.ndarray,
    probabilities: np.ndarray,
) -> int:
    """Weigh each probability by its back-off. Keep the queries whose context exists, in front."""
    count = 0
    for number in range(len(queries)):
        query = queries[number]
        at, fingerprint = query.start, (query.key >> 48) & 0xFFFF
        while at < query.stop:
            header = np.int64(slots[at])
            size = (header >> _BACKOFF_BITS) & _LONG
            at += 1
            if size == _LONG:
                size = np.int64(slots[at])
                at += 1
            if header >> (_SIZE_BITS + _BACKOFF_BITS) == fingerprint:
                probabilities[query.row] *= backoffs[header & (len(backoffs) - 1)]
                query.start, query.stop = at, at + size
                query.guess = at + hashed.place_of(query.word * _SCRAMBLER << share_bits, int(size))
                prefetch(slots, query.guess)
                queries[count] = query
                count += 1
                break
            at += size
    return count


@leaf
def _add_shares(
    slots: np.ndarray, share_bits: int, queries: np.ndarray, probabilities: np.ndarray
) -> None:
    for number in range(len(queries)):
        query = queries[number]
        lowest = (query.word * _SCRAMBLER << share_bits) & 0xFFFFFFFF
        probabilities[query.row] += _share(slots, share_bits, query, lowest)


@leaf
def _share(slots: np.ndarray, share_bits: int, query: Any, lowest: int) -> float:
    """Return the stored share of the word whose slot would be `lowest` if that share were 1."""
    if query.start == query.stop:
        return 0.0
    most, at = (1 << share_bits) - 1, query.guess
    while slots[at] > lowest + most and at > query.start:
        at -= 1
    while slots[at] < lowest and at + 1 < query.stop:
        at += 1
    if not 0 <= slots[at] - lowest <= most:
        return 0.0
    root = (slots[at] - lowest) / most
    return np.exp(-_MAX_NATS * root * root)


BackoffTable = hashed.HashedTable | PackedTable
