"""Estimate a back-off table from more events than memory holds.

Events are dealt into shards on disk by their nearest context symbol. Everything above the
unigrams is then local to a shard, so shards are counted and smoothed one at a time, anywhere.
"""

import logging
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from asrlm.backoff.counts import (
    FALLBACK_DISCOUNTS,
    count_levels,
    count_of_counts,
    discounts_from,
    entry_keys,
    interpolate,
    unigram_probabilities,
)
from asrlm.backoff.table import NONE, Table, pack_shard, shard_of
from asrlm.core.jobs import SERIAL, Jobs
from asrlm.core.kernels import kernel
from asrlm.core.progress import track
from asrlm.core.scratch import scratch_folder
from asrlm.core.storage import load_record, map_array, save_array

EVENTS_PER_SHARD = 250_000  # a shard's hash tables then stay near the processor's cache
_MAX_SHARDS = 4096
_LOG_ZERO = -99.0
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Spool:
    """Events on disk, sorted into shards. `add` is for one writer; `deal` may run anywhere."""

    folder: Path
    order: int
    shards: int

    @classmethod
    def create(cls, folder: Path, order: int, expected_events: int) -> "Spool":
        folder.mkdir(parents=True)
        return cls(folder, order, min(expected_events // EVENTS_PER_SHARD + 1, _MAX_SHARDS))

    def deal(self, events: np.ndarray) -> list[np.ndarray]:
        dealt, bounds = _sort_by_shard(np.ascontiguousarray(events, np.int32), self.shards)
        return np.split(dealt, bounds[1:-1])

    def add(self, dealt: Sequence[np.ndarray]) -> None:
        for shard, events in enumerate(dealt):
            with open(self.folder / f"{shard}.events", "ab") as file:
                file.write(events.tobytes())

    def read(self, shard: int) -> np.ndarray:
        return np.fromfile(self.folder / f"{shard}.events", np.int32).reshape(-1, self.order)

    def ngrams_file(self, shard: int, order: int) -> Path:
        """Where `estimate` lists a shard's n-grams, as events, if it is asked to."""
        return self.folder / f"{shard}.{order}-grams.npy"

    def remove(self) -> None:
        shutil.rmtree(self.folder)


@dataclass(frozen=True)
class Smoothing:
    words: int  # how many symbols can be predicted
    never: int = NONE  # a symbol that is only ever context, such as <s>
    prune: tuple[int, ...] = ()  # per order, drop n-grams seen this often or less

    def cutoff(self, order: int) -> int:
        return self.prune[min(order, len(self.prune)) - 1] if self.prune else 0


def estimate(
    spool: Spool,
    smoothing: Smoothing,
    folder: Path,
    jobs: Jobs = SERIAL,
    *,
    list_ngrams: bool = False,
) -> list[int]:
    """Write a table to `folder`. Returns the orders that had to use the fallback discounts."""
    folder.mkdir(parents=True, exist_ok=True)
    shards = range(spool.shards)
    adjusted = np.zeros(smoothing.words, np.int64)
    totals = np.zeros((spool.order, 5), np.int64)
    tallies = jobs.map(partial(_tally_shard, spool), shards)
    for words, counts, shard_totals in track(tallies, f"Counting {folder.name}", len(shards)):
        adjusted[words] += counts
        totals += shard_totals
    totals[0] = count_of_counts(adjusted)
    estimated = [discounts_from(row) for row in totals]
    discounts = np.array([FALLBACK_DISCOUNTS if row is None else row for row in estimated])
    unigrams = unigram_probabilities(adjusted, discounts[0], smoothing.never)
    save_array(spool.folder / "unigrams.npy", unigrams)

    smooth = partial(_smooth_shard, spool, smoothing, discounts, list_ngrams)
    sizes = list(track(jobs.map(smooth, shards), f"Smoothing {folder.name}", len(shards)))
    log_unigrams = np.log(unigrams, out=np.full_like(unigrams, _LOG_ZERO), where=unigrams > 0)
    save_array(folder / "unigrams.npy", log_unigrams.astype(np.float32))
    save_array(folder / "bounds.npy", np.cumsum([0, *sizes], dtype=np.int64))
    with open(folder / "slots.npy", "wb") as file:
        header = {"descr": "<i8", "fortran_order": False, "shape": (sum(sizes),)}
        np.lib.format.write_array_header_1_0(file, header)
        for shard in shards:
            file.write(np.load(spool.folder / f"{shard}.slots.npy").astype("<i8").data)
    return [order for order, row in enumerate(estimated, 1) if row is None]


def warn_of_fallback(name: str, orders: list[int]) -> None:
    if orders:
        log.warning(
            "%s: the counts give no Kneser-Ney discounts at order %s; using 0.5, 1 and 1.5.",
            name,
            ", ".join(map(str, orders)),
        )


def estimate_in_memory(events: np.ndarray, smoothing: Smoothing) -> Table:
    """For small tables, such as those of a treebank."""
    with scratch_folder() as scratch:
        spool = Spool.create(scratch / "events", events.shape[1], len(events))
        spool.add(spool.deal(events))
        estimate(spool, smoothing, scratch / "tags")
        return Table(*(array.copy() for array in load_record(Table, scratch / "tags")))


@kernel
def _sort_by_shard(events: np.ndarray, shards: int) -> tuple[np.ndarray, np.ndarray]:
    nearest = min(1, events.shape[1] - 1)
    bounds = np.zeros(shards + 1, np.int64)
    for row in range(len(events)):
        bounds[shard_of(events[row, nearest], shards) + 1] += 1
    bounds = np.cumsum(bounds)
    free = bounds.copy()
    dealt = np.empty_like(events)
    for row in range(len(events)):
        shard = shard_of(events[row, nearest], shards)
        for column in range(events.shape[1]):
            dealt[free[shard], column] = events[row, column]
        free[shard] += 1
    return dealt, bounds


def _tally_shard(spool: Spool, shard: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """This shard's share of the unigrams' adjusted counts and of the counts of counts."""
    events = spool.read(shard)
    levels = count_levels(events)
    totals = np.array([np.zeros(5, int), *(count_of_counts(level.adjusted) for level in levels)])
    counts = np.bincount(levels[0].lower if levels else events[:, 0])
    return np.flatnonzero(counts), counts[counts > 0], totals


def _smooth_shard(
    spool: Spool, smoothing: Smoothing, discounts: np.ndarray, list_ngrams: bool, shard: int
) -> int:
    # Counting again is quicker than writing the counts of the first pass and reading them back.
    events = spool.read(shard)
    probabilities = map_array(spool.folder / "unigrams.npy")
    keys, values = [np.empty(0, np.int64)], [np.empty(0)]
    for order, level in enumerate(count_levels(events), 2):
        kept = level.occurrences > smoothing.cutoff(order)
        probabilities, backoffs = interpolate(level, probabilities, discounts[order - 1], kept)
        contexts, examples = level.context[kept], level.example[kept]
        in_use = np.bincount(contexts, minlength=len(backoffs)) > 0
        keys += [entry_keys(level.context_keys[contexts], events[examples, 0])]
        keys += [level.context_keys[in_use]]
        values += [probabilities[kept], backoffs[in_use]]
        if list_ngrams:
            save_array(spool.ngrams_file(shard, order), events[examples, :order])
    slots = pack_shard(np.concatenate(keys), np.log(np.concatenate(values)))
    save_array(spool.folder / f"{shard}.slots.npy", slots)
    return len(slots)
