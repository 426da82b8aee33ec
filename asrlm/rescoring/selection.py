"""The stages that weigh the columns: the shortlist, and the final order of each list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from asrlm.evaluation.error_rates import Metric
from asrlm.formats.lists.list_table import ListTable, best_first, first_best, posteriors
from asrlm.formats.lists.records import (
    ASR,
    FIRST_PASS_RANK,
    POSTERIOR,
    TOTAL,
    Hypothesis,
    NBestList,
)
from asrlm.rescoring.guard import Guard, capped_totals
from asrlm.rescoring.proposers.proposer import NOVEL
from asrlm.scoring.columns.column import CostlyColumn, SlowColumn

_MBR_SIZE = 100  # risk costs the square of this, and later hypotheses have almost no mass

_NATS_PER_CLOSE_CALL = 0.4  # each one in a budget lets a row lie this much further behind the best


@dataclass(frozen=True)
class Ranker:
    """How scores become totals. With `keeps_order`, no `asr` counts above an earlier one."""

    weights: Mapping[str, float]
    guard: Guard
    keeps_order: bool = False
    inverse_temperature: float | None = None  # given this, each hypothesis gets a posterior
    of_close_calls: "Ranker | None" = None  # picks the rows for the slow columns, if there are any

    def with_weights(self, changes: Mapping[str, float]) -> "Ranker":
        return replace(self, weights={**self.weights, **changes})

    def totals(self, table: ListTable, ceilings: np.ndarray) -> np.ndarray:
        scores = dict(table.scores)
        if self.keeps_order and ASR in self.weights:
            scores[ASR] = _in_order(table)
        weighted = np.column_stack([scores[name] * w for name, w in self.weights.items()])
        return capped_totals(list(self.weights), weighted, self.guard.columns, ceilings)


def _in_order(table: ListTable) -> np.ndarray:
    scores = table.scores[ASR].copy()
    is_later = (table.ranks > 0) & (table.scores.get(NOVEL, 0) == 0)
    rises = is_later & (np.diff(scores, prepend=np.inf) > 0)
    for number in set(table.list_of[rises].tolist()):
        start = table.starts[number]
        stop = start + 1 + is_later[start : table.starts[number + 1]].sum()
        scores[start:stop] = np.minimum.accumulate(scores[start:stop])
    return scores


def shortlist(ranker: Ranker, columns: Sequence[CostlyColumn], table: ListTable) -> ListTable:
    """Keep the rows that could still win, once the costly columns replace their estimates."""
    margin = sum(column.reach * abs(ranker.weights[column.name]) for column in columns)
    ceilings = ranker.guard.ceilings(table)
    totals = ranker.totals(table, ceilings)
    return only_rows(table, totals >= totals[first_best(totals, table.list_of)] - margin, ceilings)


def only_rows(table: ListTable, is_kept: np.ndarray, ceilings: np.ndarray) -> ListTable:
    """The recognizer's own choice always stays, and so does a row that caps one which stays."""
    is_kept = is_kept | (table.ranks == 0)
    is_kept[ceilings[is_kept]] = True
    return replace(table.take(np.flatnonzero(is_kept)), unpruned=table.unpruned or table)


def choose(ranker: Ranker, mbr: Metric | None, table: ListTable) -> ListTable:
    """Best first, with ties in the recognizer's order. Each hypothesis keeps its former rank."""
    totals = ranker.totals(table, ranker.guard.ceilings(table))
    order = best_first(totals, table.list_of)
    if mbr:
        lists = table.by_list(order.tolist())
        order = np.array([row for rows in lists for row in _safest_first(table, rows, totals, mbr)])
    notes = {FIRST_PASS_RANK: table.ranks + 1, TOTAL: totals}
    if ranker.inverse_temperature:
        notes = {POSTERIOR: posteriors(ranker.inverse_temperature * totals, table.list_of)} | notes
    return replace(table, notes=notes).take(order)


def _safest_first(
    table: ListTable, rows: list[int], totals: np.ndarray, metric: Metric
) -> list[int]:
    """Minimum Bayes risk: move up the row with the fewest expected errors."""
    if top := rows[:_MBR_SIZE]:
        tokens = [metric.tokens(table.texts.written[row]) for row in top]
        masses = np.exp(totals[top] - totals[top[0]])
        risks = cdist(tokens, tokens, scorer=Levenshtein.distance) @ masses
        rows.insert(0, rows.pop(int(risks.argmin())))
    return rows


def first_pass(nbest: NBestList) -> Hypothesis:
    """The recognizer's own choice in a list that `choose` has ordered."""
    ranked = min(
        nbest.hyps, key=lambda hyp: (hyp.extra or {}).get(FIRST_PASS_RANK, 0), default=None
    )
    return ranked or Hypothesis("")


def close_calls(ranker: Ranker, slow: Sequence[SlowColumn], table: ListTable) -> ListTable:
    """Keep as many texts of a list as the budget allows, of those near its best, and the first.

    The budget is that of the last column, which is the slowest.
    """
    budget, ceilings = slow[-1].budget, ranker.guard.ceilings(table)
    totals = (ranker.inverse_temperature or 1.0) * ranker.totals(table, ceilings)
    is_kept, spoken = np.zeros(len(table), bool), table.texts.spoken
    for rows in table.by_list(best_first(totals, table.list_of).tolist()):
        texts = set()
        for row in rows:
            texts.add(spoken[row])
            if len(texts) > budget or totals[row] < totals[rows[0]] - budget * _NATS_PER_CLOSE_CALL:
                break
            is_kept[row] = True
    return only_rows(table, is_kept, ceilings)
