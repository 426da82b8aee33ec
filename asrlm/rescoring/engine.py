"""The stages that lists and sites go through alike: propose, shortlist, score and choose.

Each is a step from a table to a table. Steps that follow one another run in one task, so a table
goes to a worker and back as seldom as it can.
"""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from asrlm.core.errors import StrPath
from asrlm.core.jobs import open_jobs
from asrlm.core.progress import track
from asrlm.evaluation.error_rates import Metric
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.close_calls import close_calls, with_local_slow_columns
from asrlm.rescoring.proposers.proposer import Proposer, add_proposals, as_scored
from asrlm.rescoring.selection import Ranker, choose, shortlist
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.rescoring.weights import Weights
from asrlm.scoring.columns.column import Column, Preview
from asrlm.text.files import fallback_encoding
from asrlm.text.texts import Texts

if TYPE_CHECKING:
    from asrlm.scoring.model import Model

Result = TypeVar("Result")
Transform = Callable[[Any], ListTable]
_TABLES_AHEAD = 300  # about as many as a `Source` holds anyway
_MANY_UNKNOWN = 0.05
log = logging.getLogger(__name__)


class Step(NamedTuple):
    transform: Transform
    is_local: bool = False  # it runs in the user's own process
    ahead: int = 0  # tables that the workers may take before the next step takes one


class Work(NamedTuple):
    """What a run goes through. `propose` makes a table of each batch, with the proposers' rows."""

    batches: Iterable[Any]
    propose: Callable[[Sequence[Proposer], Any], ListTable]
    preview: Preview
    batch_count: int | None = None  # for the time left


@dataclass(frozen=True)
class Engine:
    components: Sequence[Component]
    nj: int | None = None
    scheduler: str | None = None
    encoding: str | None = None

    def activate(
        self, weights: Weights | None = None, tuned_with: TunedWith | None = None, **tuning: Any
    ) -> ActiveColumns:
        """Weights bring along the models and options that were not given."""
        tuned_with = tuned_with or (TunedWith() if weights is None else weights.tuned_with)
        active = ActiveColumns(self.components, weights, tuned_with, self.nj, **tuning)
        with fallback_encoding(self.encoding):
            for component in self.components:
                component.add_to(active)
        tuned_with.compare(active.records)
        return active

    def inputs(self, weights: Weights | None = None) -> list[StrPath | None]:
        tuned_with = TunedWith() if weights is None else weights.tuned_with
        return [path for component in self.components for path in component.inputs(tuned_with)]

    def scored(
        self, active: ActiveColumns, work: Work, finish: Callable[[ListTable], Result]
    ) -> Iterator[Result]:
        """What `finish` makes of each table, once it has all the columns for all its rows."""
        return self._run(active, work, _scoring_steps(active, work), finish)

    def chosen(
        self,
        active: ActiveColumns,
        ranker: Ranker,
        work: Work,
        finish: Callable[[ListTable], Result],
        *,
        mbr: Metric | None = None,
        fast: bool = False,
    ) -> Iterator[Result]:
        """What `finish` makes of each table, once its lists are ordered best first."""
        first, cheap = ranker.of_close_calls or ranker, replace(active, columns=active.cheap)
        prune = partial(shortlist, first, cheap.columns) if fast else None
        steps, choosing = _scoring_steps(cheap, work, prune), Step(partial(choose, ranker, mbr))
        if active.slow:
            steps += Step(partial(close_calls, first, active.slow)), _shared_slow_step(active)
        if not any(column.is_local for column in active.slow):
            return self._run(active, work, [*steps, choosing], finish)
        tables = with_local_slow_columns(active, self._run(active, work, steps, unchanged))
        return map(partial(_run_steps, [choosing], finish), tables)

    def with_slow_columns(
        self, active: ActiveColumns, shortlists: Sequence[ListTable]
    ) -> Iterator[ListTable]:
        """For tables that have only their close calls left."""
        tables = iter(shortlists)
        if not all(column.is_local for column in active.slow):
            work = Work(tables, add_proposals, shortlists.__iter__, len(shortlists))
            tables = self._run(active, work, [_shared_slow_step(active)], unchanged)
        return with_local_slow_columns(active, tables)

    def _run(
        self,
        active: ActiveColumns,
        work: Work,
        steps: Sequence[Step],
        finish: Callable[[ListTable], Result],
    ) -> Iterator[Result]:
        """`finish` runs in the workers too."""
        steps, batches = [*steps, Step(unchanged)], work.batches
        groups = [list(group) for _, group in groupby(steps, lambda step: step.is_local)]
        # The masked model's threads would not survive a fork, and it frees the GIL anyway.
        holds_gil = active.masked_model is None
        with open_jobs(self.nj, self.scheduler) as jobs:
            for group in groups:
                task = partial(_run_steps, group, finish if group is groups[-1] else unchanged)
                if group[0].is_local:
                    batches = map(task, batches)
                else:
                    batches = jobs.map(task, batches, holds_gil=holds_gil, ahead=group[-1].ahead)
            yield from track(batches, "Scoring", work.batch_count)


def unchanged(table: ListTable) -> ListTable:
    return table


def _run_steps(steps: Sequence[Step], finish: Callable[[ListTable], Any], batch: Any) -> Any:
    for step in steps:
        batch = step.transform(batch) if len(batch) else batch
    return finish(batch)


def _scoring_steps(
    active: ActiveColumns, work: Work, shortlist: Transform | None = None
) -> list[Step]:
    """Propose and score. A `shortlist` comes between the cheap columns and the costly ones."""
    model, proposers = active.model, active.proposers
    shared = [column for column in active.columns if not column.is_local]
    local = [column for column in active.columns if column.is_local]
    opened = functools.cache(lambda: [column.opened(work.preview) for column in local])
    add_local = Step(lambda table: _add_columns(model, (), opened(), (), table), is_local=True)
    local_steps = [add_local] if local else []
    add_shared = partial(_add_columns, model, proposers)
    steps = [Step(partial(work.propose, proposers))] if proposers else []
    if shortlist:
        costly = [column for column in shared if column.is_costly]
        steps += [*local_steps, Step(partial(add_shared, shared, costly)), Step(shortlist)]
        return [*steps, Step(partial(add_shared, costly, ()))]
    # Where a column must first see all the lists, the workers score while those are read.
    ahead = _TABLES_AHEAD if active.previews else 0
    return [*steps, Step(partial(add_shared, shared, ()), ahead=ahead), *local_steps]


def _shared_slow_step(active: ActiveColumns) -> Step:
    columns = [column for column in active.slow if not column.is_local]
    return Step(partial(_add_columns, None, active.proposers, columns, ()))


def _add_columns(
    model: Model | None,
    proposers: Sequence[Proposer],
    columns: Sequence[Column],
    estimated: Sequence[Column],
    table: ListTable,
) -> ListTable:
    shown = as_scored(proposers, table) if columns else table
    batch = model.batch(shown.texts.spoken) if model else None
    return table.with_scores(
        {c.name: (c.estimate if c in estimated else c.score)(shown, batch) for c in columns}
    )


def check_fit(active: ActiveColumns, first_batch: ListTable) -> None:
    """Warn where these lists and the models do not suit each other."""
    if stale := sorted(first_batch.scores.keys() & active.stale_names):
        log.warning(
            "The lists already have the columns %s. asrlm computes those, so the old values do "
            "not count.",
            ", ".join(stale),
        )
    for column in active.columns:
        column.check(first_batch)
    for model in active.language_models if len(first_batch) else ():
        texts = Texts(first_batch.first_texts, model.language)
        if (share := model.unknown_share(texts)) > _MANY_UNKNOWN:
            log.warning(
                "%s does not know %.0f%% of the words. Check that its text has the same "
                "language and script (simplified or traditional) as the hypotheses.",
                *(model.path, 100 * share),
            )
