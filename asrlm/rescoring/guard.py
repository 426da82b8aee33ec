"""Changes that language models and length bonuses favour for the wrong reason.

A looped phrase is easy to predict and collects the bonus many times. A word that a model lacks
costs more than its absence, or than <unk>. Such a hypothesis may still win on the recognizer's
scores, but asrlm's own columns give it no more than they give its sound candidate.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.formats.lists.list_table import ListTable, first_best
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import units
from asrlm.text.texts import Units

_SHORTEST_LOOP = 2  # units; one doubled character or word is ordinary language
_MIXER = 0x2545F4914F6CDD1D


@dataclass(frozen=True)
class Guard:
    """`columns` are those whose weighted sum is capped."""

    columns: Sequence[str] = ()
    vocabularies: Sequence[Callable[[str], bool]] = ()  # whether each model knows a word

    def ceilings(self, table: ListTable) -> np.ndarray:
        """For each row, the row that caps it: as a rule, itself."""
        if not self.columns:
            return np.arange(len(table))
        said, rows = table.texts.units, np.arange(len(table))
        lengths, first = said.counts, table.starts[table.list_of]
        # Where all hypotheses are equally long, none is a loop of another.
        is_uneven = np.bincount(table.list_of, lengths != lengths[first])[table.list_of] > 0
        repeats = _repeated_pairs(said, is_uneven)
        plainest = first_best(-repeats, table.list_of)

        def loops(longer: np.ndarray, candidate: np.ndarray) -> np.ndarray:
            growth, more_repeats = (
                lengths[longer] - lengths[candidate],
                repeats[longer] - repeats[candidate],
            )
            return np.asarray((growth >= _SHORTEST_LOOP) & (2 * more_repeats >= growth))

        loses_word = _has_new_unk_or_less_latin(said, first)
        shorter = np.flatnonzero(lengths < lengths[first])
        loses_word[self._deleting_unknown_words(table, shorter, first)] = True
        is_capped_by_first = loops(rows, first) | (loses_word & ~loops(first, rows))
        return np.where(is_capped_by_first, first, np.where(loops(rows, plainest), plainest, rows))

    def _deleting_unknown_words(
        self, table: ListTable, rows: np.ndarray, first: np.ndarray
    ) -> list[int]:
        spoken, deleting = table.texts.spoken, []
        has_words = len(table.texts.units.words) > 0
        for row, candidate in zip(rows.tolist(), first[rows].tolist()) if self.vocabularies else ():
            pair: Sequence[Sequence[str]] = spoken[candidate], spoken[row]
            if has_words:
                pair = units(spoken[candidate]), units(spoken[row])
            for kind, start, end, _, _ in Levenshtein.opcodes(*pair).as_list():
                if kind == "delete" and not self._knows("".join(pair[0][start:end])):
                    deleting.append(row)
        return deleting

    def _knows(self, word: str) -> bool:
        return word == UNKNOWN_MARK or all(knows(word) for knows in self.vocabularies)


def capped_totals(
    columns: Sequence[str], weighted: np.ndarray, capped: Collection[str], ceilings: np.ndarray
) -> np.ndarray:
    """Sum each row of (rows, columns) weighted scores."""
    is_capped = np.array([name in capped for name in columns], bool)
    gains = weighted[:, is_capped].sum(axis=1)
    for _ in range(2):  # the first hypothesis may have a ceiling too
        gains = np.minimum(gains, gains[ceilings])
    return np.asarray(weighted[:, ~is_capped].sum(axis=1) + gains)


def _repeated_pairs(said: Units, is_counted: np.ndarray) -> np.ndarray:
    """By text, how many of its pairs of neighbours it had before."""
    owners = np.repeat(np.arange(len(is_counted)), said.counts)
    places = np.flatnonzero((owners[1:] == owners[:-1]) & is_counted[owners[1:]])
    # The products wrap around, which makes them a hash. The text's number takes the low bits.
    pairs = (said.ids[places] * _MIXER + said.ids[places + 1]) * _MIXER
    low_bits = (1 << len(is_counted).bit_length()) - 1
    keys = np.sort(pairs & ~low_bits | owners[places])
    return np.bincount(keys[1:][keys[1:] == keys[:-1]] & low_bits, minlength=len(is_counted))


def _has_new_unk_or_less_latin(said: Units, first: np.ndarray) -> np.ndarray:
    """Latin words count only where the first hypothesis is Chinese."""
    unknown = said.count_words([word == UNKNOWN_MARK for word in said.words])
    latin = said.count_words([word.isascii() for word in said.words])
    is_chinese = said.counts > said.count_words([True] * len(said.words))
    return np.asarray((unknown > unknown[first]) | ((latin < latin[first]) & is_chinese[first]))
