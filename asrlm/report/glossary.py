"""What each column is, in a line."""

from asrlm.formats.lists.records import ASR, RANK
from asrlm.rescoring.components.domain import DOMAIN_SUMMARIES
from asrlm.rescoring.components.llm import Judge
from asrlm.rescoring.proposers.proposer import NOVEL
from asrlm.rescoring.proposers.registry import PROPOSERS
from asrlm.scoring.columns.dictionary import DictionaryScore
from asrlm.scoring.columns.registry import COLUMNS

_SUMMARIES = {
    ASR: "The recognizer's own score.",
    RANK: "The recognizer's order: 0, -1, -2 and so on.",
    NOVEL: "1 for a hypothesis that asrlm proposed.",
    **{own.name: own.summary for own in (Judge, DictionaryScore)},
    **{name: column.summary for name, column in COLUMNS.items()},
    **{name: summary for own in PROPOSERS for name, summary in own.columns.items()},
    **DOMAIN_SUMMARIES,
}


def summary_of(column: str) -> str:
    return _SUMMARIES.get(column, "From the recognizer, or from a model or score that you gave.")
