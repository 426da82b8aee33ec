"""Word predictors with a floor under each word's probability.

Out of its domain, a model's lowest probabilities tell more about its text than about the speech.
"""

import numpy as np

from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.htm import Htm
from asrlm.scoring.columns.model_column import CostlyModelColumn, ModelColumn
from asrlm.scoring.columns.trigram import Trigram


class _Floor(ModelColumn):
    def score_sentences(self, batch: Batch) -> np.ndarray:
        floor = np.exp(batch.folder.manifest.log_floor)
        return batch.totals(np.log(batch.probabilities(self.base) + floor))


class HtmFloor(_Floor, CostlyModelColumn):
    name = "htm-floor"
    summary = "htm, with a limit to what a rare word can cost."
    base = counts_with = Htm.name


class TrigramFloor(_Floor):
    """For a baseline that is to be compared with the headword model."""

    name = "trigram-floor"
    summary = "The trigram, with a limit to what a rare word can cost."
    base = Trigram.name
