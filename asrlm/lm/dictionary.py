"""A rough model of Chinese that needs no training: jieba's words, and how common characters are.

It proposes homophones where the only other model is a pretrained one, which then judges them.
"""

from collections.abc import Sequence

import numpy as np

from asrlm.core.lazy import lazy
from asrlm.lm.characters import CharacterModel, WordWindows
from asrlm.sound.confusions import bundled_confusions
from asrlm.sound.sounds import CHARACTERS, numbered
from asrlm.text.corpus import offsets_of
from asrlm.text.language import CHINESE

_NATS_PER_WORD = 4.0
_CHARACTER_SHARE = 0.5  # of what a character costs by its frequency alone


class Dictionary:
    language = CHINESE

    @lazy
    def _costs(self) -> np.ndarray:
        pairs = bundled_confusions().characters
        said = numbered(said or "?" for said, _ in pairs)
        counts = np.bincount(said, list(pairs.values()), CHARACTERS) + 0.5
        return np.asarray(np.log(counts.sum() / counts))

    @lazy
    def character_model(self) -> CharacterModel:
        return WordWindows(self.score, self._costs)

    def score(
        self, texts: Sequence[str], starts: Sequence[bool] = (), ends: Sequence[bool] = ()
    ) -> np.ndarray:
        """It is all the same to this model where a sentence starts and ends."""
        running = np.append(0, self._costs[numbered(texts)].cumsum())
        characters = np.diff(running[offsets_of(map(len, texts))])
        words = np.array([len(CHINESE.first_segmentation(text)) for text in texts])
        return np.asarray(-_NATS_PER_WORD * words - _CHARACTER_SHARE * characters)
