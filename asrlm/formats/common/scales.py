"""Which column is the recognizer's score, and how it becomes a sum of natural logs."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from asrlm.core.errors import InputError, log, quoted
from asrlm.formats.common.values import COST, MEAN, PROBABILITY, SUM, ReadOptions
from asrlm.speech.lists import ASR
from asrlm.speech.table import ListTable
from asrlm.text.scripts import units

_NAMES = {
    SUM: "asr score logprob log_prob sum_logprob total_logprob log_probability log_likelihood",
    MEAN: "avg_logprob mean_logprob average_logprob avg_log_prob mean_log_prob sequences_scores",
    PROBABILITY: "confidence conf probability prob posterior",
    COST: "cost total_cost nll neg_logprob loss",
}
SCALE_OF = {name: scale for scale, names in _NAMES.items() for name in names.split()}
_ROUNDING = 1e-3
_BELOW_SMALLEST = math.log(1000)  # where a probability that was printed as 0 is taken to lie


def plain_name(name: str) -> str:
    return "_".join(re.split(r"[-_\s]+", name.strip().lower()))


def score_column(columns: Iterable[str], named: str | None) -> str | None:
    """Return the column that the user named, or else the first whose name we know."""
    by_plain_name = {plain_name(column): column for column in reversed(list(columns))}
    if named and plain_name(named) not in by_plain_name:
        choices = ", ".join(reversed(by_plain_name.values())) or "none"
        raise InputError(f"the lists have no scores named {quoted(named)}.\nThey have: {choices}.")
    wanted = [plain_name(named)] if named else SCALE_OF
    return next((by_plain_name[name] for name in wanted if name in by_plain_name), None)


def scale_of(column: str, options: ReadOptions) -> str:
    return options.scale or SCALE_OF.get(plain_name(column), SUM)


def with_asr(
    tables: Iterable[ListTable], options: ReadOptions, renamed: Collection[str] = ()
) -> Iterator[ListTable]:
    """Give lists an `asr` column. The one that it comes from stays, unless it is in `renamed`."""
    column, scale = None, ""
    for table in tables:
        if len(table) and not scale:
            column = score_column(table.scores, options.score_column)
            scale = _scale_in(table, column, options) if column else SUM
        if len(table) and column and (column, scale) != (ASR, SUM):
            dropped = (ASR, column) if plain_name(column) in renamed else (ASR,)
            others = {name: kept for name, kept in table.scores.items() if name not in dropped}
            table = replace(table, scores={ASR: _as_sums(table, column, scale), **others})
        yield table


def _scale_in(table: ListTable, column: str, options: ReadOptions) -> str:
    scale = scale_of(column, options)
    if scale != PROBABILITY or options.scale or are_probabilities(table.scores[column]):
        return scale
    log.warning(
        "%s is not between 0 and 1, so it is read as a sum of logs. --scale settles it.",
        quoted(column),
    )
    return SUM


def _as_sums(table: ListTable, column: str, scale: str) -> np.ndarray:
    if scale == MEAN:  # over the characters or words, and the end of the sentence
        return table.scores[column] * [len(units(text)) + 1 for text in table.texts.spoken]
    sums = []
    for utterance, values in zip(table.utterances, table.by_list(table.scores[column].tolist())):
        if scale == PROBABILITY and not are_probabilities(values):
            problem = f"has a {quoted(column)} that is not between 0 and 1."
            raise utterance.error(problem, "Say what the scores are with --scale.")
        sums += as_logs(values, scale)
    return np.array(sums)


def are_probabilities(values: Iterable[float]) -> bool:
    return all(0 <= value <= 1 + _ROUNDING for value in values)


def as_logs(scores: Sequence[float], scale: str) -> list[float]:
    """Turn the scores of one list's hypotheses, or of one slot's choices, into natural logs."""
    if scale == PROBABILITY:
        zero = math.log(min(filter(None, scores), default=1.0)) - _BELOW_SMALLEST
        return [math.log(value) if value else zero for value in scores]
    return [0.0 - value for value in scores] if scale == COST else list(scores)
