"""Where the hypotheses of a list disagree, the recognizer was unsure, and a change is likelier."""

import math
from collections.abc import Iterable

from rapidfuzz.distance import Levenshtein

from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR
from asrlm.rescoring.proposers.proposer import NOVEL

_INVERSE_TEMPERATURE = 0.5  # recognizers are too sure of themselves
_FLOOR = 0.02


class Disagreement:
    def __init__(self, table: ListTable, spoken: list[str]):
        self._table, self._spoken, self._by_row = table, spoken, dict[int, dict[int, float]]()
        self._scores = table.scores.get(ASR, -1.0 * table.ranks).tolist()
        self._is_own = (table.scores[NOVEL] == 0).tolist()

    def at(self, row: int, places: Iterable[int]) -> float:
        """0 where the whole list agrees with this row, and about 4 where none of it does."""
        if row not in self._by_row:
            self._by_row[row] = self._disagreement(row)
        if not (shares := self._by_row[row]):
            return 0.0
        return math.log1p(min(max(shares.get(place, 0.0) for place in places), 1) / _FLOOR)

    def _disagreement(self, row: int) -> dict[int, float]:
        """By place, the share of the recognizer's belief that has something else there."""
        number, shares = self._table.list_of[row], dict[int, float]()
        rows = [at for at in range(*self._table.starts[number : number + 2]) if self._is_own[at]]
        if len(rows) > 1:
            top = max(self._scores[at] for at in rows)
            masses = [math.exp(_INVERSE_TEMPERATURE * (self._scores[at] - top)) for at in rows]
            total = sum(masses)
            for other, mass in zip(rows, masses):
                for edit in Levenshtein.editops(self._spoken[row], self._spoken[other]):
                    shares[edit.src_pos] = shares.get(edit.src_pos, 0.0) + mass / total
        return shares
