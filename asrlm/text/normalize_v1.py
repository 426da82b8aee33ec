"""Normalization 1: that of format-1 models and of parsers' lexicons. It must never change."""

import functools
import re
import unicodedata

from asrlm.text.normalize import BLANKING, UNKNOWN_MARK
from asrlm.text.scripts import HAN, compiled, has_han

_TAG = re.compile(r"<[A-Za-z_/|][\w/|\-]*>|\[[A-Za-z_][A-Za-z_\-]*\]|!SIL\b", re.ASCII)
_UNKNOWN_TAG = re.compile(r"<unk>|\[unk\]", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")
_SPACE_BY_NUMBER = rf"(?<=[0-9%])\s+(?=[{HAN}%])|(?<=[{HAN}])\s+(?=[0-9])"
_NUMBER = re.compile(r"([0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)(\.[0-9]+)?([%‰])?(?=(年)?)")
_DIGIT_NAMES = str.maketrans("0123456789.", "零一二三四五六七八九点")
_ZERO = re.compile("[〇○]")
_LOOSE_APOSTROPHE = re.compile(r"(?<![a-z])'|'(?![a-z])")
_SPACE_BY_HAN = f"(?<=[{HAN}]) | (?=[{HAN}])"
_ONLY_HAN = "[\u4e00-\u9fff]*"


def normalize_v1(text: str) -> str:
    if compiled(_ONLY_HAN).fullmatch(unspaced := text.replace(" ", "")):
        return unspaced
    text = unicodedata.normalize("NFKC", text)
    text = _TAG.sub(" ", _UNKNOWN_TAG.sub(f" {UNKNOWN_MARK} ", text))
    if has_han(text):
        text = _ZERO.sub("零", text)
        if _DIGIT.search(text):
            text = _NUMBER.sub(_spell_match, compiled(_SPACE_BY_NUMBER).sub("", text))
    text = text.lower().translate(BLANKING)
    if "'" in text:
        text = _LOOSE_APOSTROPHE.sub(" ", text)
    return compiled(_SPACE_BY_HAN).sub("", " ".join(text.split()))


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
