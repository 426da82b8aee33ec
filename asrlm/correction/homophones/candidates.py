"""Other spellings of a stretch's sounds, and what speaks for each apart from the masked model."""

import functools
import re
from typing import NamedTuple

import numpy as np

from asrlm.correction.homophones.stretch import Stretch
from asrlm.sound.sounds import (
    LONGEST,
    ShortWords,
    dictionary,
    keys_of,
    numbered,
    sounds,
    windows_of,
)
from asrlm.speech.edits import Edit
from asrlm.text.scripts import SURNAMES

PRONOUNS, DE = "他她它", "的地得"
PARTICLES = "啊呀哇哈呵嘿嗯呃额哦噢喔哎唉诶吧吗嘛么呢呐哪那啦喽咯了"
_FILLERS = "啊呀嗯呃哦噢喔哎唉诶"
_STUTTER = re.compile(r"(\w{1,2})，?\1")
_REACH = 6  # characters on each side


def unsettled(spoken: str, edit: Edit) -> int:
    """How many of its changes are to a pronoun, a particle, a filler, a stutter or a name."""
    first = max(edit.start - _REACH, 0)
    near = spoken[first : edit.stop + _REACH]
    kept = _in_names(near) | {
        at for found in _STUTTER.finditer(near) for at in range(*found.span())
    }
    count = 0
    for at, new in enumerate(edit.text, edit.start - first):
        old = near[at]
        is_of_a_kind = any(old in kind and new in kind for kind in (PRONOUNS, DE, PARTICLES))
        count += new != old and (is_of_a_kind or old in _FILLERS or at in kept)
    return count


def _in_names(text: str) -> set[int]:
    """A name is a surname and one or two more characters, that make no ordinary word."""
    if set(text).isdisjoint(SURNAMES):
        return set()
    import rjieba  # takes a moment to load its dictionary

    places, at = set[int](), 0
    for word, tag in rjieba.tag(text):
        if word[0] in SURNAMES and len(word) in (2, 3) and tag in ("nr", "nrfg", "x"):
            places.update(range(at, at + len(word)))
        at += len(word)
    return places


_WORDS_PER_PLACE = 3  # of each length, from each lexicon


class Respellings(NamedTuple):
    """Each puts `new` in place of `old`, from its start on. The first character always changes."""

    starts: np.ndarray
    old: np.ndarray  # (candidates, LONGEST), like the next
    new: np.ndarray

    @classmethod
    def of(cls, stretch: Stretch, starts: np.ndarray, words: np.ndarray) -> "Respellings":
        """From (candidates, length) characters that differ from the text's."""
        padded = windows_of(stretch.characters, 2 * LONGEST)[starts]
        padded[:, : words.shape[1]] = words
        skipped = (padded[:, :LONGEST] != windows_of(stretch.characters, LONGEST)[starts]).argmax(1)
        new = np.take_along_axis(padded, skipped[:, None] + np.arange(LONGEST), 1)
        return cls(starts + skipped, windows_of(stretch.characters, LONGEST)[starts + skipped], new)

    @property
    def is_changed(self) -> np.ndarray:
        return np.asarray(self.old != self.new)

    @property
    def places(self) -> np.ndarray:
        return self.starts[:, None] + np.arange(LONGEST)

    @property
    def lengths(self) -> np.ndarray:
        """Up to the last change."""
        return np.asarray(LONGEST - self.is_changed[:, ::-1].argmax(axis=1))

    def take(self, rows: np.ndarray) -> "Respellings":
        return Respellings(*(array[rows] for array in self))


def united(*parts: Respellings) -> Respellings:
    """Each once, from left to right."""
    whole = Respellings(*map(np.concatenate, zip(*parts)))
    order = np.lexsort((keys := keys_of(whole.new), whole.starts))
    is_first = (np.diff(keys[order], prepend=0) != 0) | (
        np.diff(whole.starts[order], prepend=0) > 0
    )
    return whole.take(order[is_first])


def likeliest_characters(
    stretch: Stretch, places: np.ndarray, scores: np.ndarray, count: int
) -> np.ndarray:
    """(places, count) characters other than the written one, best first, by (places, columns)."""
    alphabet, scores = stretch.alphabet, scores.copy()
    scores[np.arange(len(places)), alphabet.columns[stretch.characters[places]]] = -np.inf
    scores = scores[:, :-1]
    count = min(count, scores.shape[1] - 1)
    best = np.argpartition(-scores, count, axis=1)[:, :count]
    order = np.argsort(-np.take_along_axis(scores, best, 1), axis=1)
    return np.asarray(alphabet.characters[np.take_along_axis(best, order, 1)])


def single_characters(stretch: Stretch, places: np.ndarray, characters: np.ndarray) -> Respellings:
    """From (places, count) characters."""
    return Respellings.of(stretch, places.repeat(characters.shape[1]), characters.reshape(-1, 1))


def words_that_sound_alike(stretch: Stretch, lexicon: ShortWords, gains: np.ndarray) -> Respellings:
    """The best few at each place, by their counts and by (places, columns) `gains`."""
    parts, columns = [], stretch.alphabet.columns
    for length in range(2, LONGEST + 1):
        runs = windows_of(stretch.characters, length)
        starts = np.flatnonzero(windows_of(stretch.is_open, length).all(axis=1))
        rows, words = lexicon.sounding_like(runs[starts])
        starts = starts[rows]
        is_changed, is_known = words != runs[starts], columns[words] < gains.shape[1] - 1
        is_kept = is_changed.any(axis=1) & is_known.all(axis=1)
        starts, words = starts[is_kept], words[is_kept]
        scores = gains[starts[:, None] + np.arange(length), columns[words]].sum(axis=1)
        order = np.lexsort((-scores - np.log(lexicon.count_of(keys_of(words))), starts))
        ranks = np.arange(len(order)) - np.searchsorted(starts[order], starts[order])
        best = order[ranks < _WORDS_PER_PLACE]
        parts.append(Respellings.of(stretch, starts[best], words[best]))
    return united(*parts)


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
        logs = {n: _word_logs(windows_of(self._characters, n)).tolist() for n in lengths}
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
        logs = {n: _word_logs(windows_of(windows, n)) for n in range(1, LONGEST + 1)}
        best = self._before[places]
        for stop in range(LONGEST, _WINDOW + 1):
            best[:, stop] = np.max([best[:, stop - n] + logs[n][:, stop - n] for n in logs], axis=0)
        # A cut has a boundary in any LONGEST places, such as those after the changes.
        totals = (best + self._after[places])[:, -LONGEST:].max(axis=1)
        return np.asarray(totals - self._after[0])


def text_features(stretch: Stretch, segmentation: Segmentation, found: Respellings) -> Features:
    old = windows_of(stretch.characters, _WINDOW)[found.starts - _BEFORE]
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
            keys = keys_of(windows_of(window, length))
            changed = windows_of(old != new, length).sum(axis=2)
            # The runs that hold as many of the changes as any of that length does.
            is_around = changed == changed.max(axis=1, keepdims=True)
            in_dictionary = dictionary().count_of(keys) * is_around
            elsewhere = np.maximum(stretch.terms.count_of(keys) - (name == "old"), 0) * is_around
            features[f"{name}-dictionary-{length}"] = np.log1p(in_dictionary.max(axis=1))
            features[f"{name}-elsewhere-{length}"] = np.log1p(elsewhere.max(axis=1))
    return features


def _sound_features(stretch: Stretch, found: Respellings) -> Features:
    readings, likeness = sounds().readings, np.zeros(found.new.shape)
    pairs = (readings.take(side[found.is_changed]) for side in (found.new, found.old))
    likeness[found.is_changed] = np.maximum(stretch.alphabet.channel.likeness(*pairs), _WORST_SOUND)
    is_same = readings.syllables[found.new, 0] == readings.syllables[found.old, 0]
    return {
        "likeness": likeness.sum(axis=1),
        "least-likeness": likeness.min(axis=1),
        "same-syllable": changed_mean(found, is_same),
    }


def changed_sum(found: Respellings, values: np.ndarray) -> np.ndarray:
    """Of (candidates, LONGEST) values, over the characters that change."""
    return np.asarray(np.where(found.is_changed, values, 0).sum(axis=1))


def changed_mean(found: Respellings, values: np.ndarray) -> np.ndarray:
    return np.asarray(changed_sum(found, values) / found.is_changed.sum(axis=1))
