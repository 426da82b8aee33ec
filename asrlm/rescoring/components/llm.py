"""--llm: a pretrained language model, which is so slow that it scores only the close calls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import StrPath
from asrlm.core.jobs import weighed_batches
from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.pretrained.llm import DEFAULT_BUDGET, LLM, opened_llm
from asrlm.lm.pretrained.phrasing import Question, questions_of
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.tuned_with import note_option
from asrlm.scoring.columns.column import Column, Untuned

if TYPE_CHECKING:
    from asrlm.scoring.columns.batch import Batch

_LEAST_WEIGHT = 0.15
_ROWS_AT_ONCE = 300_000  # held, so that the time left is known; about 200 MB


class Pretrained(Component):
    kind = "llm"

    def __init__(self, llm: LLM | StrPath | None):
        self._llm = opened_llm(llm)
        self.files = self._llm.files.files if self._llm else ()
        self.is_language_model = llm is not None

    def add_to(self, active: ActiveColumns) -> None:
        llm, records = self._llm, active.tuned_with.records(self.kind)
        if not llm and records and _LlmColumn.name not in active.supplied:
            llm = LLM(active.tuned_with.model_named(self.kind))
        if not llm:
            return
        tuned = active.tuned_with.close_calls.options if active.tuned_with.close_calls else {}
        prompt, budget = tuned.get("prompt", ""), tuned.get("budget", DEFAULT_BUDGET)
        LLM.check_options(prompt, budget)
        if tuned and (prompt or llm.prompt):
            note_option("prompt", prompt or None, llm.prompt)
        if tuned and (budget != DEFAULT_BUDGET or llm.budget):
            note_option("llm_budget", budget, llm.budget)
        prompt = prompt if llm.prompt is None else llm.prompt
        active.columns.append(_LlmColumn(llm, prompt, active.nj, llm.budget or budget))
        active.record_pretrained(self.kind, llm.hub_name, llm.path, llm.fingerprint)


@dataclass(eq=False)
class _LlmColumn(Column):
    llm: LLM
    prompt: str
    nj: int | None
    budget: int = DEFAULT_BUDGET
    name = "llm"
    summary = "The pretrained model. It is 0 in a list that offered no choice."
    is_local = True
    context = 20
    share = 5.0  # about as much as a model folder's columns have together

    def __post_init__(self) -> None:
        self.options = {"prompt": self.prompt, "budget": self.budget}

    def default_weight(self, untuned: Untuned) -> float:
        """Beside n-grams it adds to their weight, since it makes fewer wrong changes."""
        return max(super().default_weight(untuned), _LEAST_WEIGHT)

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        lists = table.by_list(table.texts.spoken)
        questions = [question for texts in lists for question in questions_of(texts, self.prompt)]
        return self.llm.answers(questions, self.nj)

    def score_close_calls(self, tables: Iterable[ListTable]) -> Iterator[np.ndarray]:
        speaker, previous = None, ""
        for held in weighed_batches(tables, lambda t: len(t.unpruned or t), _ROWS_AT_ONCE):
            questions, is_asked = list[Question](), list[bool]()
            for table in held:
                for utterance, texts in zip(table.utterances, table.by_list(table.texts.spoken)):
                    if is_open := len(set(texts)) > 1:
                        follows = speaker and speaker == utterance.speaker
                        questions += questions_of(texts, self.prompt, previous if follows else "")
                    is_asked += [is_open] * len(texts)
                    speaker, previous = utterance.speaker, "".join(texts[:1])
            scores = np.zeros(len(is_asked))
            scores[is_asked] = self.llm.answers(questions, self.nj)
            yield from np.split(scores, np.cumsum([len(table) for table in held[:-1]], dtype=int))
