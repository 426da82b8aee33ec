"""A back-off table of any symbols in 32-bit slots, for queries in batches.

It stores the interpolated form, P(w | h) = share(h, w) + backoff(h) * P(w | shorter h). A context
is one slot, and its successors follow it, so that both are usually in one cache line:

    context     16 bits of fingerprint | 4 of size | 12 of back-off weight
    (size)      only where 4 bits are too few
    successor   the word | its share, in the bits that are left

Words are stored whole, so only a context can match falsely: one in 16,000 of those that were never
seen. It then reads another context's distribution, which sums to one like any other.
"""

from typing import NamedTuple

import numpy as np

from asrlm.backoff.keys import NONE, context_key, place_of, shard_of
from asrlm.core.kernels import kernel, leaf, prefetch

MAX_WORDS = 1 << 24  # which leaves 8 bits for a share
_CONTEXTS_PER_BUCKET = 4
_FINGERPRINT_BITS, _SIZE_BITS, _BACKOFF_BITS, _MAX_SHARE_BITS = 16, 4, 12, 20
_LONG = (1 << _SIZE_BITS) - 1  # the size is in the next slot
_MAX_NATS = 32.0
_LOOKAHEAD = 8  # queries


class PackedTable(NamedTuple):
    unigrams: np.ndarray  # float32 (words,), natural log
    # int64 (shards + 1, 2): each shard's first bucket and first slot
    bounds: np.ndarray  # for contexts of one symbol
    pair_bounds: np.ndarray  # for longer ones
    buckets: np.ndarray  # uint32: where each starts in its shard's slots, and where the last ends
    slots: np.ndarray  # uint32

    def log_probabilities(self, events: np.ndarray) -> np.ndarray:
        """For rows of (word, nearest symbol, next symbol, ...)."""
        events = np.ascontiguousarray(events, np.int32)
        found = np.exp(self.unigrams[events[:, 0]].astype(np.float64))
        queries = np.zeros(len(events), _QUERY)
        queries["row"] = np.arange(len(events))
        _query_all(self, events, queries, _share_bits(len(self.unigrams)), _BACKOFFS, found)
        return np.log(found, out=found)


class Distributions(NamedTuple):
    """Contexts with their successors, before they are packed."""

    keys: np.ndarray  # by context
    backoffs: np.ndarray  # by context
    context: np.ndarray  # by successor, like the two below
    words: np.ndarray
    shares: np.ndarray


_QUERY = np.dtype([(name, np.int64) for name in ("row", "key", "shard", "start", "stop")])


def _share_bits(words: int) -> int:
    return min(32 - (words - 1).bit_length(), _MAX_SHARE_BITS)


def _quantize(probabilities: np.ndarray, bits: int) -> np.ndarray:
    """The square root of the cost, so that steps are finest where most of the mass is."""
    costs = -np.log(np.clip(probabilities, np.exp(-_MAX_NATS), 1.0))
    return np.rint(np.sqrt(costs / _MAX_NATS) * ((1 << bits) - 1)).astype(np.int64)


_BACKOFFS = np.exp(-_MAX_NATS * np.linspace(0, 1, 1 << _BACKOFF_BITS) ** 2)


def pack_shard(found: Distributions, vocabulary: int) -> tuple[np.ndarray, np.ndarray]:
    """The shard's buckets and slots."""
    sizes = np.bincount(found.context, minlength=len(found.keys))
    bucket_count = len(sizes) // _CONTEXTS_PER_BUCKET + 1
    bucket = ((found.keys & 0xFFFFFFFF) * bucket_count) >> 32
    fingerprint = (found.keys >> 48) & 0xFFFF
    # Of two contexts that look alike the larger stays. Small ones go first, to be passed quickly.
    looks = bucket << _FINGERPRINT_BITS | fingerprint
    largest_first = np.argsort(-sizes, kind="stable")
    kept = largest_first[np.unique(looks[largest_first], return_index=True)[1]]
    kept = kept[np.argsort(bucket[kept] << 32 | sizes[kept], kind="stable")]

    heading = 1 + (sizes >= _LONG)
    ends = np.append(0, np.cumsum((heading + sizes)[kept]))
    slots, start = np.zeros(ends[-1], np.uint32), np.full(len(sizes), -1)
    start[kept] = ends[:-1]
    backoffs = _quantize(found.backoffs, _BACKOFF_BITS)
    headers = (fingerprint << _SIZE_BITS | np.minimum(sizes, _LONG)) << _BACKOFF_BITS | backoffs
    slots[start[kept]] = headers[kept]
    long = kept[sizes[kept] >= _LONG]
    slots[start[long] + 1] = sizes[long]

    # The shares make up for the rounding of the back-off weight, so that sums stay at one.
    totals = np.bincount(found.context, found.shares, len(sizes))
    shares = found.shares * (1 - _BACKOFFS[backoffs])[found.context] / totals[found.context]
    bits = _share_bits(vocabulary)
    successors = found.words.astype(np.int64) << bits | _quantize(shares, bits)
    ordered = np.sort((start[found.context] << 32 | successors)[start[found.context] >= 0])
    is_successor = np.ones(len(slots), bool)
    is_successor[start[kept]] = is_successor[start[long] + 1] = False
    slots[is_successor] = ordered & 0xFFFFFFFF
    buckets = ends[np.searchsorted(bucket[kept], np.arange(bucket_count + 1))]
    return buckets.astype(np.uint32), slots


@kernel
def _query_all(
    table: PackedTable,
    events: np.ndarray,
    queries: np.ndarray,
    share_bits: int,
    backoffs: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    """Go up one order at a time, with all queries together, so that their waits overlap."""
    count, step = len(queries), 1 / ((1 << share_bits) - 1)
    for depth in range(1, events.shape[1]):
        bounds = table.bounds if depth == 1 else table.pair_bounds
        for at in range(count):
            query = queries[at]
            symbol = events[query.row, depth]
            query.key = context_key(query.key, symbol)
            if depth <= 2:
                query.shard = shard_of(symbol if depth == 1 else query.key, len(bounds) - 1)
            first, first_slot = bounds[query.shard, 0], bounds[query.shard, 1]
            bucket = first + place_of(query.key, bounds[query.shard + 1, 0] - first - 1)
            query.start = first_slot + table.buckets[bucket]
            query.stop = first_slot + table.buckets[bucket + 1] if symbol != NONE else 0
        going_on = 0
        for at in range(count):
            if at + _LOOKAHEAD < count:
                prefetch(table.slots, queries[at + _LOOKAHEAD].start)
            query = queries[at]
            header, start, stop = _find_context(table.slots, query.start, query.stop, query.key)
            if header < 0:
                continue
            probability = backoffs[header & (len(backoffs) - 1)] * probabilities[query.row]
            share = _find_share(table.slots, start, stop, events[query.row, 0], share_bits)
            if share >= 0:
                probability += np.exp(-_MAX_NATS * (share * step) * (share * step))
            probabilities[query.row] = probability
            queries[going_on] = query
            going_on += 1
        count = going_on


@leaf
def _find_context(slots: np.ndarray, at: int, stop: int, key: int) -> tuple[int, int, int]:
    """The context's slot, or -1, and where its successors start and stop."""
    while at < stop:
        header = np.int64(slots[at])
        size = (header >> _BACKOFF_BITS) & _LONG
        at += 1
        if size == _LONG:
            size = np.int64(slots[at])
            at += 1
        if header >> (_SIZE_BITS + _BACKOFF_BITS) == (key >> 48) & 0xFFFF:
            return header, at, at + size  # type: ignore[return-value]
        at += size  # type: ignore[assignment]
    return -1, 0, 0


@leaf
def _find_share(slots: np.ndarray, start: int, stop: int, word: int, share_bits: int) -> int:
    """A binary search. -1 if the word is no successor."""
    size = stop - start
    while size > 1:
        half = size >> 1
        start += half * (slots[start + half] >> share_bits <= word)
        size -= half
    if size and slots[start] >> share_bits == word:
        return slots[start] & ((1 << share_bits) - 1)
    return -1
