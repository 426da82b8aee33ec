"""A proposer offers edits to passages, with features that become columns.

Two adapters turn the edits into rows: `sites` for single transcripts, and `hypotheses` for lists.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from asrlm.formats.lists.list_table import Columns, ListTable
from asrlm.formats.transcripts.recording import Passage, Recording
from asrlm.text.edits import Edit, EditSet
from asrlm.text.texts import Texts

NOVEL = "novel"  # the column that is 1 for a proposed row, and 0 for the recognizer's own
UNTUNED_LM_WEIGHT = 0.2  # shared among all the language models


class Proposer(ABC):
    columns: Mapping[str, str] = {}  # the features of its edits, each with its summary
    doubt_column = ""  # in lists, it says how far the hypotheses disagree where an edit is made
    is_in_log_odds = False  # its default weights make totals log odds, beside any language model
    is_tuned_as_one = False  # tuning keeps the ratios of its default weights

    @abstractmethod
    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        """Return its weights beside language models whose weights add up to `lm_weight`."""

    @abstractmethod
    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """Add to the edits of each passage, which hold those of the proposers before it."""

    def end_odds(self, lefts: Sequence[str], rights: Sequence[str]) -> np.ndarray:
        """Return the log odds that a sentence ends between each two texts, where a cue ends."""
        return np.zeros(len(lefts))

    def text_features(self, table: ListTable) -> Columns:
        """Return the features that every row gets from its text, whoever proposed it."""
        return {}

    def site_features(
        self, recording: Recording, rows: Sequence[EditSet]
    ) -> Iterable[Mapping[str, float]]:
        """Return the features that each row of a site gets from its edits, whoever offered them."""
        return ({} for _ in rows)

    def false_alarms(self, table: ListTable) -> np.ndarray:
        """Count each row's errors that mislead more than others. Tuning charges more for them."""
        return np.zeros(len(table), int)

    def as_scored(self, texts: Texts) -> Texts:
        """Return what the language models are shown in place of these texts."""
        return texts


AnyProposer = TypeVar("AnyProposer", bound=Proposer)


def weight_of_a_nat(lm_weight: float, has_mlm: bool, lm_nat: float) -> float:
    """Return the factor for default weights that are log odds.

    With a masked model, all totals are log odds already. Otherwise one nat of the language models
    is to count for `lm_nat` nats of the proposer's.
    """
    return lm_weight / lm_nat if lm_weight and not has_mlm else 1.0


def feature_columns(proposers: Sequence[Proposer]) -> list[str]:
    names = [name for proposer in proposers for name in (NOVEL, *proposer.columns)]
    return list(dict.fromkeys(names))


def as_scored(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    for proposer in proposers:
        table = replace(table, texts=proposer.as_scored(table.texts))
    return table


def add_text_features(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    for proposer in proposers:
        features = proposer.text_features(table)
        table = table.with_scores({name: table.scores[name] + features[name] for name in features})
    return table


def offered_edits(proposers: Sequence[Proposer], passages: Sequence[Passage]) -> list[list[Edit]]:
    """Return the edits of each passage. One that two proposers offer has the features of both."""
    offers: list[list[Edit]] = [[] for _ in passages]
    for proposer in proposers:
        proposer.add_edits(passages, offers)
    return list(map(_merge_copies, offers)) if len(proposers) > 1 else offers


def _merge_copies(edits: list[Edit]) -> list[Edit]:
    merged: dict[tuple[int, int, str], Edit] = {}
    for edit in edits:
        known = merged.setdefault(edit.key, edit)
        if known.features.keys().isdisjoint(edit.features):
            merged[edit.key] = edit._replace(
                gain=max(known.gain, edit.gain),
                features={**known.features, **edit.features},
                sources=tuple(dict.fromkeys(known.sources + edit.sources)),
                spelling=edit.spelling or known.spelling,
            )
        elif edit.gain > known.gain:
            merged[edit.key] = edit
    return list(merged.values())


def sum_features(edits: EditSet, *more: Mapping[str, float]) -> dict[str, float]:
    """Return the features of the row that makes these edits."""
    sums = {NOVEL: float(bool(edits))}
    for features in (*(edit.features for edit in edits), *more):
        for name, value in features.items():
            sums[name] = sums.get(name, 0.0) + value
    return sums
