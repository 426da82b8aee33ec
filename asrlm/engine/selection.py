"""Weigh the columns: the guard on the totals, the shortlists, and the final order of each list."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from asrlm.engine.column import CostlyColumn, SlowColumn
from asrlm.engine.proposer import NOVEL
from asrlm.evaluation.error_rates import Metric
from asrlm.speech.lists import (
    ASR,
    FIRST_PASS_RANK,
    POSTERIOR,
    TOTAL,
    UNSCORED,
    Hypothesis,
    NBestList,
)
from asrlm.speech.table import ListTable, best_first, first_best, posteriors
from asrlm.text.language import Units
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import units

_SHORTEST_LOOP = 2  # units; one doubled character or word is ordinary language
_MIXER = 0x2545F4914F6CDD1D


@dataclass(frozen=True)
class Guard:
    """Caps the changes that language models and length bonuses favour for the wrong reason.

    A looped phrase is easy to predict, and collects the bonus many times. A word that a model lacks
    costs more than its absence, or than <unk>. Such a hypothesis may still win on the recognizer's
    scores, but the weighted sum of `columns` gives it no more than it gives the plain hypothesis.
    """

    columns: Sequence[str] = ()
    vocabularies: Sequence[Callable[[str], bool]] = ()  # whether each model knows a word

    def ceilings(self, table: ListTable) -> np.ndarray:
        """Return, for each row, the row that caps it. Most rows are their own ceiling."""
        if not self.columns:
            return np.arange(len(table))
        said, rows = table.texts.units, np.arange(len(table))
        lengths, first = said.counts, table.starts[table.list_of]
        # Where all hypotheses are equally long, none is a loop of another.
        is_uneven = np.bincount(table.list_of, lengths != lengths[first])[table.list_of] > 0
        repeats = _repeated_pairs(said, is_uneven)
        plainest = first_best(-repeats, table.list_of)

        def loops(longer: np.ndarray, candidate: np.ndarray) -> np.ndarray:
            growth = lengths[longer] - lengths[candidate]
            more_repeats = repeats[longer] - repeats[candidate]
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
    """Sum each row of (rows, columns) weighted scores, with the `capped` columns held down."""
    is_capped = np.array([name in capped for name in columns], bool)
    gains = weighted[:, is_capped].sum(axis=1)
    for _ in range(2):  # the first hypothesis may have a ceiling too
        gains = np.minimum(gains, gains[ceilings])
    return np.asarray(weighted[:, ~is_capped].sum(axis=1) + gains)


def _repeated_pairs(said: Units, is_counted: np.ndarray) -> np.ndarray:
    """Count, in each text, the pairs of neighbouring units that it has had before."""
    owners = np.repeat(np.arange(len(is_counted)), said.counts)
    places = np.flatnonzero((owners[1:] == owners[:-1]) & is_counted[owners[1:]])
    # The products wrap around, which makes them a hash. The text's number takes the low bits.
    pairs = (said.ids[places] * _MIXER + said.ids[places + 1]) * _MIXER
    low_bits = (1 << len(is_counted).bit_length()) - 1
    keys = np.sort(pairs & ~low_bits | owners[places])
    return np.bincount(keys[1:][keys[1:] == keys[:-1]] & low_bits, minlength=len(is_counted))


def _has_new_unk_or_less_latin(said: Units, first: np.ndarray) -> np.ndarray:
    """Mark rows with more <unk>, or with fewer Latin words in a Chinese list, than the first."""
    unknown = said.count_words([word == UNKNOWN_MARK for word in said.words])
    latin = said.count_words([word.isascii() for word in said.words])
    is_chinese = said.counts > said.count_words([True] * len(said.words))
    return np.asarray((unknown > unknown[first]) | ((latin < latin[first]) & is_chinese[first]))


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


def shortlist(
    ranker: Ranker, columns: Sequence[CostlyColumn], slow: Sequence[SlowColumn], table: ListTable
) -> ListTable:
    """Keep the rows that could win or be close calls, once costly scores replace estimates."""
    margin = sum(column.reach * abs(ranker.weights[column.name]) for column in columns)
    if slow:
        margin += slow[-1].budget * _NATS_PER_CLOSE_CALL / (ranker.inverse_temperature or 1.0)
    ceilings = ranker.guard.ceilings(table)
    totals = ranker.totals(table, ceilings)
    return only_rows(table, totals >= totals[first_best(totals, table.list_of)] - margin, ceilings)


def only_rows(table: ListTable, is_kept: np.ndarray, ceilings: np.ndarray) -> ListTable:
    """Keep these rows, the recognizer's own choice, and every row that caps one of those."""
    is_kept = is_kept | (table.ranks == 0)
    is_kept[ceilings[is_kept]] = True
    return replace(table.take(np.flatnonzero(is_kept)), unpruned=table.unpruned or table)


def choose(ranker: Ranker, mbr: Metric | None, table: ListTable) -> ListTable:
    """Order each list best first, with ties in their order. Each row keeps its former rank."""
    totals = ranker.totals(table, ranker.guard.ceilings(table))
    order = best_first(totals, table.list_of)
    if mbr:
        lists = table.by_list(order.tolist())
        order = np.array([row for rows in lists for row in _safest_first(table, rows, totals, mbr)])
    notes = {FIRST_PASS_RANK: table.ranks + 1, TOTAL: totals}
    if ranker.inverse_temperature:
        notes = {POSTERIOR: posteriors(ranker.inverse_temperature * totals, table.list_of)} | notes
    return replace(table, notes=notes).take(order)


def with_unscored_rows(ranker: Ranker, slow: Sequence[str], chosen: ListTable) -> ListTable:
    """Put back the rows that were no close calls, marked, after those that `choose` has ordered.

    Under each `slow` column, such a row gets the lowest score of its list.
    """
    whole = chosen.unpruned or chosen
    if len(whole) == len(chosen):
        return chosen
    scored = whole.starts[chosen.list_of] + chosen.ranks

    def lowest(values: np.ndarray) -> np.ndarray:
        by_list = np.full(len(whole.sizes), np.inf)
        np.minimum.at(by_list, chosen.list_of, values)
        return by_list[whole.list_of]

    def with_scored(others: np.ndarray, values: np.ndarray) -> np.ndarray:
        others[scored] = values
        return others

    scores = {name: with_scored(lowest(chosen.scores[name]), chosen.scores[name]) for name in slow}
    whole = whole.with_scores(scores)
    totals = ranker.totals(whole, ranker.guard.ceilings(whole))
    others = {
        POSTERIOR: np.zeros(len(whole)),
        FIRST_PASS_RANK: whole.ranks + 1,
        TOTAL: np.minimum(totals, lowest(chosen.notes[TOTAL])),
    }
    notes = {name: with_scored(others[name], values) for name, values in chosen.notes.items()}
    places = with_scored(np.full(len(whole), len(whole)), np.arange(len(chosen)))
    extras = [
        extra if place < len(chosen) else {**(extra or {}), UNSCORED: True}
        for extra, place in zip(whole.extras, places.tolist())
    ]
    order = np.lexsort((-totals, places, whole.list_of))
    return replace(whole, extras=extras, notes=notes).take(order)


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
    """Return the recognizer's own choice in a list that `choose` has ordered."""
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
