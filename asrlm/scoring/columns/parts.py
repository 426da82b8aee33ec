"""The parts of a model folder that columns learn from text."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import Jobs
from asrlm.estimation.backoff.estimate import estimate
from asrlm.estimation.backoff.packed import PackedTable
from asrlm.estimation.backoff.smoothing import Smoothing
from asrlm.estimation.backoff.spool import Spool
from asrlm.lm.model_folder.folder import TABLES, Folder
from asrlm.lm.neural_settings import NeuralSettings
from asrlm.scoring.columns.batch import Batch
from asrlm.text.chunks import Chunks
from asrlm.text.corpus import BOS


class Training(NamedTuple):
    """One run of `train`. `folder` has the vocabularies and the analyzer so far."""

    folder: Folder
    text: Chunks
    cutoffs: Sequence[int]
    min_gain: float
    neural: NeuralSettings | None
    checkpoint: Path
    jobs: Jobs


@dataclass(frozen=True)
class Part(ABC):
    """The text becomes rows of `width` integers on disk, and the part learns from those."""

    name: str
    width: int
    events: Callable[[Batch], np.ndarray]

    @abstractmethod
    def files(self) -> list[str]: ...

    @abstractmethod
    def new_spool(self, folder: Path, training: Training) -> Spool: ...

    @abstractmethod
    def learn(self, spool: Spool, training: Training) -> None: ...


@dataclass(frozen=True)
class Table(Part):
    """A packed back-off table. Its events are (word, nearest symbol, next symbol, ...)."""

    # Times the model's threshold: set so that a byte buys about as much accuracy in every table.
    pruning: float = 1.0
    is_packed = True

    def outcomes(self, folder: Folder) -> tuple[int, int]:
        """How many symbols it predicts, and one of them that is only ever context."""
        return len(folder.words), BOS

    def event_count(self, text: Chunks) -> int:
        return text.word_counts.total()

    def files(self) -> list[str]:
        return [f"{TABLES}/{self.name}/{field}.npy" for field in PackedTable._fields]

    def new_spool(self, folder: Path, training: Training) -> Spool:
        return Spool.create(folder, self.width, self.event_count(training.text))

    def smoothing(self, training: Training) -> Smoothing:
        outcomes = self.outcomes(training.folder)
        return Smoothing(*outcomes, tuple(training.cutoffs), self.pruning * training.min_gain)

    def learn(self, spool: Spool, training: Training) -> None:
        path = training.folder.path / TABLES / self.name
        estimate(spool, self.smoothing(training), path, training.jobs, packed=True)
