"""The stages between reading and writing: propose, shortlist, score and choose.

Each is a step from a table to a table. Steps that follow one another run in one task, so a table
goes to a worker and back as seldom as it can.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from asrlm.core.jobs import open_jobs
from asrlm.core.progress import track
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.active_columns import Lineup
from asrlm.rescoring.first_pass import as_first_pass
from asrlm.rescoring.proposers.proposer import Proposer, add_proposals, as_scored
from asrlm.scoring.columns.column import Column, Preview
from asrlm.scoring.model import Model

Result = TypeVar("Result")
Transform = Callable[[ListTable], ListTable]
JobOptions = tuple[int | None, str | None]  # --nj and --scheduler
_TABLES_AHEAD = 300  # about as many as a `Source` holds anyway


class Step(NamedTuple):
    transform: Transform
    is_local: bool = False  # it runs in the user's own process
    ahead: int = 0  # tables that the workers may take before the next step takes one


def scoring_steps(
    lineup: Lineup, preview: Preview, shortlist: Transform | None = None
) -> list[Step]:
    """Propose and score. A `shortlist` comes between the cheap columns and the costly ones."""
    model, proposers, steps = lineup.model, lineup.proposers, []
    shared = [column for column in lineup.columns if not column.is_local]
    local = [column for column in lineup.columns if column.is_local]
    opened = functools.cache(lambda: [column.opened(preview) for column in local])
    add_local = Step(lambda table: _add_columns(model, (), opened(), (), table), is_local=True)
    local_steps = [add_local] if local else []
    add_shared = partial(_add_columns, model, proposers)
    if proposers:
        steps.append(Step(partial(add_proposals, proposers)))
    if shortlist:
        costly = [column for column in shared if column.is_costly]
        steps += [*local_steps, Step(partial(add_shared, shared, costly)), Step(shortlist)]
        return [*steps, Step(partial(add_shared, costly, ()))]
    # Where a column must first see all the lists, the workers score while those are read.
    ahead = _TABLES_AHEAD if lineup.previews else 0
    return [*steps, Step(partial(add_shared, shared, ()), ahead=ahead), *local_steps]


def _add_columns(
    model: Model | None,
    proposers: Sequence[Proposer],
    columns: Sequence[Column],
    estimated: Sequence[Column],
    table: ListTable,
) -> ListTable:
    shown = replace(table, texts=as_scored(proposers, table.texts)) if proposers else table
    batch = model.batch(shown.texts.spoken) if model else None
    return table.with_scores(
        {c.name: (c.estimate if c in estimated else c.score)(shown, batch) for c in columns}
    )


@dataclass(frozen=True)
class Pipeline:
    """It can run once."""

    tables: Iterable[ListTable]
    steps: Sequence[Step]
    nj: int | None
    scheduler: str | None
    label: str = "Scoring"  # of its progress, if that is shown

    @classmethod
    def of_first_pass(
        cls,
        tables: Iterable[ListTable],
        steps: Sequence[Step],
        jobs: JobOptions,
        *,
        with_ranks: bool,
    ) -> "Pipeline":
        return cls(map(partial(as_first_pass, with_ranks=with_ranks), tables), steps, *jobs)

    def run(self, finish: Callable[[ListTable], Result]) -> Iterator[Result]:
        """What `finish` makes of each table after the steps. It runs in the workers too."""
        steps = [*self.steps, Step(unchanged)]
        groups = [list(group) for _, group in groupby(steps, lambda step: step.is_local)]
        with open_jobs(self.nj, self.scheduler) as jobs:
            stream: Iterable[Any] = self.tables
            for group in groups:
                work = partial(_run_steps, group, finish if group is groups[-1] else unchanged)
                if group[0].is_local:
                    stream = map(work, stream)
                else:
                    stream = jobs.map(work, stream, holds_gil=True, ahead=group[-1].ahead)
            yield from track(stream, self.label) if self.label else stream


def unchanged(table: ListTable) -> ListTable:
    return table


def _run_steps(steps: Sequence[Step], finish: Callable[[ListTable], Any], table: ListTable) -> Any:
    for step in steps if len(table) else ():
        table = step.transform(table)
    return finish(table)
