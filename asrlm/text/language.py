"""How a language's text is normalized and cut, and a batch of texts in one language."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import lazy
from asrlm.text import scripts
from asrlm.text.corpus import code_points, text_hashes
from asrlm.text.normalize import Normalizer, normalize, with_plain_unk
from asrlm.text.pinyin import Readings, word_readings

_SENTENCE_END = re.compile(r"[。！？；!?;…]+|(?<=[a-z]{2})\.(?=\s+[A-Z])")
_CLAUSE_END = re.compile(r"，|(?<![0-9])[,:：]|[,:：](?![0-9])")
_KANA = re.compile("[\u3041-\u30fa]")
_HAN_SHARE = 0.2  # of the units, so that Chinese with many English terms is still Chinese
_KANA_SHARE = 0.2  # of the Chinese characters, above which the text is Japanese


@dataclass(frozen=True)
class Language:
    """Any language. Its words stand between spaces, or else are its characters."""

    name: str
    normalize: Normalizer
    has_bundled_analyzer = False

    def first_segmentation(self, text: str) -> list[str]:
        """Cut normalized text into words, for when there is no vocabulary yet."""
        return scripts.compiled(f"[{scripts.UNSPACED}]|[^{scripts.UNSPACED} ]+").findall(text)

    def readings(self, words: Sequence[str]) -> Readings:
        return word_readings([])

    def sentences(self, paragraph: str) -> list[str]:
        """Return the normalized sentences of a line of running text."""
        return list(filter(None, map(self.normalize, _SENTENCE_END.split(paragraph))))

    def clauses(self, paragraph: str) -> list[str]:
        """Cut as `sentences` does, and at commas too. This is the unit of the SDN treebank."""
        return self.sentences(_CLAUSE_END.sub("。", paragraph))


class Chinese(Language):
    """Chinese also takes text in other scripts, so it is the language where there is no model."""

    has_bundled_analyzer = True

    def first_segmentation(self, text: str) -> list[str]:
        if not scripts.has_han(text):
            return text.split()
        import rjieba  # takes a moment to load its dictionary

        words: list[str] = rjieba.cut(text, False)
        return [word for word in words if word != " "] if " " in text else words

    def readings(self, words: Sequence[str]) -> Readings:
        return word_readings(words)


CHINESE = Chinese("chinese", normalize)
TRADITIONAL = Chinese("traditional-chinese", Normalizer(simplifies=False))
OTHER = Language("other", Normalizer(read_number=None, simplifies=False))
LANGUAGES = {language.name: language for language in (CHINESE, TRADITIONAL, OTHER)}


def detect_language(lines: Iterable[str]) -> Language:
    text = OTHER.normalize(" ".join(lines))
    found = scripts.units(text)
    han, kana = sum(map(scripts.has_han, found)), len(_KANA.findall(text))
    if han < _HAN_SHARE * len(found) or kana > _KANA_SHARE * han:
        return OTHER
    return TRADITIONAL if scripts.is_traditional(text) else CHINESE


BATCH_CHARACTERS = 50_000  # enough to fill matrix products, and little enough to keep memory flat
_SPACED_WORD = f"[^{scripts.BY_CHARACTER} \n]+"
_WORD_MARK = "w"  # with the words gone, no other letter is left


class Units(NamedTuple):
    """The units of some texts, as `scripts.units` cuts them. Text t starts at starts[t]."""

    ids: np.ndarray  # int64: a character's code point, or a word's hash
    starts: np.ndarray
    word_places: np.ndarray  # of the units that are words
    words: list[str]

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def count_words(self, is_counted: list[bool]) -> np.ndarray:
        """Count, in each text, the words that `is_counted` marks among `words`."""
        texts = np.searchsorted(self.starts, self.word_places[is_counted], side="right") - 1
        return np.bincount(texts, minlength=len(self.counts))


class Texts:
    """A batch of texts, normalized and cut into units once for all who need them."""

    def __init__(self, written: list[str], language: Language = CHINESE):
        self.written, self.language = written, language

    @lazy
    def spoken(self) -> list[str]:
        if self._is_plain:
            return self.written
        return list(map(self.language.normalize, map(with_plain_unk, self.written)))

    @lazy
    def _is_plain(self) -> bool:
        return bool(scripts.is_simplified("".join(self.written)))

    @lazy
    def units(self) -> Units:
        joined = "\n".join(self.spoken)
        if words := [] if self._is_plain else scripts.compiled(_SPACED_WORD).findall(joined):
            joined = scripts.compiled(_SPACED_WORD).sub(_WORD_MARK, joined).replace(" ", "")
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
