"""Learn a recognizer's confusions from the tuning set, without fooling the weights.

A channel or a domain that has seen an utterance would mend it too easily, and get too much weight.
So each fifth of the speech is scored with what the other four teach.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.engine import Engine
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.sound.confusions import Confusions, count_confusions

FOLDS = 5


class Example(NamedTuple):
    """An utterance, or a passage of a recording."""

    said: str  # normalized, like the next
    written: str
    reference: str  # as it was given; it may cover more
    fold: int


def confusions_of(examples: Sequence[Example]) -> Confusions:
    return count_confusions((example.said, example.written) for example in examples)


def contiguous_folds(groups: Sequence[Hashable]) -> list[int]:
    """Neighbours share names and topics, so a fold is a run of them. A group shares one fold."""
    fold_of: dict[Hashable, int] = {}
    return [fold_of.setdefault(group, at * FOLDS // len(groups)) for at, group in enumerate(groups)]


def folds(
    engine: Engine, active: ActiveColumns, examples: Sequence[Example]
) -> Iterator[tuple[np.ndarray, ActiveColumns]]:
    """Which examples each fold has, and the columns that have learnt from none of them."""
    references = [example.reference for example in examples]
    tunable = [c for c in engine.components if c.tuned_on(references, active.language)]
    engine, numbers = replace(engine, components=tunable), np.array([e.fold for e in examples])
    for fold in np.unique(numbers).tolist():
        others = list(compress(examples, numbers != fold))
        learnt = TunedWith(confusions=confusions_of(others) if active.proposers else None)
        held_out = {example.reference for example in compress(examples, numbers == fold)}
        fitted = engine.activate(tuned_with=learnt, tuning_on=active.tuning_on, held_out=held_out)
        yield numbers == fold, fitted


def only_lists(tables: Sequence[ListTable], is_kept: np.ndarray) -> Iterator[ListTable]:
    for table in tables:
        in_table, is_kept = np.split(is_kept, [len(table.utterances)])
        if in_table.any():
            yield table.only_lists(in_table)
