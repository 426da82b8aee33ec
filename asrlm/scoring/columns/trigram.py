"""The word trigram. It is also the decoder's model, and is written as an ARPA file."""

from collections.abc import Mapping, Sequence

import numpy as np

from asrlm.estimation.backoff.hashed import HashedTable
from asrlm.estimation.backoff.spool import Spool
from asrlm.lm.model_folder.files import ARPA
from asrlm.lm.model_folder.folder import TABLES, TRIGRAM
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.lm.ngram import estimate_arpa, ngram_log_probabilities, token_events
from asrlm.scoring.columns.batch import Batch, Predictor
from asrlm.scoring.columns.model_column import ModelColumn
from asrlm.scoring.columns.parts import Part, Table, Training

_ORDER = 3


class Trigram(ModelColumn):
    name = TRIGRAM
    summary = "Each word, given the two before it."

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.trigram_scores

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [_ArpaTable(TRIGRAM, _ORDER, _events, pruning=2.5)]

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {TRIGRAM: _predict}


class _ArpaTable(Table):
    is_packed = False

    def files(self) -> list[str]:
        return [ARPA, *(f"{TABLES}/{self.name}/{field}.npy" for field in HashedTable._fields)]

    def learn(self, spool: Spool, training: Training) -> None:
        folder, smoothing = training.folder, self.smoothing(training)
        paths = folder.path / TABLES / self.name, folder.path / ARPA
        estimate_arpa(spool, folder.words.words, smoothing, *paths, training.jobs)


def _events(batch: Batch) -> np.ndarray:
    return token_events(batch.prefixes, _ORDER)


def _predict(batch: Batch) -> np.ndarray:
    return np.exp(ngram_log_probabilities(batch.folder.trigram, batch.prefixes, _ORDER))
