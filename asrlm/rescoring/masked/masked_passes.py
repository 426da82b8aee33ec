"""The second look at a stretch: its suspect characters are hidden, alone and in pairs."""

import numpy as np

from asrlm.rescoring.masked.candidates import (
    Candidates,
    likeliest_characters,
    single_characters,
    united,
    words_that_sound_alike,
)
from asrlm.rescoring.masked.features import Features, changed_mean, changed_sum
from asrlm.rescoring.masked.plain_pass import PlainPass, doubt_of, log_rate
from asrlm.rescoring.masked.stretch import MASK, Probe
from asrlm.sound.lexicon import dictionary

# The log odds of an error above which a character is hidden, alone or with such a neighbour, and
# the share of the characters that may be. That bounds the time that a very bad transcript takes.
_ALONE, _PAIRED = (-2.3, 0.3), (-1.7, 0.12)
_AFFORDABLE = 30  # characters, in however short a stretch
_CHARACTERS_PER_PLACE, _CHARACTERS_PER_PAIR = 3, 2
_LEAST_GAIN, _LEAST_SUSPICION = -30.0, -10.0


class MaskedPasses:
    """Each array of logs is (characters of the stretch, columns). Where a character was not
    hidden in that way, it repeats the nearest that is known: alone, or else from the plain pass.
    """

    def __init__(self, plain: PlainPass, suspicions: np.ndarray):
        self.plain, stretch = plain, plain.stretch
        self._suspicion = np.full(len(stretch.text), _LEAST_SUSPICION)
        self._suspicion[stretch.places] = np.maximum(suspicions, _LEAST_SUSPICION)
        self.log_rate = log_rate(1 / (1 + np.exp(-self._suspicion[stretch.places])))
        self._is_hidden = _most_suspect(self._suspicion, *_ALONE)
        of_pairs = np.minimum(self._suspicion, np.roll(self._suspicion, -1))
        self._starts_pair = _most_suspect(of_pairs, *_PAIRED)
        places, pairs = np.flatnonzero(self._is_hidden), np.flatnonzero(self._starts_pair)
        alone = [Probe(at, (MASK,)) for at in places.tolist()]
        paired = [Probe(at, (MASK, MASK)) for at in pairs.tolist()]
        logs = stretch.masked_logs([*alone, *paired])
        self.alone = plain.logs.copy()
        for probe in alone:
            self.alone[probe.start] = logs[probe][0]
        self._with_next, self._with_previous = self.alone.copy(), self.alone.copy()
        for probe in paired:
            self._with_next[probe.start], self._with_previous[probe.start + 1] = logs[probe]
        self.candidates = self._candidates(places, pairs)

    def _candidates(self, places: np.ndarray, pairs: np.ndarray) -> Candidates:
        stretch, odds = self.plain.stretch, self.plain.odds

        def best(logs: np.ndarray, at: np.ndarray, count: int) -> np.ndarray:
            return likeliest_characters(stretch, at, logs[at] + odds[at], count)

        singles = best(self.alone, places, _CHARACTERS_PER_PLACE)
        parts = [self.plain.candidates, single_characters(stretch, places, singles)]
        firsts = best(self._with_next, pairs, _CHARACTERS_PER_PAIR)
        seconds = best(self._with_previous, pairs + 1, _CHARACTERS_PER_PAIR)
        for first in firsts.T:
            parts += (Candidates.of(stretch, pairs, np.column_stack([first, x])) for x in seconds.T)
        parts += (
            single_characters(stretch, pairs, firsts),
            single_characters(stretch, pairs + 1, seconds),
        )
        gains = np.maximum(self._with_next, self._with_previous) + odds
        parts += (words_that_sound_alike(stretch, x, gains) for x in (dictionary(), stretch.terms))
        found = united(*parts)
        return found.take(np.flatnonzero(changed_mean(found, self._is_hidden[found.places]) >= 0.5))

    def candidate_features(self) -> Features:
        found, plain, suspicion = self.candidates, self.plain, self._suspicion
        features, places = plain.candidate_features(found), found.places
        before, after = found.starts - 1, found.starts + found.lengths
        written = plain.of(self.alone, np.arange(len(self.alone)), plain.stretch.characters)
        hidden, top, total = np.flatnonzero(self._is_hidden), *np.zeros((2, len(written)))
        top[hidden] = self.alone[hidden].max(axis=1)
        total[hidden] = np.log(np.exp(self.alone[hidden] + plain.odds[hidden]).sum(axis=1) + 1e-30)
        for name, characters in (("old", found.old), ("new", found.new)):
            alone, with_next, with_previous = (
                plain.of(logs, places, characters)
                for logs in (self.alone, self._with_next, self._with_previous)
            )
            paired = np.where(np.roll(found.is_changed, -1, axis=1), with_next, with_previous)
            features |= {
                f"alone-{name}": changed_sum(found, alone),
                f"alone-{name}-doubt": doubt_of(changed_sum(found, alone)),
                f"paired-{name}": changed_sum(found, paired),
                f"with-next-{name}": changed_sum(found, with_next),
                f"with-previous-{name}": changed_sum(found, with_previous),
            }
        for way in ("alone", "paired"):
            gain = features[f"{way}-new"] - features[f"{way}-old"] + features["channel"]
            features[f"{way}-gain"] = np.maximum(gain, _LEAST_GAIN)
        share = features["alone-new"] + features["channel"] - changed_sum(found, total[places])
        return features | {
            "alone-share": np.maximum(share, _LEAST_GAIN),
            "alone-top": changed_mean(found, top[places]),
            "hidden": changed_mean(found, self._is_hidden[places]),
            "pair-before": self._starts_pair[before],
            "pair-within": self._starts_pair[found.starts] & (found.lengths > 1),
            "pair-after": self._starts_pair[after - 1],
            "suspicion": changed_mean(found, suspicion[places]),
            "least-suspicion": np.where(found.is_changed, suspicion[places], np.inf).min(axis=1),
            "suspicion-before": suspicion[before],
            "suspicion-after": suspicion[after],
            "suspicion-near": np.maximum(suspicion[before - 1], suspicion[after + 1]),
            "written-before": written[before],
            "written-after": written[after],
            "stretch-rate": np.full(len(before), self.log_rate),
        }


def _most_suspect(suspicion: np.ndarray, least: float, share: float) -> np.ndarray:
    count = min(max(int(share * len(suspicion)), _AFFORDABLE), len(suspicion) - 1)
    return np.asarray(suspicion > max(least, np.sort(suspicion)[-count - 1]))
