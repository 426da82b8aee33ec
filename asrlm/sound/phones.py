"""Units of speech as codes that string distances can compare by sound.

A unit is a Chinese character or a Latin word. Tones do not count, and sounds that many accents
merge are the same.
"""

import functools
from collections.abc import Iterable
from itertools import chain

from rapidfuzz.distance import Levenshtein

from asrlm.sound.lexicon import loose_syllables
from asrlm.sound.sounds import SOUNDLESS, numbered, sounds, split_syllable

_FIRST_CODE = 0xF0000  # of a private plane


@functools.lru_cache(maxsize=50_000)
def readings_of(unit: str) -> tuple[str, str]:
    """The usual one and a second, each as an initial and a final. Others are as they are spelt."""
    spellings, usual, other = loose_syllables()
    number = numbered([unit])[0] if len(unit) == 1 else SOUNDLESS
    if usual[number] == len(spellings):
        return unit, unit
    return _phones()[usual[number]], _phones()[other[number]]


@functools.cache
def _phones() -> list[str]:
    """By syllable, a character for its initial and one for its final."""
    parts = [(f"{initial}-", final) for initial, final in map(split_syllable, loose_syllables()[0])]
    codes = {part: chr(code) for code, part in enumerate(sorted(set(chain(*parts))), _FIRST_CODE)}
    return [codes[initial] + codes[final] for initial, final in parts]


def phones_of(units: Iterable[str]) -> str:
    return "".join(readings_of(unit)[0] for unit in units)


def letters_of(characters: str) -> str:
    """Their usual pinyin, run together."""
    syllables = sounds().readings.syllables[numbered([characters]), 0]
    return "".join(sounds().spellings[syllable] for syllable in syllables.tolist())


def unit_distance(first: str, other: str) -> float:
    """From 0 for the same sound, through 0.5 for the same initial or final, to 1."""
    pairs = ((a, b) for a in readings_of(first) for b in readings_of(other))
    return min(Levenshtein.normalized_distance(*pair) for pair in pairs)
