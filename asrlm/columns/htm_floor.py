"""The headword model with a floor under each word's probability.

Out of its domain, a model's lowest probabilities tell more about its text than about the speech.
"""

import numpy as np

from asrlm.columns.batch import Batch
from asrlm.columns.column import ModelColumn
from asrlm.columns.htm import Htm


class HtmFloor(ModelColumn):
    name = "htm-floor"
    base = counts_with = Htm.name
    is_costly = True

    def score_sentences(self, batch: Batch) -> np.ndarray:
        floor = np.exp(batch.folder.manifest.log_floor)
        return batch.totals(np.log(batch.probabilities(self.base) + floor))
