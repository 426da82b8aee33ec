"""The first look at a stretch: one pass with nothing hidden, and the candidates from that."""

import numpy as np

from asrlm.rescoring.masked.candidates import (
    Candidates,
    likeliest_characters,
    single_characters,
    united,
    words_that_sound_alike,
)
from asrlm.rescoring.masked.features import Features, Segmentation, changed_sum, text_features
from asrlm.rescoring.masked.stretch import Stretch
from asrlm.sound.lexicon import LONGEST, dictionary, keys_of, runs_of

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

    def candidate_features(self, found: Candidates) -> Features:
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
            counts = stretch.terms.count_of(keys_of(runs_of(stretch.characters, length)))
            around = runs_of(np.pad(counts, length - 1), length)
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
