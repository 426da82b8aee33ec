"""Rescore with a parser's tree score as one more column.

Usage: tree_column.py MODEL PARSER TUNING_LISTS TUNING_REF LISTS
"""

import sys
from collections.abc import Sequence

import asrlm
from asrlm.core.jobs import open_jobs
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.parsers.kinds import load_parser
from asrlm.parsing.parsers.running import parse_stream

model, parser = asrlm.Model(sys.argv[1]), load_parser(sys.argv[2])
tuning_lists, tuning_ref, lists = sys.argv[3:]


def tree_scores(texts: Sequence[str]) -> list[float]:
    sentences = (Sentence(tuple(model.segment(text))) for text in texts)
    with open_jobs() as jobs:
        return [tree.score for tree in parse_stream(parser, sentences, jobs)]


rescorer = asrlm.Rescorer(model, scorers={"tree": tree_scores})
tuned = rescorer.tune(asrlm.read_lists(tuning_lists), asrlm.read_transcripts(tuning_ref))
asrlm.write_lists(
    rescorer.rescore(asrlm.read_lists(lists), tuned.weights), "exp/rescored/tree/text", "text"
)
