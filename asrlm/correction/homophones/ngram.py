"""Propose homophones with an n-gram model.

The search weighs the channel's penalty for each mistake against the language model's gain.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import add

import numpy as np

from asrlm.core.jobs import lazy
from asrlm.engine.proposer import UNTUNED_LM_WEIGHT, Proposer
from asrlm.lm.characters import CharacterModel, EvenMixture, LanguageModel, sentence_scores
from asrlm.lm.domain import Domain
from asrlm.sound.candidates import GAP, LIKELY, ORDER, Candidates, Paths, Slots, split_into_runs
from asrlm.sound.channel import channel_of
from asrlm.sound.confusions import ConfusionCounts, Confusions, Mistake
from asrlm.sound.search import search
from asrlm.sound.sounds import FIRST_SYMBOL, character_of
from asrlm.speech.edits import SOUND, Edit, edited
from asrlm.speech.recording import COMMA, Passage
from asrlm.text.language import CHINESE

_WIDTH = 16  # paths in the search's beam
_MARGIN = 6.0  # nats by which a path may lie behind the best
# Each column's default weight, for each unit of the language models' weight, and its summary.
_COLUMNS = {
    "homophone-channel": (0.0, "How likely the recognizer is to make these mistakes."),
    "homophone-sound": (0.7, "How alike the changed characters sound."),
    "homophone-habit": (0.0, "How often tuning saw the very same mistakes."),
    "homophone-context": (0.0, "How often it saw them beside the same neighbours."),
    "homophone-edits": (-2.4, "The changed characters."),
    "homophone-gaps": (-12.7, "Those of them that are added or dropped."),
    "homophone-spans": (-7.5, "The runs of changed characters."),
    "homophone-doubt": (0.0, "How far the recognizer's own list disagrees there."),
    "homophone-words": (
        -4.0,
        "Dictionary words more than before. A mistake tends to break one up.",
    ),
}
_WITH_DOMAIN = 0.85  # a mixture makes fewer wrong changes, so lower penalties are as safe
_WORD_CONTEXT = 6  # characters on each side of an edit, among which words are counted
_END_BONUS = 4.0  # nats: where a cue ends, a sentence is likelier to than elsewhere


@dataclass(eq=False)
class Homophones(Proposer):
    model: LanguageModel
    domain: Domain | None
    confusions: Confusions | None
    doubt_column = "homophone-doubt"
    columns = {name: summary for name, (_, summary) in _COLUMNS.items()}

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        scale = max(lm_weight, UNTUNED_LM_WEIGHT) * (_WITH_DOMAIN if self.domain else 1.0)
        return {name: scale * weight for name, (weight, _) in _COLUMNS.items()}

    @lazy
    def _characters(self) -> CharacterModel:

        general = self.model.character_model
        return EvenMixture(general, self.domain.character_model) if self.domain else general

    @lazy
    def _candidates(self) -> Candidates:
        return Candidates(
            channel_of(self.confusions), self._characters.costs, self._characters.candidates
        )

    @lazy
    def _counts(self) -> ConfusionCounts:
        return ConfusionCounts(self.confusions or Confusions())

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """The language models know no commas, so the search reads past them. No edit spans one."""

        numbers = [number for number, passage in enumerate(passages) if passage.is_mandarin]
        if not numbers:
            return
        texts, places, is_fixed = zip(*(_without_commas(passages[number]) for number in numbers))
        slots = self._candidates.slots(texts, np.concatenate(is_fixed))
        is_cut = np.diff(np.concatenate(places), append=0) != 1
        found = search(slots, self._characters.predict, _WIDTH, _MARGIN)
        found = split_into_runs(found, is_cut)
        changes, features = self._read_paths(found, slots, texts)
        count_words = functools.cache(_count_words)
        paths = zip(found.text.tolist(), found.score.tolist(), changes, features.T.tolist())
        for text, score, parts, values in paths:
            passage, first, last = passages[numbers[text]], parts[0].start, parts[-1].stop
            start, spoken = int(places[text][first]), passage.recording.spoken
            if first == last and first:  # what was dropped ends a clause sooner than opens one
                start = int(places[text][first - 1]) + 1
            stop, new = start + last - first, edited(texts[text], parts, first, last)
            left = spoken[max(start - _WORD_CONTEXT, passage.start) : start]
            right = spoken[stop : min(stop + _WORD_CONTEXT, passage.stop)]
            words = count_words(left + new + right) - count_words(left + spoken[start:stop] + right)
            named = dict(zip(self.columns, (*values, 0.0, words)))
            edits[numbers[text]].append(
                Edit(start, stop, new, score + LIKELY, named, sources=(SOUND,))
            )

    def end_odds(self, lefts: Sequence[str], rights: Sequence[str]) -> np.ndarray:

        lefts, rights = [t[-ORDER:] for t in lefts], [t[:ORDER] for t in rights]
        texts = [*lefts, *rights, *map(add, lefts, rights)]
        left, right, joined = np.split(sentence_scores(self._characters, texts), 3)
        return np.asarray(left + right - joined + _END_BONUS)

    def _read_paths(
        self, found: Paths, slots: Slots, texts: Sequence[str]
    ) -> tuple[list[list[Edit]], np.ndarray]:
        """Return each path's edits, and its features but for the last two, as (columns, paths)."""
        keys = found.slot.astype(np.int64) << 32 | found.candidate
        _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
        owners = found.text[found.path[firsts]]
        places = (found.slot[firsts] - slots.starts[owners]).tolist()
        symbols = slots.candidates["symbol"][found.candidate[firsts]].tolist()
        distinct, seen = [], []
        for text, place, symbol in zip(owners.tolist(), places, symbols):
            said = "" if symbol == GAP else character_of(symbol - FIRST_SYMBOL)
            distinct.append(edit := Edit(place // 2, (place + 1) // 2, said))
            habits = self._counts.features(Mistake.within(texts[text], *edit[:3]))
            seen.append((*habits, 1, edit.stop - edit.start != len(said)))
        opens_run = (np.diff(found.slot, prepend=0) > 2) | (np.diff(found.path, prepend=-1) > 0)
        by_change = *self._candidates.features(found.candidate), *np.reshape(seen, (-1, 4))[same].T
        features = [np.bincount(found.path, x, len(found.text)) for x in (*by_change, opens_run)]
        changes = [distinct[at] for at in same.tolist()]
        bounds = np.searchsorted(found.path, np.arange(len(found.text) + 1)).tolist()
        return [changes[start:stop] for start, stop in pairwise(bounds)], np.array(features)


def _count_words(text: str) -> int:
    return len(CHINESE.first_segmentation(text))


def _without_commas(passage: Passage) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the text, the recording's place of each character and the end, and which are fixed."""
    text, places = passage.spoken, np.arange(passage.start, passage.stop + 1)
    if COMMA in text:
        places = places[[character != COMMA for character in f"{text}$"]]
    return (
        text.replace(COMMA, ""),
        places,
        np.append(passage.recording.is_fixed[places[:-1]], False),
    )
