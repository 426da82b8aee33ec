"""The masked model's two looks at a stretch: with nothing hidden, then with suspects hidden."""

import numpy as np

from asrlm.correction.homophones.candidates import (
    Features,
    Respellings,
    Segmentation,
    changed_mean,
    changed_sum,
    likeliest_characters,
    single_characters,
    text_features,
    united,
    words_that_sound_alike,
)
from asrlm.correction.homophones.stretch import MASK, Probe, Stretch
from asrlm.sound.sounds import LONGEST, dictionary, keys_of, windows_of

_CHARACTERS_PER_PLACE = 2
WIDTH = 768  # of the vectors that the detector reads
_LEAST_GAIN = -30.0
_NEIGHBOURS = (-2, -1, 1, 2)
_USUAL_DOUBT, _USUAL_CHARACTERS = 0.03, 100  # what a short stretch is drawn towards


class PlainPass:
    """`logs` and `odds` are (characters of the stretch, columns of its alphabet)."""

    def __init__(self, stretch: Stretch, vectors: np.ndarray):
        self.stretch, self._segmentation = stretch, Segmentation(stretch)
        alphabet, places = stretch.alphabet, stretch.places
        self.logs, self.odds = np.zeros((2, len(stretch.text), len(alphabet.characters) + 1), "f")
        self.logs[places] = alphabet.logs(vectors)
        self.odds[places] = alphabet.odds(stretch.characters[places])
        self.written = self.of(self.logs, np.arange(len(stretch.text)), stretch.characters)
        gains = self.logs + self.odds - self.written[:, None]
        best = likeliest_characters(stretch, places, gains[places], _CHARACTERS_PER_PLACE)
        self.candidates = united(
            single_characters(stretch, places, best),
            words_that_sound_alike(stretch, dictionary(), gains),
            words_that_sound_alike(stretch, stretch.terms, gains),
        )

    def of(self, by_column: np.ndarray, rows: np.ndarray, characters: np.ndarray) -> np.ndarray:
        return np.asarray(by_column[rows, self.stretch.alphabet.columns[characters]])

    def candidate_features(self, found: Respellings) -> Features:
        channel = changed_sum(found, self.of(self.odds, found.places, found.new))
        new = changed_sum(found, self.of(self.logs, found.places, found.new))
        old = changed_sum(found, self.written[found.places])
        return text_features(self.stretch, self._segmentation, found) | {
            "channel": channel,
            "plain-new": new,
            "plain-old": old,
            "plain-old-doubt": doubt_of(old),
            "plain-gain": np.maximum(new + channel - old, _LEAST_GAIN),
        }

    def place_features(self) -> Features:
        """For each open place: how it reads, and the most that any of its candidates has."""
        stretch, found, segmentation = self.stretch, self.candidates, self._segmentation
        offered, size = self.candidate_features(found), len(stretch.text)
        gain, in_dictionary = offered["plain-gain"], offered["dictionary-gain"]
        elsewhere = sum(
            offered[f"new-elsewhere-{n}"] - offered[f"old-elsewhere-{n}"] for n in (2, 3, 4)
        )

        def most(values: np.ndarray) -> np.ndarray:
            by_place = np.full(size, _LEAST_GAIN)
            rows, columns = np.nonzero(found.is_changed)
            np.maximum.at(by_place, found.starts[rows] + columns, values[rows])
            return by_place

        shared = {
            "doubt": doubt_of(self.written),
            "gain": most(gain),
            "word-gain": most(gain + in_dictionary),
            "word-length": segmentation.lengths,
            "is-open": stretch.is_open,
        }
        features = shared | {
            "written": self.written,
            "dictionary-gain": most(in_dictionary + offered["likeness"]),
            "channel-gain": most(in_dictionary + offered["channel"]),
            "term-gain": most(3 * elsewhere + offered["likeness"]),
            "plain-term-gain": most(3 * elsewhere + gain),
            "word-log": segmentation.logs,
            "frequency": np.log1p(dictionary().count_of(keys_of(stretch.characters[:, None]))),
        }
        for length in range(2, LONGEST + 1):
            counts = stretch.terms.count_of(keys_of(windows_of(stretch.characters, length)))
            around = windows_of(np.pad(counts, length - 1), length)
            features[f"elsewhere-{length}"] = np.log(np.maximum(around.max(axis=1), 1))
        for step in _NEIGHBOURS:
            features |= {f"{name}{step:+}": np.roll(x, -step) for name, x in shared.items()}
        by_place = {name: values[stretch.places] for name, values in features.items()}
        level = log_rate(1 / (1 + np.exp(-by_place["word-gain"] / 2)))
        return by_place | {"stretch-gain": np.full(len(stretch.places), level)}


def vector_features(vectors: np.ndarray | None, count: int) -> Features:
    """The detector knows one model's vectors. It has also learnt to do with None."""
    columns = np.zeros((WIDTH, count), np.float32) if vectors is None else vectors.T
    features = {f"vector-{at}": column for at, column in enumerate(columns)}
    return features | {"has-vector": np.full(count, vectors is not None)}


def doubt_of(logs: np.ndarray) -> np.ndarray:
    """The log of a surprisal. A plain pass gives most characters nearly all the probability."""
    return np.asarray(np.log(1e-5 - np.minimum(logs, 0)))


def log_rate(chances: np.ndarray) -> float:
    """Of errors in a stretch, from the chance of one at each place."""
    expected = chances.sum() + _USUAL_DOUBT * _USUAL_CHARACTERS
    return float(np.log(expected / (len(chances) + _USUAL_CHARACTERS)))


# The log odds of an error above which a character is hidden, alone or with such a neighbour, and
# the share of the characters that may be. That bounds the time that a very bad transcript takes.
_ALONE, _PAIRED = (-2.3, 0.3), (-1.7, 0.12)
_AFFORDABLE = 30  # characters, in however short a stretch
_MASKED_CHARACTERS_PER_PLACE, _CHARACTERS_PER_PAIR = 3, 2
_LEAST_MASKED_GAIN, _LEAST_SUSPICION = -30.0, -10.0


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

    def _candidates(self, places: np.ndarray, pairs: np.ndarray) -> Respellings:
        stretch, odds = self.plain.stretch, self.plain.odds

        def best(logs: np.ndarray, at: np.ndarray, count: int) -> np.ndarray:
            return likeliest_characters(stretch, at, logs[at] + odds[at], count)

        singles = best(self.alone, places, _MASKED_CHARACTERS_PER_PLACE)
        parts = [self.plain.candidates, single_characters(stretch, places, singles)]
        firsts = best(self._with_next, pairs, _CHARACTERS_PER_PAIR)
        seconds = best(self._with_previous, pairs + 1, _CHARACTERS_PER_PAIR)
        for first in firsts.T:
            parts += (
                Respellings.of(stretch, pairs, np.column_stack([first, x])) for x in seconds.T
            )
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
            features[f"{way}-gain"] = np.maximum(gain, _LEAST_MASKED_GAIN)
        share = features["alone-new"] + features["channel"] - changed_sum(found, total[places])
        return features | {
            "alone-share": np.maximum(share, _LEAST_MASKED_GAIN),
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
