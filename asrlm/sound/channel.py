"""How much likelier a character was written by mistake for another than for itself.

The rate at which `said` is written as `written` is a product of factors: for their initials, their
finals, their syllables, their tones, for each of the two characters, and for the pair. Each factor
is the count that was seen over the count that the others predict, drawn towards 1. So a pair that
was never seen is scored by its sounds, and a few hundred utterances already move the broad factors.
"""

import functools
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import lazy
from asrlm.sound.confusions import Confusions, bundled_confusions
from asrlm.sound.sounds import CHARACTERS, SOUNDLESS, CharacterReadings, numbered, sounds
from asrlm.text.pinyin import TONES

_PRIOR, _PAIR_PRIOR = 2.0, 0.5  # counts that say "as predicted"
_FREQUENCY_POWER = 0.7  # rare characters are written by mistake more often than their share
_PASSES = 2
_SAME_SYLLABLE = 100.0  # the factor to start from
_LEAST, _LEAST_KEPT = 1e-12, 0.05  # rates of any mistake, and of none


class _Counts(NamedTuple):
    """Confusions as arrays. The first three go by substitution, and the others by character."""

    said: np.ndarray
    written: np.ndarray
    times: np.ndarray
    kept: np.ndarray
    dropped: np.ndarray
    added: np.ndarray

    @classmethod
    def of(cls, confusions: Confusions) -> "_Counts":
        pairs = confusions.characters
        said, written = (numbered(pair[side] or "?" for pair in pairs) for side in (0, 1))
        times = np.array(list(pairs.values()), float)
        is_added, is_dropped, is_kept = said == SOUNDLESS, written == SOUNDLESS, said == written
        is_pair = ~(is_added | is_dropped | is_kept)
        return cls(
            said[is_pair],
            written[is_pair],
            times[is_pair],
            np.bincount(said, times * is_kept, CHARACTERS),
            np.bincount(said, times * is_dropped, CHARACTERS),
            np.bincount(written, times * is_added, CHARACTERS),
        )

    @property
    def misheard(self) -> np.ndarray:
        return np.bincount(self.said, self.times, CHARACTERS)

    @property
    def miswritten(self) -> np.ndarray:
        return np.bincount(self.written, self.times, CHARACTERS)

    @property
    def spoken(self) -> np.ndarray:
        return np.asarray(self.kept + self.dropped + self.misheard)


class Channel:
    """Characters are the numbers of `sounds`. Scores are natural logs of odds."""

    def __init__(self, confusions: Confusions, prior: "Channel | None" = None):
        """`prior` gives the factors of sounds to start from, and the frequencies of characters."""
        counts = _Counts.of(confusions)
        syllables = len(sounds().spellings)
        self._by_syllables = np.eye(syllables) * _SAME_SYLLABLE + 1
        self._by_tones = np.ones((len(TONES), len(TONES)))
        self._frequencies = counts.kept + counts.miswritten + 0.5
        if prior:
            self._by_syllables, self._by_tones = prior._by_syllables.copy(), prior._by_tones.copy()
            self._frequencies = _shares(self._frequencies) + _shares(prior._frequencies)
        self._frequencies = _shares(self._frequencies)
        self._by_said, self._by_written = np.ones(CHARACTERS), self._frequencies**_FREQUENCY_POWER
        self._bands = np.log2(self._frequencies / self._frequencies.min()).astype(int) // 2
        spoken = counts.spoken
        for _ in range(_PASSES):
            self._fit_sounds(counts, spoken)
        self._fit_characters(counts, spoken)
        self._spoken, self._counts = spoken.astype(np.float32), counts
        self._dropped = _rates(counts.dropped, spoken, self._bands)
        wrong = _rates(counts.misheard + counts.dropped, spoken, self._bands)
        self._log_kept = np.log(np.maximum(1 - wrong, _LEAST_KEPT), dtype=np.float32)
        expected = self._frequencies * (counts.added.sum() + 1)
        self._added = expected * _factor(counts.added, expected, _PAIR_PRIOR) / (spoken.sum() + 100)

    def _fit_sounds(self, counts: _Counts, spoken: np.ndarray) -> None:
        known, readings = sounds(), sounds().readings
        said, written = readings.take(counts.said), readings.take(counts.written)
        # A polyphone's count is shared among its readings, by how well each explains the error.
        shares = self._sound_factors(said, written)
        shares *= (counts.times / np.maximum(shares.sum((1, 2)), 1e-300))[:, None, None]
        by_syllables, by_tones = np.zeros_like(self._by_syllables), np.zeros_like(self._by_tones)
        np.add.at(by_syllables, (said.syllables[:, :, None], written.syllables[:, None]), shares)
        np.add.at(by_tones, (said.tones[:, :, None], written.tones[:, None]), shares)

        sources, targets = _by_sound(spoken * self._by_said), _by_sound(self._by_written)
        # A character is no candidate of itself.
        itself = _by_sound(spoken * self._by_said * self._by_written, power=2)
        chances = sources @ self._by_tones @ targets.T - np.diag(itself @ self._by_tones.diagonal())
        chances, size = np.maximum(chances, 0), len(chances)
        self._by_syllables *= (by_syllables.sum() + 1) / ((chances * self._by_syllables).sum() + 1)
        same = np.eye(size, dtype=int)
        for groups in (same, _pairs(known.initials), _pairs(known.finals), _pairs(np.arange(size))):
            expected = chances * self._by_syllables
            self._by_syllables *= _factors(by_syllables, expected, groups)
        chances = sources.T @ self._by_syllables @ targets
        chances -= np.diag(self._by_syllables.diagonal() @ itself)
        self._by_tones *= _factor(by_tones, chances * self._by_tones)
        self._by_said *= _factors(counts.misheard, self._expected_misheard(spoken), self._bands)

    def _fit_characters(self, counts: _Counts, spoken: np.ndarray) -> None:
        self._by_said *= _factor(counts.misheard, self._expected_misheard(spoken))
        sources = spoken * self._by_said
        heard = self._by_syllables.T @ _by_sound(sources) @ self._by_tones
        expected = self._by_written * (_by_character(heard) - sources * self._own_factors())
        self._by_written *= _factor(counts.miswritten, expected)

    def _expected_misheard(self, spoken: np.ndarray) -> np.ndarray:
        candidates = _by_character(
            self._by_syllables @ _by_sound(self._by_written) @ self._by_tones.T
        )
        return np.asarray(
            spoken * self._by_said * (candidates - self._by_written * self._own_factors())
        )

    def _own_factors(self) -> np.ndarray:
        return np.asarray(self._sound_factors(sounds().readings, sounds().readings).sum((1, 2)))

    def _sound_factors(self, said: CharacterReadings, written: CharacterReadings) -> np.ndarray:
        """Return the factors of pairs of characters, as (pairs, readings, readings)."""
        return np.asarray(
            self._by_syllables[said.syllables[:, :, None], written.syllables[:, None]]
            * self._by_tones[said.tones[:, :, None], written.tones[:, None]]
            * (said.shares[:, :, None] * written.shares[:, None])
        )

    def substituting(self, said: np.ndarray, written: np.ndarray) -> np.ndarray:
        """Return scores as (written, said). Neither array may repeat a character."""
        sources, targets = sounds().readings.take(said), sounds().readings.take(written)
        by_syllable = self._by_syllables.T[targets.syllables] * targets.shares[:, :, None]
        by_sound = by_syllable.transpose(0, 2, 1) @ self._by_tones.T[targets.tones]
        by_sound = by_sound.reshape(len(written), -1) * self._by_written[written, None]
        by_sound = by_sound.astype(np.float32)
        places = sources.syllables * len(TONES) + sources.tones
        shares = (sources.shares * self._by_said[said, None]).astype(np.float32)
        rates = by_sound.take(places[:, 0], axis=1) * shares[:, 0]
        for reading in range(1, places.shape[1]):
            some = np.flatnonzero(shares[:, reading])
            rates[:, some] += by_sound[:, places[some, reading]] * shares[some, reading]

        row_of, column_of = np.full((2, CHARACTERS), -1)
        row_of[written], column_of[said] = np.arange(len(written)), np.arange(len(said))
        rows, columns = row_of[self._counts.written], column_of[self._counts.said]
        is_here = (rows >= 0) & (columns >= 0)
        factors = _PAIR_PRIOR / (rates * self._spoken[said] + _PAIR_PRIOR)
        factors[rows[is_here], columns[is_here]] *= 1 + self._counts.times[is_here] / _PAIR_PRIOR
        return np.asarray(
            np.log(np.clip(rates * factors, _LEAST, 1)) - self._log_kept[written, None]
        )

    def dropping(self, said: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(self._dropped[said]))

    def adding(self, written: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(self._added[written]) - self._log_kept[written])

    @lazy
    def syllable_likeness(self) -> np.ndarray:
        """Return, by (said, written), the log of a syllable's factor over the right one's."""
        return _against_diagonal(self._by_syllables)

    @lazy
    def tone_likeness(self) -> np.ndarray:
        return _against_diagonal(self._by_tones)

    def likeness(self, said: CharacterReadings, written: CharacterReadings) -> np.ndarray:
        """Pair by pair, the score by sound alone: 0 for the same syllable and tone."""
        by_readings = (
            self.syllable_likeness[said.syllables[:, :, None], written.syllables[:, None]]
            + self.tone_likeness[said.tones[:, :, None], written.tones[:, None]]
            + (said.log_shares[:, :, None] + written.log_shares[:, None])
        )
        return np.asarray(by_readings.max(axis=(1, 2)))


def _against_diagonal(factors: np.ndarray) -> np.ndarray:
    return np.asarray(np.minimum(np.log(factors / factors.diagonal()[:, None]), 0))


def _shares(counts: np.ndarray) -> np.ndarray:
    return np.asarray(counts / counts.sum())


def _factor(seen: np.ndarray, expected: np.ndarray, prior: float = _PRIOR) -> np.ndarray:
    return np.asarray((seen + prior) / (np.maximum(expected, 0) + prior))


def _factors(seen: np.ndarray, expected: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Estimate one factor for all the cells of each group."""
    seen, expected = (np.bincount(groups.ravel(), cells.ravel()) for cells in (seen, expected))
    return np.asarray(_factor(seen, expected)[groups])


def _rates(seen: np.ndarray, spoken: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Estimate each character's rate, backing off to those that are about as frequent."""
    rates = np.full(CHARACTERS, (seen.sum() + 1) / (spoken.sum() + 100))
    rates *= _factors(seen, rates * spoken, bands)
    return np.asarray(np.minimum(rates * _factor(seen, rates * spoken), 1))


def _pairs(classes: np.ndarray) -> np.ndarray:
    return np.asarray(classes[:, None] * len(classes) + classes)


def _by_sound(by_character: np.ndarray, power: int = 1) -> np.ndarray:
    """Return totals by (syllable, tone)."""
    readings, totals = sounds().readings, np.zeros((len(sounds().spellings), len(TONES)))
    np.add.at(
        totals, (readings.syllables, readings.tones), by_character[:, None] * readings.shares**power
    )
    return totals


def _by_character(by_sound: np.ndarray) -> np.ndarray:
    readings = sounds().readings
    return np.asarray((by_sound[readings.syllables, readings.tones] * readings.shares).sum(axis=1))


@functools.lru_cache(maxsize=2)
def channel_of(confusions: Confusions | None) -> Channel:
    """Return the bundled channel, refined by a recognizer's own confusions if there are any."""
    return Channel(confusions, channel_of(None)) if confusions else Channel(bundled_confusions())
