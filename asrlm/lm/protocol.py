"""What a model folder and a user's n-gram file can both do."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from asrlm.lm.characters import CharacterModel
from asrlm.text.language import Language
from asrlm.text.texts import Texts


class Predictions(NamedTuple):
    """Each word's natural-log probability given its prefix alone. Sentence ends are words too."""

    columns: dict[str, np.ndarray]
    unknown: np.ndarray  # bool, by word


class LanguageModel(Protocol):
    @property
    def path(self) -> object: ...

    @property
    def language(self) -> Language: ...

    @property
    def character_model(self) -> CharacterModel: ...

    def knows(self, word: str) -> bool:
        """Whether a normalized word is in the vocabulary."""

    def unknown_share(self, texts: Texts) -> float:
        """Of the words that this model cuts the texts into."""

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        """Predict the words of normalized sentences."""

    def predict_words(self, sentences: Sequence[list[str]], names: Sequence[str]) -> Predictions:
        """Predict words as they are."""
