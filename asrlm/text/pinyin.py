"""Pinyin: syllables as users write them, and the readings of a vocabulary's words."""

import functools
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asrlm.text.corpus import offsets_of
from asrlm.text.scripts import has_han

TONES = range(1, 6)  # 5 is the neutral tone
_TONE_MARKS = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0300": "4"}
_SYLLABLE = re.compile(r"([a-z]{1,6})([0-5])?")
_RARE_READING = 0.0005  # the share of a reading that no phrase of the dictionary bears out
_MISREAD_IN_WORD = math.log(0.05)


class Readings(NamedTuple):
    """Reading r spells word[r] as syllables[starts[r] : starts[r + 1]]."""

    word: np.ndarray
    score: np.ndarray  # natural log, relative to the word's usual reading
    starts: np.ndarray
    syllables: np.ndarray  # codes, as `syllable_code` gives them


@functools.lru_cache(maxsize=10_000)
def parse_syllable(written: str) -> tuple[str, int] | None:
    """Return the letters and the tone of `lv4`, `lu:4`, `lǜ` or `LV`. Tone 0 is none."""
    text = unicodedata.normalize("NFKD", written.lower())
    text = text.replace("u\u0308", "v").replace("u:", "v")
    for mark, tone in _TONE_MARKS.items():
        if mark in text:
            text = text.replace(mark, "") + tone
    if not (found := _SYLLABLE.fullmatch(text)):
        return None
    letters = re.sub("^([nl])ue$", r"\1ve", re.sub("^([jqxy])v", r"\1u", found[1]))
    return letters, (int(found[2]) or 5) if found[2] else 0


def syllable_code(letters: str, tone: int) -> int:
    return int(letters, 36) * 8 + tone


def read_aloud(text: str) -> list[str]:
    """Return a toned syllable for each character. One that has no reading stays as it is."""
    from pypinyin import Style, lazy_pinyin  # slow to import

    one_by_one: Any = list  # pypinyin takes a list here, though its type hints do not say so
    marked = lazy_pinyin(text, Style.TONE, errors=one_by_one)
    return [
        read if read == written else _with_tone_number(read) for written, read in zip(text, marked)
    ]


@functools.cache
def _with_tone_number(marked: str) -> str:
    """pypinyin would work this out anew for every character."""
    from pypinyin.contrib.tone_convert import to_tone3

    return to_tone3(marked, neutral_tone_with_five=True)


@functools.cache
def character_readings() -> dict[str, dict[tuple[str, int], float]]:
    """Return how often each character takes each reading, going by pypinyin's phrases."""
    from pypinyin.constants import PHRASES_DICT, PINYIN_DICT

    seen: dict[str, Counter[str]] = defaultdict(Counter)
    for phrase, syllables in PHRASES_DICT.items():
        for character, options in zip(phrase, syllables):
            seen[character][options[0]] += 1
    readings: dict[str, dict[tuple[str, int], float]] = {}
    for code, listed in PINYIN_DICT.items():
        counts, usual = seen[chr(code)], listed.split(",")[0]
        shares = {}
        for written in listed.split(","):
            if parsed := parse_syllable(written):
                share = 1.0 if written == usual else counts[written] / (counts.total() + 1)
                shares[parsed[0], parsed[1] or 5] = max(share, _RARE_READING)
        readings[chr(code)] = shares
    return readings


def word_readings(words: Sequence[str]) -> Readings:
    """Return each word's dictionary reading, and those that differ from it in one syllable."""
    rows: list[tuple[int, float, list[int]]] = []
    for number, word in enumerate(words):
        usual = [parse_syllable(s) if s != c else None for c, s in zip(word, read_aloud(word))]
        codes = [syllable_code(*syllable) for syllable in usual if syllable]
        if not has_han(word) or len(codes) != len(word):
            continue
        rows.append((number, 0.0, codes))
        for at, character in enumerate(word):
            for syllable, share in character_readings().get(character, {}).items():
                if syllable != usual[at] and (len(word) == 1 or share > _RARE_READING):
                    score = math.log(share) + (_MISREAD_IN_WORD if len(word) > 1 else 0.0)
                    rows.append(
                        (number, score, [*codes[:at], syllable_code(*syllable), *codes[at + 1 :]])
                    )
    return readings_of(rows)


def joined_readings(first: Readings, second: Readings) -> Readings:
    return Readings(
        np.append(first.word, second.word),
        np.append(first.score, second.score),
        np.append(first.starts, first.starts[-1] + second.starts[1:]),
        np.append(first.syllables, second.syllables),
    )


def readings_of(rows: Sequence[tuple[int, float, list[int]]]) -> Readings:
    """Build `Readings` from rows of (word, score, syllables)."""
    return Readings(
        np.array([row[0] for row in rows], np.int32),
        np.array([row[1] for row in rows], np.float32),
        offsets_of(len(row[2]) for row in rows),
        np.array([code for row in rows for code in row[2]], np.int64),
    )
