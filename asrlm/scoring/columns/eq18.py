"""A whole-sentence model, mixed with the trigram sentence by sentence (Li 2005, eq. 18)."""

import numpy as np

from asrlm.lm.mixture import mix_logs
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.model_column import CostlyModelColumn, ModelColumn
from asrlm.scoring.columns.trigram import Trigram


class Eq18(CostlyModelColumn):
    def __init__(self, mixed: ModelColumn):
        self.name, self.base, self._mixed = f"{mixed.name}-eq18", mixed.base or mixed.name, mixed
        self.summary = f"{mixed.name}, added to the trigram's probability."

    def score_sentences(self, batch: Batch) -> np.ndarray:
        scores = self._mixed.score_sentences(batch), Trigram().score_sentences(batch)
        return mix_logs(*scores, batch.folder.manifest.eq18_weight)
