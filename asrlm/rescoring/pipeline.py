"""The stages between reading and writing: propose, shortlist, score and choose.

Each is a step from a table to a table. Steps that follow one another run in one task, so a table
goes to a worker and back once.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from asrlm.columns.column import Column, Preview
from asrlm.core.jobs import open_jobs
from asrlm.core.progress import track
from asrlm.formats.list_table import ListTable
from asrlm.model import Model
from asrlm.proposers.proposer import add_proposals
from asrlm.rescoring.lineup import Lineup

Result = TypeVar("Result")
Transform = Callable[[ListTable], ListTable]


class Step(NamedTuple):
    transform: Transform
    is_local: bool = False  # it runs in the user's own process


def scoring_steps(
    lineup: Lineup, preview: Preview, shortlist: Transform | None = None
) -> list[Step]:
    """Propose and score. A `shortlist` comes between the cheap columns and the costly ones."""
    columns, model = [column.opened(preview) for column in lineup.columns], lineup.model
    local = [column for column in columns if column.is_local]
    shared = [column for column in columns if not column.is_local]
    costly = [column for column in shared if shortlist and column.is_costly]
    steps = []
    if model and lineup.proposers:
        steps.append(Step(partial(add_proposals, lineup.proposers, model.folder)))
    if local:
        steps.append(Step(partial(_add_columns, model, local, ()), is_local=True))
    steps.append(Step(partial(_add_columns, model, shared, costly)))
    if shortlist:
        steps += [Step(shortlist), Step(partial(_add_columns, model, costly, ()))]
    return steps


def _add_columns(
    model: Model | None, columns: Sequence[Column], estimated: Sequence[Column], table: ListTable
) -> ListTable:
    batch = model.batch(table.texts.spoken) if model else None
    return table.with_scores(
        {c.name: (c.estimate if c in estimated else c.score)(table, batch) for c in columns}
    )


@dataclass(frozen=True)
class Pipeline:
    """It can run once. The last of `steps` is not local."""

    tables: Iterable[ListTable]
    steps: Sequence[Step]
    nj: int | None
    scheduler: str | None

    def run(self, finish: Callable[[ListTable], Result]) -> Iterator[Result]:
        """What `finish` makes of each table after the steps. It runs in the workers too."""
        groups = [list(steps) for _, steps in groupby(self.steps, lambda step: step.is_local)]
        with open_jobs(self.nj, self.scheduler) as jobs:
            stream: Iterable[Any] = self.tables
            for group in groups:
                work = partial(_run_steps, group, finish if group is groups[-1] else unchanged)
                is_local = group[0].is_local
                stream = map(work, stream) if is_local else jobs.map(work, stream, holds_gil=True)
            yield from track(stream, "Scoring")


def unchanged(table: ListTable) -> ListTable:
    return table


def _run_steps(steps: Sequence[Step], finish: Callable[[ListTable], Any], table: ListTable) -> Any:
    for step in steps if len(table) else ():
        table = step.transform(table)
    return finish(table)
