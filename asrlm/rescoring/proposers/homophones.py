"""New hypotheses: what may have been said, where the recognizer wrote its first choice.

The search weighs the channel's penalty for each mistake against the language model's gain.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from asrlm.core.lazy import lazy
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.proposers.disagreement import Disagreement
from asrlm.rescoring.proposers.proposer import (
    UNTUNED_LM_WEIGHT,
    Proposals,
    Proposer,
    mapping_normalizer,
)
from asrlm.sound.candidates import GAP, Candidates, Slots
from asrlm.sound.channel import channel_of
from asrlm.sound.confusion_counts import ConfusionCounts
from asrlm.sound.confusions import Confusions, Mistake
from asrlm.sound.sounds import FIRST_SYMBOL, character_of
from asrlm.text.language import CHINESE
from asrlm.text.normalize import Normalizer
from asrlm.text.scripts import has_han, is_simplified, is_traditional
from asrlm.text.spoken_map import rewritten, spoken_spans

if TYPE_CHECKING:  # these import numba
    from asrlm.lm.characters import CharacterModel
    from asrlm.lm.dictionary import Dictionary
    from asrlm.lm.protocol import LanguageModel
    from asrlm.sound.search import Paths

_WIDTH, _MARGIN = 16, 6.0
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
_WITH_DOMAIN = 0.85  # a mixture makes fewer wrong changes, so lower features are as safe
Edit = tuple[int, int, str]  # this stretch of the spoken text becomes that


@dataclass(eq=False)
class Homophones(Proposer):
    model: LanguageModel | Dictionary
    domain: CharacterModel | None
    confusions: Confusions | None
    flag = "--homophones"
    columns: ClassVar = {name: summary for name, (_, summary) in _COLUMNS.items()}

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        scale = max(lm_weight, UNTUNED_LM_WEIGHT) * (_WITH_DOMAIN if self.domain else 1.0)
        return {name: scale * weight for name, (weight, _) in _COLUMNS.items()}

    @lazy
    def _characters(self) -> CharacterModel:
        from asrlm.lm.characters import EvenMixture

        general = self.model.character_model
        return EvenMixture(general, self.domain) if self.domain else general

    @lazy
    def _candidates(self) -> Candidates:
        return Candidates(
            channel_of(self.confusions), self._characters.costs, self._characters.candidates
        )

    @lazy
    def _counts(self) -> ConfusionCounts:
        return ConfusionCounts(self.confusions or Confusions())

    def propose(self, table: ListTable) -> Proposals:
        from asrlm.sound.search import search

        normalize, written = mapping_normalizer(table.texts.language), table.texts.written
        spoken = list(map(normalize, written))
        rows = [row for row in table.starts[:-1][table.sizes > 0].tolist() if has_han(spoken[row])]
        if not rows:
            return Proposals([], [], {})
        is_fixed = np.concatenate([_spelt_out(written[row], normalize) for row in rows])
        slots = self._candidates.slots([spoken[row] for row in rows], is_fixed)
        found = search(slots, self._characters.predict, _WIDTH, _MARGIN)

        edits, disagreement = _edits_of(found, slots), Disagreement(table, spoken)
        bounds = np.searchsorted(found.path, np.arange(len(found.text) + 1)).tolist()
        lists, list_of = table.by_list(spoken), table.list_of.tolist()
        traditional = is_traditional(" ".join(written))
        kept, sources, texts, doubt, words = [], [], [], [], []
        cut = CHINESE.first_segmentation
        words_before = [len(cut(spoken[row])) for row in rows]
        for path, (text, (start, stop)) in enumerate(zip(found.text.tolist(), pairwise(bounds))):
            row = rows[text]
            if (new := _edited(spoken[row], edits[start:stop])) not in lists[list_of[row]]:
                kept.append(path)
                sources.append(row)
                texts.append(rewritten(written[row], new, normalize, traditional))
                doubt.append(disagreement.at(row, (edit[0] for edit in edits[start:stop])))
                words.append(len(cut(new)) - words_before[text])
        by_edit = self._edit_features(found, edits, [spoken[row] for row in rows])
        by_path = [np.bincount(found.path, own, len(found.text))[kept] for own in by_edit]
        return Proposals(
            sources, texts, dict(zip(self.columns, [*by_path, *np.array([doubt, words])]))
        )

    def _edit_features(self, found: Paths, edits: list[Edit], texts: list[str]) -> list[np.ndarray]:
        """In the order of the columns."""
        _, firsts, same = np.unique(
            found.slot.astype(np.int64) << 32 | found.candidate,
            return_index=True,
            return_inverse=True,
        )
        owners = found.text[found.path[firsts]].tolist()
        mistakes = (Mistake.within(texts[t], *edits[at]) for t, at in zip(owners, firsts.tolist()))
        seen = np.array(list(map(self._counts.features, mistakes))).reshape(-1, 2)[same]
        is_gap = np.array([stop - start != len(said) for start, stop, said in edits])
        opens_run = (np.diff(found.slot, prepend=0) > 2) | (np.diff(found.path, prepend=-1) > 0)
        return [
            *self._candidates.features(found.candidate),
            *seen.T,
            np.ones(len(edits)),
            is_gap,
            opens_run,
        ]


def _spelt_out(written: str, normalize: Normalizer) -> list[bool]:
    """By spoken character and the end: whether it stands for figures or signs, which stay."""
    if is_simplified(written):
        return [False] * (len(written) + 1)
    spans = spoken_spans(written, normalize)[1]
    return [not has_han(written[start:stop]) or stop > start + 1 for start, stop in spans] + [False]


def _edits_of(found: Paths, slots: Slots) -> list[Edit]:
    places = found.slot - slots.starts[found.text[found.path]]
    symbols = slots.candidates["symbol"][found.candidate].tolist()
    said = ["" if symbol == GAP else character_of(symbol - FIRST_SYMBOL) for symbol in symbols]
    return list(zip((places // 2).tolist(), ((places + 1) // 2).tolist(), said))


def _edited(text: str, edits: Sequence[Edit]) -> str:
    for start, stop, new in reversed(edits):
        text = text[:start] + new + text[stop:]
    return text
