"""Run an asrlm command with one more column for the close calls: `tree`.

It is the score that the bundled biaffine parser gives its best tree, so it is the BSDM of Li 2005
with a good parser. The column is on trial, and no part of asrlm.

Usage: with_tree_column.py tune|rescore|correct ARGUMENT...
"""

from itertools import islice
from unittest import mock

import numpy as np

from asrlm.__main__ import run
from asrlm.formats.corpora.treebank import Sentence
from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.mlm.sources import DEFAULT_MODEL
from asrlm.lm.mlm.word_vectors import open_parsers
from asrlm.parsing.biaffine.parser import BUNDLED_BIAFFINE
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.components.mlm import MaskedModel
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column
from asrlm.text.vocabulary import segment_clauses


class TreeColumn(Column):
    name = "tree"
    is_language_model = False  # tuning starts it at 0
    is_local = True
    context = 20
    budget = 7  # as many close calls as the masked model gets

    def __init__(self) -> None:
        [self.parser] = open_parsers([BUNDLED_BIAFFINE], DEFAULT_MODEL)

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        lists = table.by_list(table.texts.spoken)
        clauses = [
            segment_clauses(text) if len(set(texts)) > 1 else []
            for texts in lists
            for text in texts
        ]
        trees = iter(self.parser.parse([Sentence(words) for row in clauses for words in row]))
        return np.array(
            [sum(tree.score for tree in islice(trees, len(row))) for row in clauses], float
        )


def add_both(component: MaskedModel, active: ActiveColumns) -> None:
    add_masked_model(component, active)
    active.columns.append(column)


add_masked_model, column = MaskedModel.add_to, TreeColumn()
with mock.patch.object(MaskedModel, "add_to", add_both):
    run()
