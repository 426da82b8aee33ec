"""A cache model: what a speaker has just said, or is about to, is likely to come up again.

It reads the recognizer's first choice in the speaker's other utterances, and never a reference.
"""

import logging
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import intern, new_index, slot_of
from asrlm.core.kernels import kernel
from asrlm.core.ordering import natural_key
from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column, Preview
from asrlm.text.texts import Texts

_FADE = 5.0  # utterances over which a neighbour's weight falls by a factor of e
_REACH = 15
_SHARE = 0.2  # of the cache, against the frequency of a unit in all the lists
_NO_TURN = -1
log = logging.getLogger(__name__)


class _Turns(NamedTuple):
    """The first choices, speaker by speaker. A unit is its number in `numbers`."""

    starts: np.ndarray  # by turn: its units are units[starts[t] : starts[t + 1]]
    units: np.ndarray
    speakers: np.ndarray  # by turn
    numbers: np.ndarray  # an index, by a unit's id
    frequencies: np.ndarray  # by unit


class Cache(Column):
    """Utterances follow one another in the order of their ids, however the file is ordered."""

    name = "cache"
    summary = "How often the speaker's nearby utterances have these words."
    is_language_model = False
    is_local = previews = True

    def __init__(self, turns: _Turns | None = None, turn_of: dict[str, int] | None = None):
        self._turns, self._turn_of = turns, turn_of or {}

    def is_usual(self, manifest: Manifest | None, tuning_on: ListTable | None) -> bool:
        utterances = tuning_on.utterances if manifest and tuning_on is not None else []
        return any(utterance.speaker for utterance in utterances)

    def opened(self, preview: Preview) -> "Cache":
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
        numbers, units = new_index(len(np.unique(said.ids))), np.empty(len(said.ids), np.int32)
        _number_units(numbers, said.ids, units)
        speakers = np.repeat(np.arange(len(by_speaker)), list(map(len, by_speaker.values())))
        frequencies = np.bincount(units) / max(len(units), 1)
        return Cache(_Turns(said.starts, units, speakers, numbers, frequencies), turn_of)

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        turns, said, scores = self._turns, table.texts.units, np.zeros(len(table))
        if turns is not None:
            own_turns = np.array([self._turn_of[utterance.id] for utterance in table.utterances])
            masses = np.zeros(len(turns.frequencies))
            _add_gains(turns, own_turns, table.starts, said.starts, said.ids, masses, scores)
        return scores


@kernel
def _number_units(numbers: np.ndarray, ids: np.ndarray, units: np.ndarray) -> None:
    count = 0
    for at in range(len(ids)):
        units[at] = intern(numbers, ids[at], count)
        count += units[at] == count


@kernel
def _add_gains(
    turns: _Turns,
    own_turns: np.ndarray,
    list_starts: np.ndarray,
    row_starts: np.ndarray,
    ids: np.ndarray,
    masses: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Each unit gains the log of how much likelier the neighbours make it. `masses` are zeros."""
    for number in range(len(own_turns)):
        turn, total = own_turns[number], 0.0
        if turn == _NO_TURN:
            continue
        first, stop = max(turn - _REACH, 0), min(turn + _REACH + 1, len(turns.speakers))
        for other in range(first, stop):
            if other != turn and turns.speakers[other] == turns.speakers[turn]:
                weight = np.exp(-abs(other - turn) / _FADE)
                for at in range(turns.starts[other], turns.starts[other + 1]):
                    masses[turns.units[at]] += weight
                    total += weight
        for row in range(list_starts[number], list_starts[number + 1]):
            for at in range(row_starts[row], row_starts[row + 1]):
                unit = turns.numbers[slot_of(turns.numbers, ids[at]), 1]
                if unit >= 0 and masses[unit] > 0:
                    ratio = masses[unit] / total / turns.frequencies[unit]
                    scores[row] += np.log1p(_SHARE * ratio)
        for at in range(turns.starts[first], turns.starts[stop]):
            masses[turns.units[at]] = 0.0
