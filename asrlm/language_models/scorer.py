"""The two things that a language model can do: score sentences, and predict each word."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

BATCH_CHARACTERS = 50_000  # enough to fill matrix products, and little enough to keep memory flat


class Scores(NamedTuple):
    columns: dict[str, np.ndarray]  # natural logs, by sentence
    words: int = 0
    unknown_words: int = 0


class Predictions(NamedTuple):
    """Each word's natural-log probability given its prefix alone. Sentence ends are words too."""

    columns: dict[str, np.ndarray]
    unknown: np.ndarray  # bool, by word


class LanguageModel(Protocol):
    @property
    def path(self) -> object: ...

    def knows(self, word: str) -> bool:
        """Whether a normalized word is in the vocabulary."""

    def score_batch(self, texts: Sequence[str], names: Sequence[str]) -> Scores:
        """Score hypotheses as a recognizer wrote them."""

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        """Predict the words of normalized sentences."""
