"""Find where text sounds like one of many names, at a cost that hardly grows with their number.

A name is looked up by two neighbouring syllables, of which a short name may have one wrong.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import quoted
from asrlm.sound.channel import Channel
from asrlm.sound.sounds import SOUNDLESS, CharacterReadings, numbered, sounds
from asrlm.speech.word_list import Hotword, HotwordList
from asrlm.text.corpus import offsets_of
from asrlm.text.normalize import normalize
from asrlm.text.scripts import is_simplified
from asrlm.text.terms import Place

ANY_TONE = -1
_NEIGHBOURS = 24  # of a syllable, with itself
_SHORT = 3  # syllables
_LEAST_SHARE = 0.02  # of a written character's reading, for it to be looked up
_WORST = -9.0  # for one syllable


class Pronunciation(NamedTuple):
    name: int
    characters: Sequence[int]  # these match themselves, however they are read
    syllables: Sequence[int]
    tones: Sequence[int]
    score: float  # of an unusual reading


class NameIndex:
    def __init__(self, pronunciations: Sequence[Pronunciation], channel: Channel):
        self._likeness = channel.syllable_likeness.astype(np.float32)
        self._tone_likeness = np.pad(channel.tone_likeness, ((0, 1), (0, 0))).astype(np.float32)
        self._names = np.array([way.name for way in pronunciations], int)
        self._scores = np.array([way.score for way in pronunciations], float)
        self._starts = offsets_of(len(way.syllables) for way in pronunciations)
        self._lengths = np.diff(self._starts)
        self._characters, self._syllables, self._tones = (
            np.array([value for way in pronunciations for value in getattr(way, field)], int)
            for field in ("characters", "syllables", "tones")
        )
        self._owners = np.repeat(np.arange(len(pronunciations)), self._lengths)
        keys, places = self._keys()
        size = max(len(self._syllables), 1)
        entries = np.sort(keys * size + places)  # np.unique is ten times slower
        keys, self._places = np.divmod(entries[np.diff(entries, prepend=-1) > 0], size)
        self._bounds = np.searchsorted(keys, np.arange(len(self._likeness) ** 2 + 1))

    def _keys(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each name's keys with their places. A lone syllable goes with any other."""
        size, syllables, lengths = len(self._likeness), self._syllables, self._lengths[self._owners]
        near = np.argsort(-self._likeness, axis=1, kind="stable")[:, :_NEIGHBOURS]
        pairs = np.flatnonzero(np.diff(self._owners) == 0)
        short, lone = pairs[lengths[pairs] <= _SHORT], np.flatnonzero(lengths == 1)
        parts = [
            (pairs, (syllables[pairs] * size + syllables[pairs + 1])[:, None]),
            (short, syllables[short, None] * size + near[syllables[short + 1]]),
            (short, near[syllables[short]] * size + syllables[short + 1, None]),
            (lone, syllables[lone, None] * size + np.arange(size)),
        ]
        return (
            np.concatenate([keys.ravel() for _, keys in parts]),
            np.concatenate([places.repeat(keys.shape[1]) for places, keys in parts]),
        )

    def find(self, texts: Sequence[str], least: np.ndarray) -> list[tuple[int, Place, float]]:
        """Return each match above its name's `least` score: the text, the place and the score."""
        numbers = numbered(f"{text}\n" for text in texts)
        readings = sounds().readings.take(numbers)
        owners, starts = self._candidates(readings)
        is_inside = (starts >= 0) & (starts + self._lengths[owners] < len(numbers))
        owners, starts = owners[is_inside], starts[is_inside]
        scores, floors = self._scores[owners], least[self._names[owners]]
        open_, log_shares = np.arange(len(owners)), readings.log_shares.astype(np.float32)
        for step in range(self._lengths.max(initial=0)):
            open_ = open_[(self._lengths[owners[open_]] > step) & (scores[open_] > floors[open_])]
            said, at = self._starts[owners[open_]] + step, starts[open_] + step
            step_scores = self._heard(said, readings, log_shares, at)
            step_scores[self._characters[said] == numbers[at]] = 0
            scores[open_] += np.where(
                numbers[at] == SOUNDLESS, -np.inf, np.maximum(step_scores, _WORST)
            )
        kept = np.flatnonzero(scores > floors)
        offsets, owners = offsets_of(len(text) + 1 for text in texts), owners[kept]
        numbers = np.searchsorted(offsets, starts[kept], side="right") - 1
        starts = starts[kept] - offsets[numbers]
        columns = self._names[owners], starts, starts + self._lengths[owners]
        places = zip(*(column.tolist() for column in columns))
        return list(zip(numbers.tolist(), places, scores[kept].tolist()))

    def _heard(
        self, said: np.ndarray, readings: CharacterReadings, log_shares: np.ndarray, at: np.ndarray
    ) -> np.ndarray:
        """Score each syllable of a name under the best reading of the character there."""
        scores, some = np.full(len(at), -np.inf, np.float32), np.arange(len(at))
        for reading in range(log_shares.shape[1]):
            some = some[readings.shares[at[some], reading] > 0]
            wanted, place = said[some], at[some]
            scores[some] = np.maximum(
                scores[some],
                self._likeness[self._syllables[wanted], readings.syllables[place, reading]]
                + self._tone_likeness[self._tones[wanted], readings.tones[place, reading]]
                + log_shares[place, reading],
            )
        return scores

    def _candidates(self, readings: CharacterReadings) -> tuple[np.ndarray, np.ndarray]:
        """Return the pronunciations that may match, and where in the text each would start."""
        is_usual = readings.shares >= _LEAST_SHARE
        may_follow = is_usual[1:] | (np.arange(is_usual.shape[1]) == 0)
        at, first, second = np.nonzero(is_usual[:-1, :, None] & may_follow[:, None])
        keys = (
            readings.syllables[at, first] * len(self._likeness) + readings.syllables[at + 1, second]
        )
        low, counts = self._bounds[keys], self._bounds[keys + 1] - self._bounds[keys]
        places = self._places[
            np.arange(counts.sum()) + (low - counts.cumsum() + counts).repeat(counts)
        ]
        owners = self._owners[places]
        return owners, at.repeat(counts) - (places - self._starts[owners])


_LEAST_READING_SHARE = 0.1  # names often take a character's rare reading


def pronunciations(hotwords: HotwordList, spoken_form: Callable[[str], str]) -> list[Pronunciation]:
    """Return each name's given reading, or else the usual one and those a syllable away.

    A name may also sound like each of its aliases.
    """
    words = hotwords.words
    names = [*range(len(words)), *(at for at, word in enumerate(words) for _ in word.aliases)]
    texts = [*(word.text for word in words), *(a for word in words for a in word.aliases)]
    spoken = list(map(spoken_form, texts))
    numbers, starts = numbered(spoken), offsets_of(map(len, spoken)).tolist()
    arrays = [numbers.tolist(), *(array.tolist() for array in sounds().readings.take(numbers))]
    found: list[Pronunciation] = []
    for at, name in enumerate(names):
        characters, syllables, tones, shares = (a[starts[at] : starts[at + 1]] for a in arrays)
        if at == name and words[name].reading:
            found.append(_as_given(hotwords, name, words[name], characters))
        elif all(readings[0] for readings in shares):
            usual = Pronunciation(
                name, characters, [s[0] for s in syllables], [t[0] for t in tones], 0.0
            )
            found += [usual, *_variants(usual, syllables, tones, shares)]
    return found


def warn_of_unmatchable(hotwords: HotwordList) -> None:
    """Warn of names that have no sound to look for, no Latin letters and no alias."""
    for word in hotwords.words:
        if word.reading or word.aliases or is_simplified(word.text):
            continue
        spoken = normalize(word.text)
        has_sound = sounds().readings.shares[numbered([spoken]), 0].all()
        if not has_sound and not re.search("[a-z]", spoken):
            problem = (
                "can never match, since its sound is unknown. Give its /reading/, or an alias."
            )
            hotwords.warn(word.line, f"{quoted(word.text)} {problem}")


def _as_given(
    hotwords: HotwordList, name: int, word: Hotword, characters: list[int]
) -> Pronunciation:
    known = sounds().syllable_of
    if unknown := [letters for letters, _ in word.reading if letters not in known]:
        raise hotwords.error(word.line, f"{quoted(unknown[0])} is no syllable of pinyin.")
    if len(characters) != len(word.reading):
        characters = [SOUNDLESS] * len(word.reading)
    syllables = [known[letters] for letters, _ in word.reading]
    tones = [tone - 1 if tone else ANY_TONE for _, tone in word.reading]
    return Pronunciation(name, characters, syllables, tones, 0.0)


def _variants(
    usual: Pronunciation,
    syllables: list[list[int]],
    tones: list[list[int]],
    shares: list[list[float]],
) -> Iterator[Pronunciation]:
    for at, (first, *others) in enumerate(shares):
        for reading, share in enumerate(others, 1):
            if not share:
                break
            said, intoned = list(usual.syllables), list(usual.tones)
            said[at], intoned[at] = syllables[at][reading], tones[at][reading]
            score = math.log(max(share / first, _LEAST_READING_SHARE))
            yield Pronunciation(usual.name, usual.characters, said, intoned, score)
