"""How each Chinese character sounds, as arrays."""

import functools
import io
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from asrlm.core.cache import read_entry, write_entry
from asrlm.text.corpus import EOS, code_points, offsets_of
from asrlm.text.pinyin import TONES, character_readings

_FIRST, _STOP = 0x4E00, 0xA000  # the characters of everyday text
SOUNDLESS = _STOP - _FIRST  # the number of any other unit. A character's is its place from _FIRST
CHARACTERS = SOUNDLESS + 1
FIRST_SYMBOL = EOS + 1  # to a language model, a character is its number plus this
_READINGS = 3  # of a polyphone
_INITIAL = re.compile("[zcs]h|[bpmfdtnlgkhjqxrzcsyw](?=[aeiouv])|")
_NEVER = 1e-30
_LAYOUT = 1  # of the cached arrays


class CharacterReadings(NamedTuple):
    """The readings of some characters: each array is (characters, readings), commonest first."""

    syllables: np.ndarray  # places in `Sounds.spellings`
    tones: np.ndarray  # from 0
    shares: np.ndarray  # they add up to 1, or to 0 where there is no reading

    @property
    def log_shares(self) -> np.ndarray:
        """Against the commonest reading."""
        return np.asarray(np.log(self.shares / (self.shares[:, :1] + _NEVER) + _NEVER))

    def take(self, rows: np.ndarray) -> "CharacterReadings":
        return CharacterReadings(*(array[rows] for array in self))


class Sounds:
    def __init__(self, spellings: list[str], readings: CharacterReadings):
        self.spellings, self.readings = spellings, readings
        self.syllable_of = {spelling: number for number, spelling in enumerate(spellings)}
        initials, finals = zip(*map(split_syllable, spellings))
        self.initials = np.unique(initials, return_inverse=True)[1]
        self.finals = np.unique(finals, return_inverse=True)[1]


def split_syllable(spelling: str) -> tuple[str, str]:
    """The initial, which may be empty, and the final."""
    initial = "".join(_INITIAL.findall(spelling)[:1])
    final = spelling[len(initial) :]
    return initial, re.sub("^u", "v", final) if initial in ("j", "q", "x", "y") else final


def numbered(characters: Iterable[str]) -> np.ndarray:
    """The rows of `Sounds.readings` for these characters."""
    codes = code_points(["".join(characters)])[:-1]
    return np.where((codes >= _FIRST) & (codes < _STOP), codes - _FIRST, SOUNDLESS)


def character_of(number: int) -> str:
    return chr(_FIRST + number)


def symbols_of(texts: Sequence[str]) -> np.ndarray:
    """The texts end to end, each closed by EOS."""
    symbols = numbered(f"{text}\n" for text in texts) + FIRST_SYMBOL
    symbols[offsets_of(len(text) + 1 for text in texts)[1:] - 1] = EOS
    return np.asarray(symbols, np.int32)


@functools.cache
def sounds() -> Sounds:
    """Reading pypinyin's dictionaries takes a second, so the result is cached."""
    key = f"{version('pypinyin')} {_LAYOUT}"
    if (stored := read_entry("sounds", key)) is None:
        buffer = io.BytesIO()
        spellings, readings = _from_dictionary()
        np.savez(buffer, np.array(spellings), *readings)
        write_entry("sounds", key, stored := buffer.getvalue())
    spelt, *arrays = np.load(io.BytesIO(stored)).values()
    return Sounds(spelt.tolist(), CharacterReadings(*arrays))


def _from_dictionary() -> tuple[list[str], CharacterReadings]:
    shape, numbers = (CHARACTERS, _READINGS), dict[str, int]()
    readings = CharacterReadings(
        np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.zeros(shape)
    )
    for row in range(SOUNDLESS):
        counts = character_readings().get(character_of(row), {})
        commonest = sorted(counts, key=counts.__getitem__, reverse=True)[:_READINGS]
        total = sum(counts[reading] for reading in commonest)
        for place, (spelling, tone) in enumerate(commonest):
            readings.syllables[row, place] = numbers.setdefault(spelling, len(numbers))
            readings.tones[row, place] = TONES.index(tone)
            readings.shares[row, place] = counts[spelling, tone] / total
    return list(numbers), readings
