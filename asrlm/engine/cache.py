"""A cache model: what a speaker has just said, or is about to, is likely to come up again.

It reads the recognizer's first choice in the speaker's other utterances, and never a reference.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import log
from asrlm.engine.column import LocalColumn, Preview
from asrlm.speech.table import ListTable
from asrlm.text.files import natural_key
from asrlm.text.language import Texts, Units

_FADE = 5.0  # utterances over which a neighbour's weight falls by a factor of e
_REACH = 15
_WEIGHTS = np.append(0, np.exp(-np.arange(1, _REACH + 1) / _FADE))  # by distance
_SHARE = 0.2  # of the cache, against the frequency of a unit in all the lists
_NO_TURN = -1
_UNITS = 1 << 44  # so much of a word's hash tells it from the others of one list


class _Turns(NamedTuple):
    """The first choices, speaker by speaker. A unit's number is its place in `ids`."""

    ids: np.ndarray  # sorted
    frequencies: np.ndarray  # by unit
    uses: np.ndarray  # sorted: unit * the number of turns + turn, each time that a unit is said
    speakers: np.ndarray  # by turn
    totals: np.ndarray  # by turn: the units of its neighbours, weighed by their distance

    @classmethod
    def of(cls, said: Units, speakers: np.ndarray) -> "_Turns":
        ids, units, counts = np.unique(said.ids, return_inverse=True, return_counts=True)
        turns, totals = np.arange(len(speakers)), np.zeros(len(speakers))
        for step in range(1, _REACH + 1):
            weights = _WEIGHTS[step] * (speakers[step:] == speakers[:-step])
            totals[step:] += weights * said.counts[:-step]
            totals[:-step] += weights * said.counts[step:]
        uses = np.sort(units * len(turns) + turns.repeat(said.counts))
        return cls(ids, counts / max(len(units), 1), uses, speakers, totals)

    def gains(self, turns: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Return, for each unit, the log of how much likelier its turn's neighbours make it."""
        units = np.minimum(np.searchsorted(self.ids, ids), len(self.ids) - 1)
        bases, speakers = units * len(self.speakers), self.speakers[turns]
        earliest = np.maximum(turns - _REACH, np.searchsorted(self.speakers, speakers))
        stop = np.minimum(turns + _REACH + 1, np.searchsorted(self.speakers, speakers, "right"))
        first, last = np.searchsorted(self.uses, [bases + earliest, bases + stop])
        sizes = (last - first) * (self.ids[units] == ids)
        owners = np.repeat(np.arange(len(ids)), sizes)
        uses = self.uses[(first + sizes - sizes.cumsum())[owners] + np.arange(len(owners))]
        masses = np.bincount(owners, _WEIGHTS[abs(uses - (bases + turns)[owners])], len(ids))
        expected = np.maximum(self.totals[turns], _WEIGHTS[-1]) * self.frequencies[units]
        return np.asarray(np.log1p(_SHARE * masses / expected))


class Cache(LocalColumn):
    """Utterances follow one another in the order of their ids, however the file is ordered."""

    name = "cache"
    summary = "How often the speaker's nearby utterances have these words."
    share = 0.0
    reads_ahead = True

    def __init__(self, turns: _Turns | None = None, turn_of: dict[str, int] | None = None):
        self._turns, self._turn_of = turns, turn_of or {}

    def prepare(self, preview: Preview) -> "Cache":
        by_speaker: dict[str | None, list[tuple[str, str]]] = defaultdict(list)
        for table in preview():
            for utterance, text in zip(table.utterances, table.first_texts):
                by_speaker[utterance.speaker].append((utterance.id, text))
        if not by_speaker:
            return self
        if unnamed := by_speaker.get(None):
            log.warning(
                "%d utterances have no speaker, and so no cache. Give --utt2spk.", len(unnamed)
            )
        texts, turn_of = list[str](), {}
        for speaker, spoken in by_speaker.items():
            for name, text in sorted(spoken, key=lambda turn: natural_key(turn[0])):
                turn_of[name] = _NO_TURN if speaker is None else len(texts)
                texts.append(text)
        said = Texts(texts, table.texts.language).units
        speakers = np.repeat(np.arange(len(by_speaker)), list(map(len, by_speaker.values())))
        return Cache(_Turns.of(said, speakers), turn_of) if len(said.ids) else self

    def score(self, table: ListTable) -> np.ndarray:
        if self._turns is None or not len(table):
            return np.zeros(len(table))
        said, rows = table.texts.units, np.arange(len(table))
        turns = np.array([self._turn_of[utterance.id] for utterance in table.utterances])
        # The rows of a list share most of their units, so each is looked up once for the list.
        pairs = said.ids % _UNITS * len(turns) + table.list_of.repeat(said.counts)
        _, firsts, places = np.unique(pairs, return_index=True, return_inverse=True)
        of_pairs = turns[pairs[firsts] % len(turns)]
        gains = self._turns.gains(np.maximum(of_pairs, 0), said.ids[firsts])
        gains[of_pairs == _NO_TURN] = 0
        return np.bincount(rows.repeat(said.counts), gains[places], len(table))
