"""What every proposer is, and how its hypotheses join a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from asrlm.core.errors import InputError
from asrlm.formats.lists.list_table import Columns, ListTable
from asrlm.formats.transcripts.recording import Passage, Recording
from asrlm.text.edits import Edit
from asrlm.text.texts import Texts

NOVEL = "novel"  # the column that is 1 for a proposed hypothesis, and 0 for the recognizer's
UNTUNED_LM_WEIGHT = 0.2  # shared among all the language models
Row = tuple[Edit, ...]  # of a site, from left to right


class Proposals(NamedTuple):
    """Each changes the text of a row, and inherits its scores."""

    sources: Sequence[int]
    texts: Sequence[str]
    features: Columns  # added to those of the source
    withdrawn: Sequence[int] = ()  # rows of an earlier proposer, which these make needless


class Proposer(ABC):
    flag: ClassVar[str]
    columns: ClassVar[Mapping[str, str]] = {}  # the features of its proposals, with their summaries
    is_in_log_odds = False  # under its default weights, whatever language models count too
    is_tuned_as_one = False  # its columns keep the ratios of their default weights

    @abstractmethod
    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        """Beside language models whose weights add up to this, which may be 0."""

    def propose(self, table: ListTable) -> Proposals:
        """For n-best lists: new texts, each once in its list."""
        raise InputError(
            f"{self.flag} is for single transcripts, and these are n-best lists.\n"
            "Write their best with `asrlm convert --to text`."
        )

    @abstractmethod
    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """Add to the edits of each passage, which hold those of the proposers before it."""

    def end_odds(self, lefts: Sequence[str], rights: Sequence[str]) -> np.ndarray:
        """Its log odds that a sentence ends between each two texts, where a cue does."""
        return np.zeros(len(lefts))

    def marks(self, table: ListTable) -> Columns:
        """Added to the features of all rows, whoever proposed them."""
        return {}

    def site_marks(
        self, recording: Recording, rows: Sequence[Row]
    ) -> Iterable[Mapping[str, float]]:
        """Likewise, for the rows of one site, where it takes their edits to tell."""
        return ({} for _ in rows)

    def false_alarms(self, table: ListTable) -> np.ndarray:
        """By row, in lists with references: errors that hurt more than their characters say."""
        return np.zeros(len(table), int)

    def as_scored(self, texts: Texts) -> Texts:
        """What the language models are shown in place of these."""
        return texts


def weight_of_a_nat(lm_weight: float, has_mlm: bool, lm_nat: float) -> float:
    """For a proposer whose default weights are log odds. With a masked model, all totals are.

    Otherwise a nat of the language models is to count for `lm_nat` of the proposer's.
    """
    return lm_weight / lm_nat if lm_weight and not has_mlm else 1.0


def feature_columns(proposers: Sequence[Proposer | type[Proposer]]) -> list[str]:
    names = [name for proposer in proposers for name in (NOVEL, *proposer.columns)]
    return list(dict.fromkeys(names))


def as_scored(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    for proposer in proposers:
        table = replace(table, texts=proposer.as_scored(table.texts))
    return table


def add_proposals(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    """Each goes at the end of its list. A proposer sees what those before it have added."""
    table = table.with_scores(dict.fromkeys(feature_columns(proposers), np.zeros(len(table))))
    for proposer in proposers:
        table = _extended(table, proposer.propose(table))
    return with_marks(proposers, table)


def with_marks(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    for proposer in proposers:
        marks = proposer.marks(table)
        table = table.with_scores({name: table.scores[name] + marks[name] for name in marks})
    return table


def _extended(table: ListTable, proposals: Proposals) -> ListTable:
    kept = np.delete(np.arange(len(table)), np.array(proposals.withdrawn, int))
    sources = np.append(kept, np.array(proposals.sources, int))
    scores = {name: column[sources] for name, column in table.scores.items()}
    scores[NOVEL][len(kept) :] = 1.0
    for name, features in proposals.features.items():
        scores[name][len(kept) :] += features
    texts = [table.texts.written[row] for row in kept.tolist()] + list(proposals.texts)
    extras = [table.extras[row] for row in kept.tolist()] + [None] * len(proposals.texts)
    order = np.argsort(table.list_of[sources], kind="stable").tolist()
    extended = ListTable.of_rows(
        table.utterances,
        np.bincount(table.list_of[sources], minlength=len(table.utterances)),
        [texts[row] for row in order],
        {name: column[order] for name, column in scores.items()},
        [extras[row] for row in order],
    )
    return replace(extended, texts=Texts(extended.texts.written, table.texts.language))
