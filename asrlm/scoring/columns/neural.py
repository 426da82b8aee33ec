"""The LSTM word predictor."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from asrlm.core.storage import save_record
from asrlm.estimation.backoff.spool import Spool
from asrlm.lm.history import SYMBOLS
from asrlm.lm.model_folder.folder import NEURAL
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.lm.neural import (
    INPUT_COLUMNS,
    INPUTS,
    Network,
    input_sizes,
    neural_log_probabilities,
)
from asrlm.scoring.columns.batch import Batch, Predictor
from asrlm.scoring.columns.model_column import CostlyModelColumn
from asrlm.scoring.columns.parts import Part, Training


class Neural(CostlyModelColumn):
    name = NEURAL
    summary = "The LSTM."
    flag = "--neural"

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.totals(_log_probabilities(batch, exact=False))

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [_Network(NEURAL, 1 + len(INPUTS), _events)]

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {NEURAL: lambda batch: np.exp(_log_probabilities(batch, exact=True))}


class _Network(Part):
    def files(self) -> list[str]:
        return [f"{NEURAL}/{field}.npy" for field in Network._fields]

    def new_spool(self, folder: Path, training: Training) -> Spool:
        return Spool.create(folder, self.width, 0)  # one shard keeps the text's order

    def learn(self, spool: Spool, training: Training) -> None:
        from asrlm.lm.neural_training import TrainingText, train_network  # needs torch

        folder = training.folder
        tokens = np.asarray(np.memmap(spool.file(0, "events"), np.int32, "r"))
        sizes = input_sizes(folder.grammar) if folder.manifest.analyzer else [len(folder.words)]
        text = TrainingText(tokens.reshape(-1, self.width), folder.words.words, sizes)
        assert training.neural is not None
        save_record(folder.path / NEURAL, train_network(text, training.neural, training.checkpoint))


def _best_history(batch: Batch) -> np.ndarray:
    """By trie node, from the best parse of its prefix. With no analyzer, it has the word alone."""
    if batch.folder.manifest.analyzer:
        return np.asarray(batch.history[batch.beam.starts[:-1]])
    history = np.zeros((len(batch.prefixes.word), len(SYMBOLS)), np.int32)
    history[:, SYMBOLS.index("word1")] = batch.prefixes.word
    return history


def _log_probabilities(batch: Batch, *, exact: bool) -> np.ndarray:
    network, history = batch.folder.network, _best_history(batch)
    return neural_log_probabilities(network, batch.prefixes, history, exact=exact)


def _events(batch: Batch) -> np.ndarray:
    before = batch.prefixes.parent[batch.prefixes.token_nodes]
    return np.column_stack([batch.words.words, _best_history(batch)[before][:, INPUT_COLUMNS]])
