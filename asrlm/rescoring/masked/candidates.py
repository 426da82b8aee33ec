"""Other spellings of a stretch's sounds: single characters, dictionary words and its own terms."""

from typing import NamedTuple

import numpy as np

from asrlm.rescoring.masked.stretch import Stretch
from asrlm.sound.lexicon import LONGEST, Lexicon, keys_of, runs_of

_WORDS_PER_PLACE = 3  # of each length, from each lexicon


class Candidates(NamedTuple):
    """Each puts `new` in place of `old`, from its start on. The first character always changes."""

    starts: np.ndarray
    old: np.ndarray  # (candidates, LONGEST), like the next
    new: np.ndarray

    @classmethod
    def of(cls, stretch: Stretch, starts: np.ndarray, words: np.ndarray) -> "Candidates":
        """From (candidates, length) characters that differ from the text's."""
        padded = runs_of(stretch.characters, 2 * LONGEST)[starts]
        padded[:, : words.shape[1]] = words
        skipped = (padded[:, :LONGEST] != runs_of(stretch.characters, LONGEST)[starts]).argmax(1)
        new = np.take_along_axis(padded, skipped[:, None] + np.arange(LONGEST), 1)
        return cls(starts + skipped, runs_of(stretch.characters, LONGEST)[starts + skipped], new)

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

    def take(self, rows: np.ndarray) -> "Candidates":
        return Candidates(*(array[rows] for array in self))


def united(*parts: Candidates) -> Candidates:
    """Each once, from left to right."""
    whole = Candidates(*map(np.concatenate, zip(*parts)))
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


def single_characters(stretch: Stretch, places: np.ndarray, characters: np.ndarray) -> Candidates:
    """From (places, count) characters."""
    return Candidates.of(stretch, places.repeat(characters.shape[1]), characters.reshape(-1, 1))


def words_that_sound_alike(stretch: Stretch, lexicon: Lexicon, gains: np.ndarray) -> Candidates:
    """The best few at each place, by their counts and by (places, columns) `gains`."""
    parts, columns = [], stretch.alphabet.columns
    for length in range(2, LONGEST + 1):
        runs = runs_of(stretch.characters, length)
        starts = np.flatnonzero(runs_of(stretch.is_open, length).all(axis=1))
        rows, words = lexicon.sounding_like(runs[starts])
        starts = starts[rows]
        is_changed, is_known = words != runs[starts], columns[words] < gains.shape[1] - 1
        is_kept = is_changed.any(axis=1) & is_known.all(axis=1)
        starts, words = starts[is_kept], words[is_kept]
        scores = gains[starts[:, None] + np.arange(length), columns[words]].sum(axis=1)
        order = np.lexsort((-scores - np.log(lexicon.count_of(keys_of(words))), starts))
        ranks = np.arange(len(order)) - np.searchsorted(starts[order], starts[order])
        best = order[ranks < _WORDS_PER_PLACE]
        parts.append(Candidates.of(stretch, starts[best], words[best]))
    return united(*parts)
