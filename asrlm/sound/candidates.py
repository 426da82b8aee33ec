"""For each written character, the others that may have been said, laid out for the search."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from asrlm.sound.channel import Channel
from asrlm.sound.sounds import CHARACTERS, FIRST_SYMBOL, SOUNDLESS, sounds, symbols_of
from asrlm.text.corpus import EOS, offsets_of

GAP = -2  # in place of a symbol: nothing was said here
ORDER = 6  # of the questions to the language model
CANDIDATE = np.dtype([("symbol", np.int32), ("score", np.float32)])
Predict = Callable[[np.ndarray], np.ndarray]  # from rows of (symbol, nearest, next, ...) to logs
_DROPPED = 6  # characters that may have been dropped, anywhere
_RARITY = 0.85  # how much a character's rarity counts against its place among the candidates
_CHANNEL_WEIGHT, _SOUND_WEIGHT = 0.4, 0.9  # against the language model's 1, near what tuning finds
_NATS_PER_CHARACTER = 3.0  # paid back, so that a character's absence is no gain in itself
_CHUNK = 128  # characters whose candidates are found together
_BETWEEN, _END = CHARACTERS, CHARACTERS + 1  # rows after those of the characters


class Slots(NamedTuple):
    """Text t has the slots starts[t] : starts[t + 1], and slot s the candidates first[s] : stop[s].

    The first of these is what was written, and the others follow best first.
    """

    starts: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    candidates: np.ndarray


class Paths(NamedTuple):
    """Paths, text by text and best first, with the slots where they leave what was written."""

    text: np.ndarray  # by path
    score: np.ndarray  # by path
    path: np.ndarray  # by edit, like the two below. A path's edits run from left to right
    slot: np.ndarray
    candidate: np.ndarray


class Candidates:
    """A row for each character, filled when it is first met. Column 0 is the character itself.

    `costs` are minus the log probabilities of characters, and infinite where one is not known.
    """

    def __init__(self, channel: Channel, costs: np.ndarray, count: int):
        self._channel, self._has_sound = channel, sounds().readings.shares[:, 0] > 0
        self._known = np.flatnonzero(np.isfinite(costs) & self._has_sound)
        self._costs = np.minimum(costs, costs[self._known].max(initial=0), dtype=np.float32)
        self._count = min(count, max(len(self._known) - 1, 0))
        shape = _END + 1, max(self._count, _DROPPED) + 2
        self._candidates, self._sizes = np.zeros(shape, CANDIDATE), np.zeros(shape[0], int)
        self._odds, self._likeness = np.zeros((2, *shape), np.float32)
        self._candidates["symbol"][:, 0] = [*np.arange(CHARACTERS) + FIRST_SYMBOL, GAP, EOS]
        self._sizes[:CHARACTERS][~self._has_sound] = self._sizes[_END] = 1
        odds = channel.dropping(self._known)
        best = np.argsort(self._costs[self._known] - odds)[None, :_DROPPED]
        symbols, scores = self._known[best] + FIRST_SYMBOL, odds[best] + _NATS_PER_CHARACTER
        self._store(np.array([_BETWEEN]), symbols, scores, odds[best], np.zeros(best.shape))

    def slots(self, texts: Sequence[str], is_fixed: np.ndarray) -> Slots:
        """Character c of a text has the slot 2c + 1, between two for what may have been dropped.

        `is_fixed` goes by character, with one more for the end of each text.
        """
        symbols = symbols_of(texts)
        numbers = np.where(symbols == EOS, _END, symbols - FIRST_SYMBOL)
        new = np.unique(numbers[self._sizes[numbers] == 0])
        for start in range(0, len(new), _CHUNK):
            self._fill(new[start : start + _CHUNK])
        is_open = ~is_fixed & (numbers < SOUNDLESS)
        rows = np.column_stack([np.full(len(numbers), _BETWEEN), numbers]).ravel()
        may_change = np.column_stack([is_open | np.append(False, is_open[:-1]), is_open]).ravel()
        first = rows * self._candidates.shape[1]
        stop = first + np.where(may_change, self._sizes[rows], 1)
        starts = offsets_of(2 * len(text) + 2 for text in texts)
        return Slots(starts, first, stop, self._candidates.ravel())

    def features(self, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the candidates' scores under the channel, and by sound alone."""
        return self._odds.ravel()[candidates], self._likeness.ravel()[candidates]

    def _fill(self, written: np.ndarray) -> None:
        channel, readings = self._channel, sounds().readings
        odds = channel.substituting(self._known, written)
        ranks = _RARITY * self._costs[self._known] - odds
        ranks[written[:, None] == self._known] = np.inf
        best = np.argpartition(ranks, self._count, axis=1)[:, : self._count]
        said, odds = self._known[best], np.take_along_axis(odds, best, 1)
        pairs = readings.take(said.ravel()), readings.take(written.repeat(self._count))
        likeness = channel.likeness(*pairs).reshape(said.shape)
        scores = _CHANNEL_WEIGHT * odds + _SOUND_WEIGHT * likeness
        added = channel.adding(written)[:, None]
        self._store(
            written,
            np.hstack([said + FIRST_SYMBOL, np.full(added.shape, GAP)]),
            np.hstack([scores, added - _NATS_PER_CHARACTER]),
            np.hstack([odds, added]),
            np.hstack([likeness, np.zeros(added.shape)]),
        )

    def _store(
        self,
        rows: np.ndarray,
        symbols: np.ndarray,
        scores: np.ndarray,
        odds: np.ndarray,
        likeness: np.ndarray,
    ) -> None:
        order, size = np.argsort(-scores, axis=1), scores.shape[1] + 1
        targets = self._candidates["symbol"], self._candidates["score"], self._odds, self._likeness
        for target, values in zip(targets, (symbols, scores, odds, likeness)):
            target[rows, 1:size] = np.take_along_axis(values, order, 1)
        self._sizes[rows] = size  # last, since another thread may be looking


_REACH, _LONGEST = 6, 24  # slots, two to a character: between a run's changes, and over all of it
LIKELY, _HOPELESS = 1.0, 4.0  # nats below the search's best
_Run = tuple[tuple[int, int], ...]  # the slot and the candidate of each change


def split_into_runs(paths: Paths, is_cut: np.ndarray) -> Paths:
    """Make a path of each run of neighbouring changes, with the best score of a path with it.

    `is_cut` goes by character: no run goes on after such a one. A likely run also comes without
    each of its changes, and each comes alone, so that no change can get in on the merit of another.
    """
    found: dict[_Run, tuple[int, float]] = {}
    texts, scores = paths.text.tolist(), paths.score.tolist()
    for path, run in _runs(paths, is_cut):
        if scores[path] > (found[run][1] if run in found else -_HOPELESS):
            found[run] = texts[path], scores[path]
    for run, (text, score) in list(found.items()):
        for at in range(len(run)) if len(run) > 1 and score > -LIKELY else ():
            for part in (run[at : at + 1], run[:at] + run[at + 1 :]):
                found.setdefault(part, (text, score - LIKELY))
    slots, candidates = np.array([change for run in found for change in run], int).reshape(-1, 2).T
    owners = np.repeat(np.arange(len(found)), list(map(len, found)))
    by_run = np.array(list(found.values())).reshape(-1, 2)
    return Paths(by_run[:, 0].astype(int), by_run[:, 1], owners, slots, candidates)


def _runs(paths: Paths, is_cut: np.ndarray) -> Iterator[tuple[int, _Run]]:
    clauses = np.append(0, is_cut.cumsum())[paths.slot // 2]
    goes_on = (np.diff(paths.path) == 0) & (np.diff(clauses) == 0) & (np.diff(paths.slot) <= _REACH)
    changes, first = list(zip(paths.slot.tolist(), paths.candidate.tolist())), 0
    for last, (path, more) in enumerate(zip(paths.path.tolist(), [*goes_on.tolist(), False])):
        if not more or changes[last + 1][0] - changes[first][0] >= _LONGEST:
            yield path, tuple(changes[first : (first := last + 1)])
