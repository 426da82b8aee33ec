"""How each Chinese character sounds, and jieba's short words, to look up by spelling or by sound.

A word of up to four characters is one integer, so that thousands are looked up at once.
"""

import functools
import io
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import distribution, version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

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
        """Return the log of each reading's share, against that of the commonest."""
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
    """Return the initial, which may be empty, and the final."""
    initial = "".join(_INITIAL.findall(spelling)[:1])
    final = spelling[len(initial) :]
    return initial, re.sub("^u", "v", final) if initial in ("j", "q", "x", "y") else final


def numbered(characters: Iterable[str]) -> np.ndarray:
    """Return the numbers of characters, which are their rows in `Sounds.readings`."""
    codes = code_points(["".join(characters)])[:-1]
    return np.where((codes >= _FIRST) & (codes < _STOP), codes - _FIRST, SOUNDLESS)


def character_of(number: int) -> str:
    return chr(_FIRST + number)


def symbols_of(texts: Sequence[str]) -> np.ndarray:
    """Return the symbols of the texts end to end, each text closed by EOS."""
    symbols = numbered(f"{text}\n" for text in texts) + FIRST_SYMBOL
    symbols[offsets_of(len(text) + 1 for text in texts)[1:] - 1] = EOS
    return np.asarray(symbols, np.int32)


@functools.cache
def sounds() -> Sounds:
    """Return all characters' readings. They are cached, since pypinyin takes a second to load."""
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


LONGEST = 4
_BITS = 15  # of a character or a syllable, in a key
_LEAST_SHARE = 0.05  # of a second reading
_ALIKE = 0.75  # the share of their letters that two spellings of one word have in common
_MERGED = re.compile("(?<=^[zcs])h|(?<=n)g$")  # what many accents do not tell apart, like n and l
_DICTIONARY_LAYOUT = 2  # of the cached arrays


class ShortWords(NamedTuple):
    spellings: np.ndarray  # sorted keys
    counts: np.ndarray
    readings: np.ndarray  # sorted keys. A word with a polyphone has several
    words: np.ndarray  # by reading, its place in `spellings`

    @classmethod
    def of(cls, by_length: list[tuple[np.ndarray, np.ndarray]]) -> "ShortWords":
        """Build it from distinct words, as (words, length) arrays with counts, shortest first."""
        spellings, counts, readings, words = list[np.ndarray](), [], [], []
        for characters, times in by_length:
            order = np.argsort(keys := keys_of(characters))
            rows, found = _reading_keys(characters[order])
            readings.append(found)
            words.append(rows + sum(map(len, spellings)))
            spellings.append(keys[order])
            counts.append(times[order])
        order = np.argsort(heard := np.concatenate(readings), kind="stable")
        spelt, said = np.concatenate(spellings), np.concatenate(words)[order]
        return cls(spelt, np.concatenate(counts).astype(np.int32), heard[order], said)

    @classmethod
    def of_text(cls, characters: np.ndarray) -> "ShortWords":
        """Take all the runs of two characters or more in a text for words."""
        by_length = []
        for length in range(2, LONGEST + 1):
            runs = windows_of(characters, length)
            runs = runs[(runs != SOUNDLESS).all(axis=1)]
            _, firsts, counts = np.unique(keys_of(runs), return_index=True, return_counts=True)
            by_length.append((runs[firsts], counts))
        return cls.of(by_length)

    def count_of(self, keys: np.ndarray) -> np.ndarray:
        if not len(self.spellings):
            return np.zeros(keys.shape, np.int32)
        places = np.minimum(np.searchsorted(self.spellings, keys), len(self.spellings) - 1)
        return np.where(self.spellings[places] == keys, self.counts[places], 0)

    def sounding_like(self, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the row of each run that sounds like a word, and that word's characters."""
        rows, keys = _reading_keys(runs)
        first, stop = (np.searchsorted(self.readings, keys, side) for side in ("left", "right"))
        sizes = stop - first
        places = np.repeat(stop - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        shifts = _BITS * np.arange(runs.shape[1])[::-1]
        digits = self.spellings[self.words[places], None] >> shifts & (1 << _BITS) - 1
        return np.repeat(rows, sizes), digits - 1


def windows_of(characters: np.ndarray, length: int) -> np.ndarray:
    """Return the `length` characters from each place of the last axis that has so many."""
    starts = np.arange(max(characters.shape[-1] - length + 1, 0))
    return characters[..., starts[:, None] + np.arange(length)]


def keys_of(runs: np.ndarray) -> np.ndarray:
    """Return a key for each run along the last axis. A longer run has a higher key."""
    keys = np.zeros(runs.shape[:-1], np.int64)
    for place in range(runs.shape[-1]):
        keys = keys << _BITS | runs[..., place] + 1
    return keys


def _reading_keys(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rows and keys of the commonest readings, and those with one character changed."""
    usual, other = (syllables[runs] for syllables in loose_syllables()[1:])
    rows, places = np.nonzero(usual != other)
    varied = usual[rows]
    varied[np.arange(len(rows)), places] = other[rows, places]
    return np.append(np.arange(len(runs)), rows), keys_of(np.concatenate([usual, varied]))


@functools.cache
def loose_syllables() -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the toneless syllables, and each character's first and second among them.

    Silence is one more syllable, after the last.
    """
    loose = [re.sub("^n", "l", _MERGED.sub("", spelling)) for spelling in sounds().spellings]
    syllables, _, shares = sounds().readings
    spellings, classes = np.unique(loose, return_inverse=True)
    classes = classes[syllables]
    usual = np.where(shares[:, 0] > 0, classes[:, 0], len(spellings))
    other = usual
    for place in reversed(range(1, classes.shape[1])):
        is_other = (shares[:, place] >= _LEAST_SHARE) & (classes[:, place] != usual)
        other = np.where(is_other, classes[:, place], other)
    return spellings.tolist(), usual, other


def sound_alike(first: str, second: str) -> bool:
    """Tell whether two short texts are spelt much alike, with characters in toneless pinyin."""
    spellings, usual, _ = loose_syllables()

    def letters(text: str) -> str:
        syllables = usual[numbered([text])].tolist()
        spelt = (spellings[s] if s < len(spellings) else c for c, s in zip(text, syllables))
        return "".join(spelt).replace(" ", "").lower()

    return Levenshtein.normalized_similarity(letters(first), letters(second)) >= _ALIKE


@functools.cache
def dictionary() -> ShortWords:
    """Return jieba's words. They are cached, since reading them takes a second."""
    jieba = distribution("jieba")
    key = f"{jieba.version} {distribution('pypinyin').version} {_DICTIONARY_LAYOUT}"
    if (stored := read_entry("dictionary", key)) is None:
        lines = Path(str(jieba.locate_file("jieba/dict.txt"))).read_text("utf-8").splitlines()
        counts = {word: int(count) for word, count, _ in map(str.split, lines)}
        by_length = []
        for length in range(1, LONGEST + 1):
            words = [word for word in counts if len(word) == length]
            characters = numbered(words).reshape(-1, length)
            is_kept = (characters != SOUNDLESS).all(axis=1)
            by_length.append((characters[is_kept], np.array([counts[w] for w in words])[is_kept]))
        np.savez(buffer := io.BytesIO(), *ShortWords.of(by_length))
        write_entry("dictionary", key, stored := buffer.getvalue())
    return ShortWords(*np.load(io.BytesIO(stored)).values())
