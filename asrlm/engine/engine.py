"""The engine takes lists and sites through the same steps: propose, shortlist, score and choose.

Each step makes a table from a table. Steps that follow one another run in one task, so that a
table goes to a worker and back as seldom as it can.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, tee
from typing import Any, NamedTuple, Self, TypeVar

from asrlm.core.jobs import open_jobs, track
from asrlm.engine.column import Column, CostlyColumn, LocalColumn, Preview, SlowColumn
from asrlm.engine.proposer import Proposer, as_scored, feature_columns
from asrlm.engine.selection import Ranker, choose, close_calls, shortlist, with_unscored_rows
from asrlm.evaluation.error_rates import Metric
from asrlm.speech.table import ListTable
from asrlm.text.language import Language

Result = TypeVar("Result")
_TABLES_AHEAD = 300  # about as many as a `ListStream` holds anyway


class Step(NamedTuple):
    transform: Callable[[Any], ListTable]
    is_local: bool = False  # it runs in the calling thread
    ahead: int = 0  # tables that the workers may take before the next step takes one


class Work(NamedTuple):
    """The input of a run: tables of lists, or batches of passages."""

    batches: Iterable[Any]
    propose: Callable[[Sequence[Proposer], Any], ListTable]  # a batch's table, with the new rows
    preview: Preview
    batch_count: int | None = None  # to show the time left


@dataclass(frozen=True)
class Engine:
    columns: Sequence[Column]
    proposers: Sequence[Proposer]
    language: Language
    nj: int | None
    scheduler: str | None
    may_fork: bool

    @property
    def column_names(self) -> list[str]:
        """The names of all the scores that it adds to a table."""
        return [*(column.name for column in self.columns), *feature_columns(self.proposers)]

    @property
    def slow_columns(self) -> list[SlowColumn]:
        return [column for column in self.columns if isinstance(column, SlowColumn)]

    @property
    def reads_ahead(self) -> bool:
        return any(isinstance(c, LocalColumn) and c.reads_ahead for c in self.columns)

    def without_slow_columns(self) -> Self:
        return replace(self, columns=[c for c in self.columns if not isinstance(c, SlowColumn)])

    def lm_weight(self, weights: Mapping[str, float]) -> float:
        """Return the weight of all the language models together."""
        return max(sum(weights.get(c.name, 0.0) for c in self.columns if c.share), 0.0)

    def score(self, work: Work, finish: Callable[[ListTable], Result]) -> Iterator[Result]:
        """Give every row every score, and yield what `finish` makes of each table."""
        return self._run(work, self._scoring_steps(work), finish)

    def choose(
        self,
        ranker: Ranker,
        work: Work,
        finish: Callable[[ListTable], Result],
        *,
        mbr: Metric | None = None,
        fast: bool = False,
        keeps_all: bool = False,
    ) -> Iterator[Result]:
        """Order each list best first, and yield what `finish` makes of each table.

        Rows that the slow columns do not score are left out, unless it `keeps_all`.
        """
        first = ranker.of_close_calls or ranker
        steps = self.without_slow_columns()._scoring_steps(
            work, first if fast else None, self.slow_columns
        )
        last = [Step(partial(choose, ranker, mbr))]
        if self.slow_columns and keeps_all:
            names = [column.name for column in self.slow_columns]
            last.append(Step(partial(with_unscored_rows, ranker, names)))
        if self.slow_columns:
            steps += Step(partial(close_calls, first, self.slow_columns)), self._slow_step()
        if not any(isinstance(column, LocalColumn) for column in self.slow_columns):
            return self._run(work, [*steps, *last], finish)
        tables = self._add_local_slow_scores(self._run(work, steps, unchanged))
        return map(partial(_run_steps, last, finish), tables)

    def add_slow_scores(self, tables: Sequence[ListTable]) -> Iterator[ListTable]:
        """Score tables that have only their close calls left."""
        work = Work(tables, lambda proposers, table: table, tables.__iter__, len(tables))
        return self._add_local_slow_scores(self._run(work, [self._slow_step()], unchanged))

    def _scoring_steps(
        self, work: Work, shortlisting: Ranker | None = None, slow: Sequence[SlowColumn] = ()
    ) -> list[Step]:
        """Return the steps that propose and score. With a ranker, they shortlist too."""
        local = [column for column in self.columns if isinstance(column, LocalColumn)]
        shared = [column for column in self.columns if column not in local]
        prepared = functools.cache(lambda: [column.prepare(work.preview) for column in local])
        add_local = Step(lambda table: _add_scores((), prepared(), (), table), is_local=True)
        local_steps = [add_local] if local else []
        add_shared = partial(_add_scores, self.proposers)
        steps = [Step(partial(work.propose, self.proposers))] if self.proposers else []
        if shortlisting is None:
            # Where a column must first see all the lists, the workers score while those are read.
            ahead = _TABLES_AHEAD if self.reads_ahead else 0
            return [*steps, Step(partial(add_shared, shared, ()), ahead=ahead), *local_steps]
        costly = [column for column in shared if isinstance(column, CostlyColumn)]
        return [
            *steps,
            *local_steps,
            Step(partial(add_shared, shared, costly)),
            Step(partial(shortlist, shortlisting, costly, slow)),
            Step(partial(add_shared, costly, ())),
        ]

    def _slow_step(self) -> Step:
        columns = [column for column in self.slow_columns if not isinstance(column, LocalColumn)]
        return Step(partial(_add_scores, self.proposers, columns, ()))

    def _add_local_slow_scores(self, tables: Iterable[ListTable]) -> Iterator[ListTable]:
        columns = [column for column in self.slow_columns if isinstance(column, LocalColumn)]
        tables, *copies = tee(tables, 1 + len(columns))
        streams = [
            column.score_stream(as_scored(self.proposers, table) for table in copy)
            for column, copy in zip(columns, copies)
        ]
        for table, *scores in zip(tables, *streams):
            yield table.with_scores({c.name: values for c, values in zip(columns, scores)})

    def _run(
        self, work: Work, steps: Sequence[Step], finish: Callable[[ListTable], Result]
    ) -> Iterator[Result]:
        # The last step is never local, so `finish` runs in the workers.
        steps, batches = [*steps, Step(unchanged)], work.batches
        groups = [list(group) for _, group in groupby(steps, lambda step: step.is_local)]
        with open_jobs(self.nj, self.scheduler) as jobs:
            for group in groups:
                task = partial(_run_steps, group, finish if group is groups[-1] else unchanged)
                if group[0].is_local:
                    batches = map(task, batches)
                else:
                    batches = jobs.map(
                        task, batches, holds_gil=self.may_fork, ahead=group[-1].ahead
                    )
            yield from track(batches, "Scoring", work.batch_count)


def unchanged(table: ListTable) -> ListTable:
    return table


def _run_steps(steps: Sequence[Step], finish: Callable[[ListTable], Any], batch: Any) -> Any:
    for step in steps:
        batch = step.transform(batch) if len(batch) else batch
    return finish(batch)


def _add_scores(
    proposers: Sequence[Proposer],
    columns: Sequence[Column],
    estimated: Sequence[CostlyColumn],
    table: ListTable,
) -> ListTable:
    shown = as_scored(proposers, table) if columns else table
    scorers = {column.name: column.score for column in columns}
    scorers |= {column.name: column.estimate for column in estimated}
    return table.with_scores({name: score(shown) for name, score in scorers.items()})
