"""A batch of texts, normalized and cut into units once for all who need them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrlm.core.lazy import lazy
from asrlm.core.text_hashing import text_hashes
from asrlm.text.corpus import code_points
from asrlm.text.language import CHINESE, Language
from asrlm.text.scripts import BY_CHARACTER, compiled, is_simplified

BATCH_CHARACTERS = 50_000  # enough to fill matrix products, and little enough to keep memory flat
_SPACED_WORD = f"[^{BY_CHARACTER} \n]+"
_WORD_MARK = "w"  # with the words gone, no other letter is left


class Units(NamedTuple):
    """As `scripts.units` cuts them. Text t starts at starts[t]."""

    ids: np.ndarray  # int64: a character's code point, or a word's hash
    starts: np.ndarray
    word_places: np.ndarray  # of the units that are words
    words: list[str]

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def count_words(self, is_counted: list[bool]) -> np.ndarray:
        """By text. `is_counted` goes with `words`."""
        texts = np.searchsorted(self.starts, self.word_places[is_counted], side="right") - 1
        return np.bincount(texts, minlength=len(self.counts))


class Texts:
    def __init__(self, written: list[str], language: Language = CHINESE):
        self.written, self.language = written, language

    @lazy
    def spoken(self) -> list[str]:
        if self._is_plain:
            return self.written
        return list(map(self.language.normalize, self.written))

    @lazy
    def _is_plain(self) -> bool:
        return bool(is_simplified("".join(self.written)))

    @lazy
    def units(self) -> Units:
        joined = "\n".join(self.spoken)
        if words := [] if self._is_plain else compiled(_SPACED_WORD).findall(joined):
            joined = compiled(_SPACED_WORD).sub(_WORD_MARK, joined).replace(" ", "")
        codes = code_points([joined] if self.written else [])
        is_end = codes == ord("\n")
        ids, ends = codes[~is_end].astype(np.int64), np.flatnonzero(is_end)
        word_places = np.flatnonzero(ids == ord(_WORD_MARK))
        ids[word_places] = text_hashes(words)
        return Units(ids, np.append(0, ends - np.arange(len(ends))), word_places, words)

    def take(self, rows: Sequence[int]) -> "Texts":
        taken = Texts([self.written[row] for row in rows], self.language)
        if "spoken" in vars(self):
            taken.spoken = [self.spoken[row] for row in rows]
        return taken
