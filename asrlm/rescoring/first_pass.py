"""The recognizer's verdict: its score where that can be trusted, and its order in any case."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, POSTERIOR, RANK
from asrlm.formats.lists.scales import are_probabilities
from asrlm.rescoring.proposers.proposer import NOVEL

_ENOUGH_LISTS = 10  # to judge a scale by
_TOO_MUCH_MASS = 1.1
log = logging.getLogger(__name__)


def as_first_pass(table: ListTable, *, with_ranks: bool) -> ListTable:
    """What an earlier run proposed is now part of the list. The column `rank` is 0, -1, -2, ..."""
    scores = {NOVEL: np.zeros(len(table))} if NOVEL in table.scores else {}
    if scores:
        extras = [e and {key: e[key] for key in e if key != POSTERIOR} for e in table.extras]
        table = replace(table, extras=extras)
    if with_ranks and RANK not in table.scores:
        scores[RANK] = 0.0 - table.ranks
    return table.with_scores(scores)


def trust_asr(first_batch: ListTable) -> bool:
    """Whether these lists have an `asr` that can be a sum of logs. If not, a warning says why."""
    if ASR not in first_batch.scores:
        return False
    lists = [
        scores
        for scores in first_batch.by_list(first_batch.scores[ASR].tolist())
        if len(set(scores)) > 1
    ]
    if lists and all(map(are_probabilities, lists)):
        looks = "probabilities"
    elif len(lists) < _ENOUGH_LISTS:
        return True
    elif 2 * sum(scores[0] == min(scores) for scores in lists) > len(lists):
        looks = "costs, since the first hypothesis has the lowest"
    elif 2 * sum(map(_is_too_flat, lists)) > len(lists):
        looks = "means, since their probabilities add up to more than 1"
    else:
        return True
    log.warning(
        "The recognizer's scores look like %s, and not like sums of logs. --scale settles it.",
        looks,
    )
    return False


def _is_too_flat(scores: Sequence[float]) -> bool:
    """Scores of 0 or more are not normalised, so their sum says nothing."""
    return max(scores) < 0 and sum(map(math.exp, set(scores))) > _TOO_MUCH_MASS
