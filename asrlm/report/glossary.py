"""What each column is, in a line."""

from collections.abc import Iterator
from typing import Any

from asrlm.formats.lists.records import ASR, RANK
from asrlm.rescoring import rescorer  # noqa: F401 (it imports every kind of column and proposer)
from asrlm.rescoring.proposers.proposer import NOVEL, Proposer
from asrlm.scoring.columns.column import Column
from asrlm.scoring.columns.registry import COLUMNS


def _kinds(base: Any) -> Iterator[type[Column]]:
    for kind in base.__subclasses__():
        yield from (kind, *_kinds(kind))


_SUMMARIES = {
    ASR: "The recognizer's own score.",
    RANK: "The recognizer's order: 0, -1, -2 and so on.",
    NOVEL: "1 for a hypothesis that asrlm proposed.",
    **{kind.name: kind.summary for kind in _kinds(Column) if "name" in vars(kind)},
    **{name: column.summary for name, column in COLUMNS.items()},
    **{name: text for kind in Proposer.__subclasses__() for name, text in kind.columns.items()},
}


def summary_of(column: str) -> str:
    return _SUMMARIES.get(column, "From the recognizer, or from a model or score that you gave.")
