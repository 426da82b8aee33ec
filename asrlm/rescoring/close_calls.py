"""A pretrained model is slow, so it judges only what the other columns leave open."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.formats.lists.list_table import ListTable, best_first
from asrlm.lm.pretrained.phrasing import Question, questions_of
from asrlm.rescoring.components.llm import Judge
from asrlm.rescoring.proposers.proposer import Proposer, as_scored
from asrlm.rescoring.selection import Ranker, only_rows

_NATS_PER_HYPOTHESIS = 0.4
_ROWS_AT_ONCE = 300_000  # held, so that the time left is known; about 200 MB


def close_calls(weighing: Ranker, budget: int, table: ListTable) -> ListTable:
    """Keep at most `budget` texts of a list, of those that are near its best, and the first."""
    ceilings = weighing.guard.ceilings(table)
    totals = (weighing.inverse_temperature or 1.0) * weighing.totals(table, ceilings)
    is_kept, spoken = np.zeros(len(table), bool), table.texts.spoken
    for rows in table.by_list(best_first(totals, table.list_of).tolist()):
        texts = set()
        for row in rows:
            texts.add(spoken[row])
            if len(texts) > budget or totals[row] < totals[rows[0]] - budget * _NATS_PER_HYPOTHESIS:
                break
            is_kept[row] = True
    return only_rows(table, is_kept, ceilings)


def judged(
    judge: Judge, proposers: Sequence[Proposer], tables: Iterable[ListTable]
) -> Iterator[ListTable]:
    """With the judge's column. It is 0 in a list that offers no choice."""
    speaker, previous = None, ""
    for held in weighed_batches(tables, lambda own: len(own.unpruned or own), _ROWS_AT_ONCE):
        questions, is_asked = list[Question](), list[bool]()
        for table in held:
            lists = table.by_list(as_scored(proposers, table.texts).spoken)
            for utterance, texts in zip(table.utterances, lists):
                if is_open := len(set(texts)) > 1:
                    follows = speaker and speaker == utterance.speaker
                    questions += questions_of(texts, judge.prompt, previous if follows else "")
                is_asked += [is_open] * len(texts)
                speaker, previous = utterance.speaker, "".join(texts[:1])
        scores = np.zeros(len(is_asked))
        scores[is_asked] = judge.answers(questions)
        for table in held:
            own, scores = scores[: len(table)], scores[len(table) :]
            yield table.with_scores({judge.name: own})
