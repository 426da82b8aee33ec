"""Run an asrlm command with one more column for the close calls: `tree`.

It is the score that the bundled biaffine parser gives its best tree, so it is the BSDM of Li 2005
with a good parser. The column is on trial, and no part of asrlm.

Usage: with_tree_column.py tune|rescore|correct ARGUMENT...
"""

from itertools import islice
from unittest import mock

import numpy as np

from asrlm.__main__ import run
from asrlm.engine.column import LocalColumn, SlowColumn
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.kinds import open_parsers
from asrlm.parsing.parsers.biaffine import BUNDLED_BIAFFINE
from asrlm.pipeline import run as runs
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.speech.table import ListTable
from asrlm.text.vocabulary import segment_clauses


class TreeColumn(SlowColumn, LocalColumn):
    name = "tree"
    share = 0.0  # tuning starts it at 0
    context = 20
    budget = 7  # as many close calls as the masked model gets

    def __init__(self) -> None:
        [self.parser] = open_parsers([BUNDLED_BIAFFINE], DEFAULT_MODEL)

    def score(self, table: ListTable) -> np.ndarray:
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


usual_columns, tree = runs.slow_columns, TreeColumn()
with mock.patch.object(runs, "slow_columns", lambda *given: [*usual_columns(*given), tree]):
    run()
