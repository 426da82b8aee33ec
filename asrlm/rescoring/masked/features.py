"""What speaks for each candidate, apart from the masked model: sound, dictionary and recording."""

import functools

import numpy as np

from asrlm.rescoring.masked.candidates import Candidates
from asrlm.rescoring.masked.stretch import Stretch
from asrlm.rescoring.masked.unsettled import DE, PARTICLES, PRONOUNS
from asrlm.sound.lexicon import LONGEST, dictionary, keys_of, runs_of
from asrlm.sound.sounds import numbered, sounds

Features = dict[str, np.ndarray]
_BEFORE = LONGEST - 1  # characters before a change, that a word with it may have
_WINDOW = 2 * _BEFORE + LONGEST
_KINDS = {
    "pronoun": PRONOUNS,
    "de": DE,
    "particle": PARTICLES,
    "numeral": "零一二两三四五六七八九十百千万亿",
}
_WORST_SOUND = -12.0


@functools.cache
def _total_count() -> float:
    return float(dictionary().counts.sum())


def _word_logs(runs: np.ndarray) -> np.ndarray:
    """Any single character is a word."""
    counts = dictionary().count_of(keys_of(runs))
    logs = np.log((counts + 1) / _total_count())
    return logs if runs.shape[-1] == 1 else np.where(counts > 0, logs, -np.inf)


class Segmentation:
    """The best cut of a stretch into dictionary words, by their plain frequencies."""

    def __init__(self, stretch: Stretch):
        self._characters, size = stretch.characters, len(stretch.characters)
        lengths = range(1, LONGEST + 1)
        logs = {n: _word_logs(runs_of(self._characters, n)).tolist() for n in lengths}
        before, after, first_word = [0.0] * (size + 1), [0.0] * (size + 1), [1] * size
        for at in range(1, size + 1):
            before[at] = max(before[at - n] + logs[n][at - n] for n in lengths[:at])
        for at in reversed(range(size)):
            options = ((after[at + n] + logs[n][at], n) for n in lengths[: size - at])
            after[at], first_word[at] = max(options)
        self._before, self._after = np.array(before), np.array(after)
        # By place: the length and the log frequency of its word, and whether that starts there.
        self.lengths, self.logs, self.is_start = np.zeros((3, size))
        at = 0
        while at < size:
            length, self.is_start[at] = first_word[at], 1
            self.lengths[at : at + length], self.logs[at : at + length] = length, logs[length][at]
            at += length

    def gains(self, starts: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """Of the best cut, if the characters around each start were those of its window."""
        places = starts[:, None] - _BEFORE + np.arange(_WINDOW + 1)
        logs = {n: _word_logs(runs_of(windows, n)) for n in range(1, LONGEST + 1)}
        best = self._before[places]
        for stop in range(LONGEST, _WINDOW + 1):
            best[:, stop] = np.max([best[:, stop - n] + logs[n][:, stop - n] for n in logs], axis=0)
        # A cut has a boundary in any LONGEST places, such as those after the changes.
        totals = (best + self._after[places])[:, -LONGEST:].max(axis=1)
        return np.asarray(totals - self._after[0])


def text_features(stretch: Stretch, segmentation: Segmentation, found: Candidates) -> Features:
    old = runs_of(stretch.characters, _WINDOW)[found.starts - _BEFORE]
    new = old.copy()
    new[:, _BEFORE:-_BEFORE] = found.new
    features = _sound_features(stretch, found) | {
        "changes": found.is_changed.sum(axis=1),
        "length": found.lengths,
        "dictionary-gain": segmentation.gains(found.starts, new),
        "starts-word": segmentation.is_start[found.starts],
        "ends-word": segmentation.is_start[found.starts + found.lengths],
        "old-word-length": segmentation.lengths[found.starts],
        "old-word-log": segmentation.logs[found.starts],
    }
    for name, characters, window in (("old", found.old, old), ("new", found.new, new)):
        frequencies = _word_logs(characters[..., None])
        features[f"{name}-frequency"] = changed_mean(found, frequencies)
        repeats = (characters == window[:, _BEFORE - 1 : -_BEFORE - 1]) | (
            characters == window[:, _BEFORE + 1 : -_BEFORE + 1]
        )
        features[f"{name}-repeats"] = changed_mean(found, repeats)
        for kind, members in _KINDS.items():
            features[f"{name}-{kind}"] = changed_mean(found, np.isin(characters, numbered(members)))
        for length in range(2, LONGEST + 1):
            keys, changed = (
                keys_of(runs_of(window, length)),
                runs_of(old != new, length).sum(axis=2),
            )
            # The runs that hold as many of the changes as any of that length does.
            is_around = changed == changed.max(axis=1, keepdims=True)
            in_dictionary = dictionary().count_of(keys) * is_around
            elsewhere = np.maximum(stretch.terms.count_of(keys) - (name == "old"), 0) * is_around
            features[f"{name}-dictionary-{length}"] = np.log1p(in_dictionary.max(axis=1))
            features[f"{name}-elsewhere-{length}"] = np.log1p(elsewhere.max(axis=1))
    return features


def _sound_features(stretch: Stretch, found: Candidates) -> Features:
    readings, likeness = sounds().readings, np.zeros(found.new.shape)
    pairs = (readings.take(side[found.is_changed]) for side in (found.new, found.old))
    likeness[found.is_changed] = np.maximum(stretch.alphabet.channel.likeness(*pairs), _WORST_SOUND)
    is_same = readings.syllables[found.new, 0] == readings.syllables[found.old, 0]
    return {
        "likeness": likeness.sum(axis=1),
        "least-likeness": likeness.min(axis=1),
        "same-syllable": changed_mean(found, is_same),
    }


def changed_sum(found: Candidates, values: np.ndarray) -> np.ndarray:
    """Of (candidates, LONGEST) values, over the characters that change."""
    return np.asarray(np.where(found.is_changed, values, 0).sum(axis=1))


def changed_mean(found: Candidates, values: np.ndarray) -> np.ndarray:
    return np.asarray(changed_sum(found, values) / found.is_changed.sum(axis=1))
