"""How the text of a language is normalized, cut and pronounced. A model's manifest names one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from asrlm.text.normalize import Normalizer, normalize
from asrlm.text.pinyin import Readings, word_readings
from asrlm.text.scripts import UNSPACED, compiled, has_han, is_traditional, units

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
        """The words of normalized text, for when there is no vocabulary yet."""
        return compiled(f"[{UNSPACED}]|[^{UNSPACED} ]+").findall(text)

    def readings(self, words: Sequence[str]) -> Readings:
        return word_readings([])

    def sentences(self, paragraph: str) -> list[str]:
        """The normalized sentences of a line of running text."""
        return list(filter(None, map(self.normalize, _SENTENCE_END.split(paragraph))))

    def clauses(self, paragraph: str) -> list[str]:
        """Like `sentences`, but also cut at commas: the unit of the SDN treebank."""
        return self.sentences(_CLAUSE_END.sub("。", paragraph))


class Chinese(Language):
    """It also takes text with no Chinese characters, and so serves where there is no model."""

    has_bundled_analyzer = True

    def first_segmentation(self, text: str) -> list[str]:
        if not has_han(text):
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
    found = units(text)
    han, kana = sum(map(has_han, found)), len(_KANA.findall(text))
    if han < _HAN_SHARE * len(found) or kana > _KANA_SHARE * han:
        return OTHER
    return TRADITIONAL if is_traditional(text) else CHINESE
