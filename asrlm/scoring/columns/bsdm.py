"""The probability of a sentence together with its best tags and tree (Li 2005, eq. 11)."""

from collections.abc import Sequence

import numpy as np

from asrlm.estimation.backoff.keys import NONE
from asrlm.lm.model_folder.folder import Folder
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.lm.tagged import (
    TaggedEvents,
    analysis_scores,
    best_analyses,
    in_finished_analyses,
    tagged_events,
)
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.model_column import CostlyModelColumn
from asrlm.scoring.columns.parts import Part, Table

_TAGS, _WORDS, _ORDER = "tag", "tagged-word", 3


class Bsdm(CostlyModelColumn):
    name = "bsdm"
    summary = "The sentence together with its best tags and tree."
    needs_analyzer = True

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return np.asarray(np.maximum.reduceat(*batch.shared(analyses)) - batch.words.spelling_costs)

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [
            _TagTable(_TAGS, _ORDER, _tag_events, pruning=10),
            Table(_WORDS, _ORDER, _word_events, pruning=10),
        ]


class _TagTable(Table):
    def outcomes(self, folder: Folder) -> tuple[int, int]:
        return int(folder.tag_numbers.max()) + 1, NONE


def analyses(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """As `analysis_scores` gives them."""
    alive, steps = in_finished_analyses(batch.beam), np.zeros(len(batch.beam.parses))
    for name, events in zip((_TAGS, _WORDS), _events(batch, alive)):
        steps[alive] += batch.folder.table(name).log_probabilities(events)
    return analysis_scores(steps, batch.prefixes, batch.beam)


def _events(batch: Batch, chosen: np.ndarray) -> TaggedEvents:
    word_first = batch.folder.manifest.analyzer == "wst"
    return tagged_events(batch.folder.tag_numbers, batch.beam.parses, chosen, word_first)


def _best_events(batch: Batch) -> TaggedEvents:
    return _events(batch, best_analyses(batch.prefixes, batch.beam))


def _tag_events(batch: Batch) -> np.ndarray:
    return batch.shared(_best_events).tags


def _word_events(batch: Batch) -> np.ndarray:
    return batch.shared(_best_events).words
