"""Cross-validation, for a treebank that is too small to have a test set."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from asrlm.evaluation.attachment import score_attachment, sentence_errors
from asrlm.evaluation.error_rates import compare
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.kinds import train_parser, without_answers

FOLDS = 3


def cross_validated(gold: list[Sentence], kind: str, **options: Any) -> list[Sentence]:
    """Each fold, as parsed by a parser that was trained on the others."""
    trees = []
    for start, stop in pairwise(np.linspace(0, len(gold), FOLDS + 1).astype(int).tolist()):
        parser = train_parser(gold[:start] + gold[stop:], kind, **options)
        trees += parser.parse([without_answers(sentence, False) for sentence in gold[start:stop]])
    return trees


def compared(
    gold: list[Sentence], trees: list[Sentence], baseline: list[Sentence] | None = None
) -> dict[str, float]:
    """The figures of `asrlm parser eval`."""
    figures = asdict(score_attachment(gold, trees))
    for name, labelled in (("uas", False), ("las", True)) if baseline else ():
        errors = (sentence_errors(gold, found, labelled=labelled) for found in (baseline, trees))
        figures[f"{name}_p_value"] = compare(*errors).p_value
    return figures
