"""A slow column, such as a pretrained model's, scores only what the other columns leave open."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import tee

import numpy as np

from asrlm.formats.lists.list_table import ListTable, best_first
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.proposers.proposer import as_scored
from asrlm.rescoring.selection import Ranker, only_rows
from asrlm.scoring.columns.column import Column

_NATS_PER_HYPOTHESIS = 0.4


def close_calls(ranker: Ranker, slow: Sequence[Column], table: ListTable) -> ListTable:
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
            if len(texts) > budget or totals[row] < totals[rows[0]] - budget * _NATS_PER_HYPOTHESIS:
                break
            is_kept[row] = True
    return only_rows(table, is_kept, ceilings)


def with_local_slow_columns(
    active: ActiveColumns, tables: Iterable[ListTable]
) -> Iterator[ListTable]:
    columns = [column for column in active.slow if column.is_local]
    tables, *copies = tee(tables, 1 + len(columns))
    streams = [
        column.score_close_calls(as_scored(active.proposers, table) for table in copy)
        for column, copy in zip(columns, copies)
    ]
    for table, *scores in zip(tables, *streams):
        yield table.with_scores({c.name: values for c, values in zip(columns, scores)})
