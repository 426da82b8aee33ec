"""Events on disk, partitioned into shards that can be counted one at a time."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.estimation.backoff.keys import context_key, shard_of

EVENTS_PER_SHARD = 250_000  # a shard's hash tables then stay near the processor's cache
_MAX_SHARDS = 4096


@dataclass(frozen=True)
class Spool:
    """Rows of `width` integers. `add` is for one writer; `partition` may run anywhere."""

    folder: Path
    width: int
    shards: int

    @classmethod
    def create(cls, folder: Path, width: int, expected_events: int) -> "Spool":
        folder.mkdir(parents=True)
        return cls(folder, width, min(expected_events // EVENTS_PER_SHARD + 1, _MAX_SHARDS))

    def partition(self, events: np.ndarray, *, by_nearest: bool = False) -> list[np.ndarray]:
        """By shard. Events go by their two nearest symbols, or else by the nearest alone."""
        events = np.ascontiguousarray(events, np.int32)
        shard = np.empty(len(events), np.uint16)
        _find_shards(events, by_nearest, self.shards, shard)
        ends = np.bincount(shard, minlength=self.shards).cumsum()
        return np.split(events.take(np.argsort(shard, kind="stable"), axis=0), ends[:-1])

    def add(self, partitions: Sequence[np.ndarray]) -> None:
        for shard, events in enumerate(partitions):
            with open(self.file(shard, "events"), "ab") as file:
                file.write(events.data)

    def read(self, shard: int) -> np.ndarray:
        return np.fromfile(self.file(shard, "events"), np.int32).reshape(-1, self.width)

    def file(self, shard: int, name: str) -> Path:
        return self.folder / f"{shard}.{name}"

    def remove(self) -> None:
        shutil.rmtree(self.folder)


@kernel
def _find_shards(events: np.ndarray, by_nearest: bool, shards: int, found: np.ndarray) -> None:
    # Where there are fewer than two symbols of context, the word stands in.
    second = min(2, events.shape[1] - 1)
    first = max(second - 1, 0)
    for row in range(len(events)):
        pair = context_key(context_key(0, events[row, first]), events[row, second])
        found[row] = shard_of(events[row, 1] if by_nearest else pair, shards)
