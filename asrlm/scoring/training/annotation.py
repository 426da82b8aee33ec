"""Annotate training text with the analyzer, and turn it into the events that each part counts."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import Jobs
from asrlm.core.progress import track
from asrlm.estimation.backoff.spool import Spool
from asrlm.scoring.columns.registry import parts_of
from asrlm.scoring.model import Model
from asrlm.text.chunks import Chunks, read_chunk

_HELD_OUT_SENTENCES = 1500
_HELD_OUT_SHARE = 0.01


class _Annotated(NamedTuple):
    partitions: dict[str, list[np.ndarray]]  # by part
    held_out: list[str]
    words: int


def annotate_text(
    model: Model, chunks: Chunks, spools: Mapping[str, Spool], jobs: Jobs
) -> tuple[list[str], int]:
    """Fill the spools. Returns the sentences held out to weigh the mixtures, and the words used."""
    to_hold = min(_HELD_OUT_SENTENCES, int(_HELD_OUT_SHARE * chunks.sentences))
    shares = np.diff(np.linspace(0, to_hold, len(chunks.files) + 1).astype(int)).tolist()
    annotated = jobs.map(partial(_annotate, model, spools), zip(chunks.files, shares))
    held_out, words = [], 0
    for chunk in track(annotated, "Annotating", len(chunks.files)):
        for name, partitions in chunk.partitions.items():
            spools[name].add(partitions)
        held_out += chunk.held_out
        words += chunk.words
    return held_out, words


def _annotate(model: Model, spools: Mapping[str, Spool], task: tuple[Path, int]) -> _Annotated:
    """One chunk, less the sentences at its end that are held out."""
    sentences = read_chunk(task[0])
    kept = len(sentences) - min(task[1], len(sentences) // 2)
    batch = model.batch(sentences[:kept])
    partitions = {
        part.name: spools[part.name].partition(part.events(batch))
        for part in parts_of(model.folder.manifest)
    }
    return _Annotated(partitions, sentences[kept:], len(batch.words.words) - kept)
