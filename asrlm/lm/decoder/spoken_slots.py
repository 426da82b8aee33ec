"""Slots of pinyin as recognizers write them, made into one plain syllable for each character."""

import re
from collections.abc import Sequence

import numpy as np

from asrlm.formats.lists.confusion import EPSILON, Slot
from asrlm.text.pinyin import Readings, parse_syllable, syllable_code

_SILENCE = re.compile(r"<?(?:sil|sp|spn|pau|blank|noise)[0-9]?>?|\[\w+\]", re.IGNORECASE)
_ERHUA = re.compile(r"(.*?)(?:r([0-5]?)|([0-5])r)", re.IGNORECASE)
_VOWEL_OR_NASAL_END = re.compile(r"[a-z]*[aeiouv](?:ng?)?")
_ER = "r"  # a syllable that 儿 alone has


def plain_slots(slots: list[Slot]) -> list[Slot]:
    """Silence becomes an empty choice, and the r of dianr3 a slot of its own."""
    plain: list[Slot] = []
    for slot in slots:
        split = [(*_without_erhua(choice), score) for choice, score in slot]
        plain.append([(choice, score) for choice, _, score in split])
        if any(has_erhua for _, has_erhua, _ in split):
            plain.append([(_ER if has_erhua else EPSILON, 0.0) for _, has_erhua, _ in split])
    return plain


def erhua_readings(readings: Readings, words: Sequence[str]) -> list[tuple[int, float, list[int]]]:
    """Rows of (word, score, syllables), with each 儿 of a word read as the r of erhua."""
    rows, code = [], syllable_code(_ER, 5)
    numbers = [number for number, word in enumerate(words) if "儿" in word or "兒" in word]
    for at in np.flatnonzero(np.isin(readings.word, numbers)):
        word, usual = readings.word[at], readings.syllables[slice(*readings.starts[at : at + 2])]
        syllables = [
            code if c in "儿兒" else plain for c, plain in zip(words[word], usual.tolist())
        ]
        rows.append((word, readings.score[at], syllables))
    return rows


def _without_erhua(choice: str) -> tuple[str, bool]:
    if _SILENCE.fullmatch(choice):
        return EPSILON, False
    if not (found := _ERHUA.fullmatch(choice)):
        return choice, False
    if not found[1]:
        return _ER, False
    base = found[1] + (found[2] or found[3] or "")
    syllable = parse_syllable(base)
    if syllable and syllable[0] != "e" and _VOWEL_OR_NASAL_END.fullmatch(syllable[0]):
        return base, True
    return choice, False
