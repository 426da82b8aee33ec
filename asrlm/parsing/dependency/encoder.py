"""What a parser needs of a pretrained model. `asrlm.lm.mlm.word_vectors` provides it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np


class EncoderRecord(NamedTuple):
    """What a parser file remembers of the model that it was trained with."""

    name: str  # on the hub, or else the absolute path of its folder
    fingerprint: str
    depth: int  # how many of its layers are run


class Encoder(Protocol):
    @property
    def record(self) -> EncoderRecord: ...

    def vectors(self, sentences: Sequence[Sequence[str]]) -> np.ndarray:
        """A float32 row for each word, in the context of its own sentence."""


OpenEncoder = Callable[[EncoderRecord], Encoder]
