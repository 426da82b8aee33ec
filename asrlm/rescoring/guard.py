"""Changes that language models and length bonuses favour for the wrong reason.

A looped phrase is easy to predict and collects the bonus many times. A word that a model lacks
costs more than its absence, or than <unk>. Such a hypothesis may still win on the recognizer's
scores, but asrlm's own columns give it no more than they give its sound rival.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.language_models.scorer import LanguageModel
from asrlm.text.normalize import UNKNOWN_MARK, has_han, normalize, units

_SHORTEST_LOOP = 2  # units; one doubled character or word is ordinary language
Units = Sequence[str]


@dataclass(frozen=True)
class Guard:
    """`columns` are those whose weighted sum is capped."""

    columns: Sequence[str] = ()
    models: Sequence[LanguageModel] = ()

    def ceilings(self, texts: Sequence[str]) -> list[int]:
        """For each hypothesis, the place of the one that caps it: as a rule, its own."""
        hyps = [units(normalize(text)) for text in texts]
        repeats = list(map(_repeated_pairs, hyps))
        plainest = min(range(len(hyps)), key=repeats.__getitem__, default=0)

        def loops(at: int, rival: int) -> bool:
            growth = len(hyps[at]) - len(hyps[rival])
            return growth >= _SHORTEST_LOOP and 2 * (repeats[at] - repeats[rival]) >= growth

        places = []
        for at, hyp in enumerate(hyps):
            if loops(at, 0) or (self._loses_word(hyps[0], hyp) and not loops(0, at)):
                places.append(0)
            else:
                places.append(plainest if loops(at, plainest) else at)
        return places

    def totals(
        self, columns: Sequence[str], weighted: np.ndarray, ceilings: np.ndarray
    ) -> np.ndarray:
        """Sum the rows of (hypotheses, columns) weighted scores. `ceilings` are row numbers."""
        is_capped = np.array([name in self.columns for name in columns], bool)
        gains = weighted[:, is_capped].sum(axis=1)
        for _ in range(2):  # the first hypothesis may have a ceiling too
            gains = np.minimum(gains, gains[ceilings])
        return np.asarray(weighted[:, ~is_capped].sum(axis=1) + gains)

    def _loses_word(self, first: Units, hyp: Units) -> bool:
        """Whether `hyp` has a new <unk>, or lacks a Latin or an unknown word of `first`."""
        if hyp.count(UNKNOWN_MARK) > first.count(UNKNOWN_MARK):
            return True
        if _latin_words(hyp) < _latin_words(first) and has_han("".join(first)):
            return True
        return any(
            kind == "delete" and not self._knows("".join(first[start:end]))
            for kind, start, end, _, _ in Levenshtein.opcodes(first, hyp).as_list()
        )

    def _knows(self, word: str) -> bool:
        return word == UNKNOWN_MARK or all(model.knows(word) for model in self.models)


def _repeated_pairs(hyp: Units) -> int:
    return max(len(hyp) - 1, 0) - len(set(pairwise(hyp)))


def _latin_words(hyp: Units) -> int:
    return sum(map(str.isascii, hyp))
