"""Bring text to the form that a recognizer writes: no punctuation, numerals spelt out."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from asrlm.core.errors import InputError, quoted

HAN = "\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_HAS_HAN = re.compile(f"[{HAN}]")
# <unk>, <noise>, [laughter], [NOISE], !SIL, and the like
_TAG = re.compile(r"<[A-Za-z_/|][\w/|\-]*>|\[[A-Za-z_][A-Za-z_\-]*\]|!SIL\b", re.ASCII)
_UNKNOWN_TAG = re.compile(r"<unk>|\[unk\]", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")
_SPACE_BY_NUMBER = re.compile(rf"(?<=[0-9%])\s+(?=[{HAN}%])|(?<=[{HAN}])\s+(?=[0-9])")
_NUMBER = re.compile(r"([0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)(\.[0-9]+)?([%‰])?(?=(年)?)")
_DIGIT_NAMES = str.maketrans("0123456789.", "零一二三四五六七八九点")
_ZERO = re.compile("[〇○]")
SENTENCE_END = re.compile(r"[。！？；!?;…]+|(?<=[a-z]{2})\.(?=\s+[A-Z])")
CLAUSE_END = re.compile(r"[，：]|(?<![0-9])[,:]|[,:](?![0-9])")
_LOOSE_APOSTROPHE = re.compile(r"(?<![a-z])'|'(?![a-z])")
_SPACE_BY_HAN = re.compile(f"(?<=[{HAN}]) | (?=[{HAN}])")
_ONLY_HAN = re.compile("[\u4e00-\u9fff]*")
_UNIT = re.compile(f"[{HAN}]|[^{HAN}\\s]+")

# Stands for a recognizer's <unk>: a word that no vocabulary has.
UNKNOWN_MARK = "\ufffd"


class _Blanking(dict[int, int]):
    """A `str.translate` table that turns all but letters, marks and digits into spaces."""

    def __missing__(self, code: int) -> int:
        character = chr(code)
        kept = unicodedata.category(character)[0] in "LMN" or character in ("'", UNKNOWN_MARK)
        self[code] = code if kept else ord(" ")
        return self[code]


_BLANKING = _Blanking({ord("’"): ord("'")})


def checked_texts(texts: Iterable[str]) -> list[str]:
    """A bare string would pass for a sequence of one-character texts."""
    if isinstance(texts, Iterable) and not isinstance(texts, str):
        texts = list(texts)
        if all(isinstance(text, str) for text in texts):
            return texts
    raise InputError(f"{quoted(texts)} is no list of texts.\nGive strings in a list, as [text].")


def has_han(text: str) -> bool:
    return _HAS_HAN.search(text) is not None


def is_only_han(text: str) -> bool:
    """Such text is its own normal form."""
    return _ONLY_HAN.fullmatch(text) is not None


def normalize(text: str, *, chinese_numerals: bool = True) -> str:
    """One utterance as the language models see it.

    Spaces survive only between words of a spaced script, so that segmented and unsegmented
    Chinese give the same result. Noise tags go. Numerals are spelt out in Chinese text alone.
    """
    if _ONLY_HAN.fullmatch(unspaced := text.replace(" ", "")):
        return unspaced
    text = unicodedata.normalize("NFKC", text)
    text = without_tags(text)
    if chinese_numerals and has_han(text):
        text = _ZERO.sub("零", text)
        if _DIGIT.search(text):
            text = _NUMBER.sub(_spell_match, _SPACE_BY_NUMBER.sub("", text))
    text = text.lower().translate(_BLANKING)
    if "'" in text:
        text = _LOOSE_APOSTROPHE.sub(" ", text)
    return _SPACE_BY_HAN.sub("", " ".join(text.split()))


def without_tags(text: str) -> str:
    """Drop noise tags. An <unk> stays, as one unit that matches no reference word."""
    return _TAG.sub(" ", _UNKNOWN_TAG.sub(f" {UNKNOWN_MARK} ", text))


def units(text: str) -> list[str]:
    """Chinese characters one by one, and other words whole."""
    return list(text) if _ONLY_HAN.fullmatch(text) else _UNIT.findall(text)


def _spell_match(match: re.Match[str]) -> str:
    whole, fraction, sign, year = match.groups("")
    whole = whole.replace(",", "")
    is_year = year and len(whole) == 4 and not fraction and not sign
    is_code = len(whole) > 12 or (len(whole) > 1 and whole[0] == "0")
    spelt = whole.translate(_DIGIT_NAMES) if is_year or is_code else _spell_integer(whole)
    return {"%": "百分之", "‰": "千分之", "": ""}[sign] + spelt + fraction.translate(_DIGIT_NAMES)


@functools.lru_cache(maxsize=100_000)
def _spell_integer(digits: str) -> str:
    import cn2an  # slow to import, and recognizers' output seldom needs it

    return str(cn2an.an2cn(digits))
