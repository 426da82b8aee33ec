"""What every proposer is, and how its hypotheses join a table."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from asrlm.formats.list_table import ListTable
from asrlm.model_folder.folder import Folder
from asrlm.text.texts import Texts

NOVEL = "novel"  # the column that is 1 for a proposed hypothesis, and 0 for the recognizer's


class Proposal(NamedTuple):
    list_number: int
    text: str
    prices: Mapping[str, float]  # by the proposer's columns


class Proposer(ABC):
    name: str  # also that of its flag
    default_weights: ClassVar[Mapping[str, float]]  # of the columns that price its proposals

    @abstractmethod
    def propose(self, table: ListTable, folder: Folder) -> list[Proposal]:
        """In the order of the lists. Empty lists get none."""


def price_columns(proposers: Sequence[Proposer]) -> dict[str, float]:
    """With their default weights."""
    weights = {NOVEL: 0.0} if proposers else {}
    for proposer in proposers:
        weights |= proposer.default_weights
    return weights


def add_proposals(proposers: Sequence[Proposer], folder: Folder, table: ListTable) -> ListTable:
    """Each goes at the end of its list, and inherits the first choice's recognizer scores."""
    proposals = [found for proposer in proposers for found in proposer.propose(table, folder)]
    lists = np.append(table.list_of, np.array([found.list_number for found in proposals], int))
    sources = np.append(np.arange(len(table)), table.starts[lists[len(table) :]])
    order = np.argsort(lists, kind="stable")
    texts = table.texts.written + [found.text for found in proposals]
    extras = table.extras + [None] * len(proposals)
    scores = {name: column[sources[order]] for name, column in table.scores.items()}
    for name in price_columns(proposers):
        prices = [1.0 if name == NOVEL else found.prices.get(name, 0.0) for found in proposals]
        scores[name] = np.append(np.zeros(len(table)), prices)[order]
    written = [texts[row] for row in order.tolist()]
    sizes = np.bincount(lists, minlength=len(table.utterances))
    extended = ListTable.of_rows(
        table.utterances, sizes, written, scores, [extras[row] for row in order.tolist()]
    )
    return replace(extended, texts=Texts(written, table.texts.language))
