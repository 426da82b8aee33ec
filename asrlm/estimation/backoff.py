"""Estimate a back-off table from more events than memory holds.

Events lie on disk in shards, by their two nearest context symbols. Trigrams and all above them
are then local to a shard. Each shard passes its part of the bigrams' counts to a second set of
shards, by the nearest symbol. So shards are counted and smoothed one at a time, anywhere.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from asrlm.core.cleanup import scratch_folder
from asrlm.core.errors import InputError
from asrlm.core.jobs import SERIAL, Jobs, track
from asrlm.core.storage import join_arrays, load_record, map_array, save_array
from asrlm.estimation.counts import (
    FALLBACK_DISCOUNTS,
    Level,
    Smoothed,
    Smoothing,
    Spool,
    count_levels,
    count_of_counts,
    discounts_from,
    interpolate,
    merge_bigrams,
    partial_bigrams,
    unigram_probabilities,
)
from asrlm.estimation.hashed import HashedTable, entry_keys, hash_shard
from asrlm.estimation.packed import MAX_WORDS, Distributions, pack_shard

Result = TypeVar("Result")
_LOG_ZERO = -99.0
_CONTEXTS_PER_BUCKET = 4


@dataclass(frozen=True)
class _Estimation:
    """What every shard's task needs."""

    events: Spool
    bigrams: Spool
    smoothing: Smoothing
    packed: bool
    list_ngrams: bool
    discounts: np.ndarray | None = None  # by order

    def smooth(self, level: Level, order: int, lower: np.ndarray) -> Smoothed:
        assert self.discounts is not None
        # In an ARPA file, a trigram needs the two bigrams within it.
        min_gain = self.smoothing.min_gain if self.packed or order > 2 else 0.0
        cutoff = self.smoothing.cutoff(order)
        return interpolate(level, lower, self.discounts[order - 1], cutoff, min_gain)


def estimate(
    events: Spool,
    smoothing: Smoothing,
    folder: Path,
    jobs: Jobs = SERIAL,
    *,
    packed: bool = False,
    list_ngrams: bool = False,
) -> list[int]:
    """Write a HashedTable or a PackedTable. Returns the orders that took fixed discounts."""
    if packed and smoothing.words > MAX_WORDS:
        raise InputError(f"the vocabulary has more than {MAX_WORDS:,} words.\nRaise --min-count.")
    bigrams = replace(events, folder=events.folder / "bigrams", width=4)
    bigrams.folder.mkdir()
    folder.mkdir(parents=True, exist_ok=True)
    task = _Estimation(events, bigrams, smoothing, packed, list_ngrams)

    def each_shard(work: Callable[[_Estimation, int], Result], label: str) -> Iterator[Result]:
        results = jobs.map(partial(work, task), range(events.shards))
        return track(results, f"{label} {folder.name}", events.shards)

    totals = np.zeros((max(events.width, 2), 5), np.int64)
    adjusted = np.zeros(smoothing.words, np.int64)
    for partitions, counts_of_counts in each_shard(_count_events, "Counting"):
        bigrams.add(partitions)
        totals[2:] += counts_of_counts
    for words, counts, counts_of_counts in each_shard(_count_bigrams, "Counting the bigrams of"):
        adjusted[words] += counts
        totals[1] += counts_of_counts
    totals[0] = count_of_counts(adjusted)
    estimated = [discounts_from(row) for row in totals[: events.width]]
    discounts = np.array([FALLBACK_DISCOUNTS if row is None else row for row in estimated])
    task = replace(task, discounts=discounts)
    unigrams = unigram_probabilities(adjusted, discounts[0], smoothing.never)
    save_array(bigrams.folder / "probabilities.npy", unigrams)
    log_unigrams = np.log(unigrams, out=np.full_like(unigrams, _LOG_ZERO), where=unigrams > 0)
    for home in (bigrams.folder, folder):
        save_array(home / "unigrams.npy", log_unigrams.astype(np.float32))

    list(each_shard(_smooth_bigrams, "Smoothing the bigrams of"))
    _join_hashed([bigrams], bigrams.folder)
    list(each_shard(_smooth_events, "Smoothing"))
    (_join_packed if packed else _join_hashed)([bigrams, events], folder)
    return [order for order, row in enumerate(estimated, 1) if row is None]


def ngram_listings(events: Spool) -> list[list[Path]]:
    """Return, for each order from 2 up, the files in which `estimate` listed its n-grams."""
    orders = range(2, events.width + 1)
    return [[_listing(events, shard, order) for shard in range(events.shards)] for order in orders]


def estimate_in_memory(events: np.ndarray, smoothing: Smoothing) -> HashedTable:
    """Estimate a small table, such as one of a treebank."""
    with scratch_folder() as scratch:
        spool = Spool.create(scratch / "events", events.shape[1], len(events))
        spool.add(spool.partition(events))
        estimate(spool, smoothing, scratch / "tags")
        return HashedTable(*(array.copy() for array in load_record(HashedTable, scratch / "tags")))


def _listing(events: Spool, shard: int, order: int) -> Path:
    return events.file(shard, f"{order}-grams.npy")


def _count_events(task: _Estimation, shard: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Return a shard's part of the bigrams, and of the counts of counts from trigrams up."""
    events = task.events.read(shard)
    levels = count_levels(events)
    rows = partial_bigrams(events, levels[0]) if levels else np.empty((0, 4))
    totals = np.array([count_of_counts(level.adjusted) for level in levels[1:]], np.int64)
    return task.bigrams.partition(rows, by_nearest=True), totals.reshape(-1, 5)


def _count_bigrams(task: _Estimation, shard: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a shard's part of the unigrams' counts, and of the bigrams' counts of counts."""
    level = merge_bigrams(task.bigrams.read(shard))
    counts = np.bincount(level.lower if task.events.width > 1 else task.events.read(shard)[:, 0])
    return np.flatnonzero(counts), counts[counts > 0], count_of_counts(level.adjusted)


def _smooth_bigrams(task: _Estimation, shard: int) -> None:
    # Counting again is quicker than writing the counts of the first pass and reading them back.
    rows = task.bigrams.read(shard)
    level, orders = merge_bigrams(rows), []
    if task.events.width > 1:
        lower = map_array(task.bigrams.folder / "probabilities.npy")[level.lower]
        orders = [(level, task.smooth(level, 2, lower))]
    _save_hashed(task.bigrams, shard, rows, orders)  # the longer n-grams look up their bigrams here
    if task.packed:
        _save_packed(task, task.bigrams, shard, rows, orders, are_bigrams=True)
    _list_ngrams(task, shard, rows, orders, 2)


def _smooth_events(task: _Estimation, shard: int) -> None:
    events = task.events.read(shard)
    levels, orders = count_levels(events), []
    if len(levels) > 1:
        bigrams = load_record(HashedTable, task.bigrams.folder)
        probabilities = np.exp(bigrams.log_probabilities(events[levels[0].example, :2]))
        for order, level in enumerate(levels[1:], 3):
            smoothed = task.smooth(level, order, probabilities[level.lower])
            orders.append((level, smoothed))
            probabilities = smoothed.probabilities
    if task.packed:
        _save_packed(task, task.events, shard, events, orders, are_bigrams=False)
    else:
        _save_hashed(task.events, shard, events, orders)
    _list_ngrams(task, shard, events, orders, 3)


Orders = Sequence[tuple[Level, Smoothed]]


def _list_ngrams(
    task: _Estimation, shard: int, events: np.ndarray, orders: Orders, first: int
) -> None:
    for order, (level, smoothed) in enumerate(orders if task.list_ngrams else (), first):
        save_array(
            _listing(task.events, shard, order), events[level.example[smoothed.kept], :order]
        )


def _save_hashed(spool: Spool, shard: int, events: np.ndarray, orders: Orders) -> None:
    keys, values = [np.empty(0, np.int64)], [np.empty(0)]
    for level, (kept, _, probabilities, backoffs) in orders:
        contexts = level.context[kept]
        in_use = np.bincount(contexts, minlength=len(backoffs)) > 0
        keys += [entry_keys(level.context_keys[contexts], events[level.example[kept], 0])]
        keys += [level.context_keys[in_use]]
        values += [probabilities[kept], backoffs[in_use]]
    slots = hash_shard(np.concatenate(keys), np.log(np.concatenate(values)))
    save_array(spool.file(shard, "hashed.npy"), slots)


def _save_packed(
    task: _Estimation,
    spool: Spool,
    shard: int,
    events: np.ndarray,
    orders: Orders,
    *,
    are_bigrams: bool,
) -> None:
    parts = [Distributions(*(np.empty(0, kind) for kind in (int, float, int, int, float)))]
    needed_above = np.empty(0, np.int64)  # the n-grams whose longer contexts are stored
    for level, (kept, shares, _, backoffs) in reversed(orders):
        # A symbol's longer contexts lie in other shards, and are found only if it is.
        in_use = np.full(len(backoffs), are_bigrams)
        in_use[level.context[kept]] = in_use[level.context[needed_above]] = True
        needed_above = level.lower[in_use[level.context]]
        number = np.cumsum(in_use) - 1 + sum(len(part.keys) for part in parts)
        successors = number[level.context[kept]], events[level.example[kept], 0], shares[kept]
        parts.append(Distributions(level.context_keys[in_use], backoffs[in_use], *successors))
    whole = Distributions(*map(np.concatenate, zip(*parts)))
    # Single symbols are few, and have long runs that are slow to pass, so each gets a bucket.
    arrays = pack_shard(whole, task.smoothing.words, 1 if are_bigrams else _CONTEXTS_PER_BUCKET)
    for name, array in zip(("buckets", "slots"), arrays):
        save_array(spool.file(shard, f"{name}.npy"), array)


def _shard_files(spools: Sequence[Spool], name: str) -> list[Path]:
    return [spool.file(shard, name) for spool in spools for shard in range(spool.shards)]


def _save_bounds(folder: Path, bounds: np.ndarray, bigram_shards: int) -> None:
    save_array(folder / "bounds.npy", bounds[: bigram_shards + 1])
    longer = bounds[bigram_shards:]
    save_array(folder / "pair_bounds.npy", longer if len(longer) > 1 else longer[:0])


def _join_hashed(spools: Sequence[Spool], folder: Path) -> None:
    bounds = join_arrays(_shard_files(spools, "hashed.npy"), folder / "slots.npy")
    _save_bounds(folder, bounds, spools[0].shards)


def _join_packed(spools: Sequence[Spool], folder: Path) -> None:
    names = ("buckets.npy", "slots.npy")
    bounds = [join_arrays(_shard_files(spools, name), folder / name) for name in names]
    _save_bounds(folder, np.column_stack(bounds), spools[0].shards)
