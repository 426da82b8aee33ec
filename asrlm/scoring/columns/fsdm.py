"""The probability of a sentence, summed over the tags and trees in the beam (Li 2005, eq. 10)."""

import numpy as np

from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.bsdm import Bsdm, analyses
from asrlm.scoring.columns.model_column import CostlyModelColumn


class Fsdm(CostlyModelColumn):
    name = "fsdm"
    summary = "The sentence, summed over its tags and trees."
    base = Bsdm.name

    def score_sentences(self, batch: Batch) -> np.ndarray:
        totals = np.logaddexp.reduceat(*batch.shared(analyses))
        return np.asarray(totals - batch.words.spelling_costs)
