"""A trained model, as programs use it."""

import copy
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asrlm.analyzer.beam import WEIGHTINGS
from asrlm.core.errors import InputError, StrPath, check_choice, located, quoted
from asrlm.core.jobs import weighed_batches
from asrlm.language_models.scorer import BATCH_CHARACTERS, Predictions, Scores
from asrlm.model_folder.batch import Batch
from asrlm.model_folder.columns import MODEL_COLUMNS, VARIANTS
from asrlm.model_folder.folder import Folder
from asrlm.text.corpus import EOS, UNK
from asrlm.text.normalize import checked_texts, normalize

DEFAULT_WEIGHTING = "normalised"


class Model:
    """A model folder that `train` wrote. Opening it is quick: its tables are memory-mapped.

    `weighting` is how the headword model weighs partial parses: normalised, eq16 or eq17.
    By default it is the one that the weights were tuned with, or else normalised.
    """

    def __init__(self, path: StrPath, *, weighting: str | None = None):
        if weighting is not None:
            check_choice("weighting", weighting, WEIGHTINGS)
        self.folder = Folder(Path(path))
        self.weighting = weighting

    @property
    def path(self) -> Path:
        return self.folder.path

    @property
    def columns(self) -> list[str]:
        """The language models that count by default."""
        return list(self.folder.manifest.columns)

    def score(
        self, texts: Sequence[str], use: Sequence[str] | None = None
    ) -> dict[str, list[float]]:
        """The natural-log score of each text under each language model in `use`."""
        names = self.columns if use is None else use
        self.check_columns(names)
        texts = checked_texts(texts)
        scores: dict[str, list[float]] = {name: [] for name in names}
        for batch in weighed_batches(texts, len, BATCH_CHARACTERS):
            for name, column in self.score_batch(batch, names).columns.items():
                scores[name] += column.tolist()
        return scores

    def segment(self, text: str) -> list[str]:
        """Normalize a sentence, and cut it into this model's words."""
        return self.folder.words.segment([normalize(*checked_texts([text]))])[0]

    def weighted(self, weighting: str | None) -> "Model":
        """The same open folder under another weighting."""
        check_choice("weighting", weighting or DEFAULT_WEIGHTING, WEIGHTINGS)
        made = copy.copy(self)
        made.weighting = weighting
        return made

    def knows(self, word: str) -> bool:
        return word in self.folder.words

    def check_columns(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in MODEL_COLUMNS:
                raise InputError(
                    f"{quoted(name)} is no language model.\nChoose from {', '.join(MODEL_COLUMNS)}."
                )
            if VARIANTS.get(name, name) not in self.columns:
                remedy = (
                    "Train it with --neural." if name == "neural" else "Train it without --use."
                )
                raise located(self.path, None, f"this model has no {name}.", remedy)

    def predictors(self, names: Sequence[str] | None) -> list[str]:
        """The word predictors that `names` asks for: by default, all."""
        known = ["trigram", *self.folder.manifest.mixtures]
        if "neural" in self.columns:
            known.insert(-1, "neural")
        if unknown := set(names or ()) - set(known):
            problem = f"this model has no word predictor {', '.join(sorted(unknown))}."
            raise located(self.path, None, problem, f"Choose from {', '.join(known)}.")
        return list(names or known)

    def batch(self, sentences: Sequence[str]) -> Batch:
        return Batch(self.folder, sentences, self.weighting or DEFAULT_WEIGHTING)

    def score_batch(self, texts: Sequence[str], names: Sequence[str]) -> Scores:
        batch = self.batch([normalize(text) for text in texts])
        words = batch.words.words
        columns = {name: batch.column(name) for name in names}
        return Scores(columns, int((words != EOS).sum()), int((words == UNK).sum()))

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        batch = self.batch(sentences)
        tokens = batch.prefixes.token_nodes
        columns = {name: np.log(batch.probabilities(name)[tokens]) for name in names}
        return Predictions(columns, batch.words.words == UNK)
