"""The headword model as Li 2005 uses it: eq. 20, with no floored copy beside it."""

import numpy as np

from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.htm import Htm
from asrlm.scoring.columns.model_column import CostlyModelColumn


class Eq20(CostlyModelColumn):
    name = "htm-eq20"
    summary = "htm, with no floored copy beside it."
    base = Htm.name

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return Htm().score_sentences(batch)
