"""The headword model as Li 2005 uses it: eq. 20, with no floored copy beside it."""

import numpy as np

from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import ModelColumn
from asrlm.scoring.columns.htm import Htm


class Eq20(ModelColumn):
    name = "htm-eq20"
    summary = "htm, with no floored copy beside it."
    base = Htm.name
    is_costly = True

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return Htm().score_sentences(batch)
