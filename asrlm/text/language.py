"""How the text of a language is normalized, cut and pronounced. A model's manifest names one."""

import re
from collections.abc import Iterable, Sequence

from asrlm.text.normalize import CLAUSE_END, SENTENCE_END, has_han, normalize, units
from asrlm.text.pinyin import Readings, word_readings

_KANA = re.compile("[\u3041-\u30fa]")
_HAN_SHARE = 0.2  # of the units, so that Chinese with many English terms is still Chinese
_KANA_SHARE = 0.2  # of the Chinese characters, above which the text is Japanese


class Language:
    """Any language. Its words stand between spaces, and nothing else is known of it."""

    name = "other"
    has_bundled_analyzer = False

    def normalize(self, text: str) -> str:
        return normalize(text, chinese_numerals=False)

    def first_segmentation(self, text: str) -> list[str]:
        """The words of normalized text, for when there is no vocabulary yet."""
        return units(text)

    def readings(self, words: Sequence[str]) -> Readings:
        return word_readings([])

    def sentences(self, paragraph: str) -> list[str]:
        """The normalized sentences of a line of running text."""
        return list(filter(None, map(self.normalize, SENTENCE_END.split(paragraph))))

    def clauses(self, paragraph: str) -> list[str]:
        """Like `sentences`, but also cut at commas: the unit of the SDN treebank."""
        return self.sentences(CLAUSE_END.sub("。", paragraph))


class Chinese(Language):
    """It leaves text with no Chinese characters as `Language` does, so it serves as the default."""

    name = "chinese"
    has_bundled_analyzer = True

    def normalize(self, text: str) -> str:
        return normalize(text)

    def first_segmentation(self, text: str) -> list[str]:
        if not has_han(text):
            return text.split()
        import rjieba  # takes a moment to load its dictionary

        words: list[str] = rjieba.cut(text, False)
        return [word for word in words if word != " "] if " " in text else words

    def readings(self, words: Sequence[str]) -> Readings:
        return word_readings(words)


CHINESE, OTHER = Chinese(), Language()
LANGUAGES = {language.name: language for language in (CHINESE, OTHER)}


def detect_language(lines: Iterable[str]) -> Language:
    text = OTHER.normalize(" ".join(lines))
    found = units(text)
    han, kana = sum(map(has_han, found)), len(_KANA.findall(text))
    return CHINESE if han >= _HAN_SHARE * len(found) and kana <= _KANA_SHARE * han else OTHER
