"""The word unigram. With a negative weight, it takes plain frequency out of the other models."""

import numpy as np

from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Untuned
from asrlm.scoring.columns.model_column import ModelColumn


class Low(ModelColumn):
    name = "low"
    summary = "The words' plain frequency. A negative weight takes it out of the other models."
    share = 0.0

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.totals(-batch.folder.words.costs[batch.prefixes.word].astype(np.float64))

    def default_weight(self, untuned: Untuned) -> float:
        return 0.0 - untuned.total_weight * untuned.frequency_discount
