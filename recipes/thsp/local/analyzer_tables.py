"""Li 2004's tables 1 to 3 and Li 2005's table 1. Usage: analyzer_tables.py TRAIN DEV [CILIN]"""

import json
import sys
from dataclasses import asdict, replace

import numpy as np

from asrlm.evaluation.attachment import score_attachment
from asrlm.evaluation.error_rates import compare
from asrlm.formats.corpora.treebank import Sentence, read_treebank
from asrlm.parsing.analyzer.analyzer import PAPER_CHART, Analyzer, train_analyzer
from asrlm.parsing.analyzer.merges import EXTENDED_LEVELS, PAPER_LEVELS, PairCounts
from asrlm.parsing.common.parser import as_arrays, usable_trees
from asrlm.parsing.kinds import parse_stream, tagger_for, without_answers

TRAINING_SAMPLE = 2000


def score(analyzer: Analyzer, gold: list[Sentence], words_only: bool = False) -> dict[str, float]:
    questions = (without_answers(sentence, words_only) for sentence in gold)
    return asdict(score_attachment(gold, list(parse_stream(analyzer, questions))))


def wrong_heads(analyzer: Analyzer, gold: list[Sentence]) -> np.ndarray:
    """By sentence, from words alone."""
    parsed = parse_stream(analyzer, (without_answers(sentence, True) for sentence in gold))
    return np.array([np.not_equal(a.heads, b.heads).sum() for a, b in zip(gold, parsed)])


def main(train_path: str, dev_path: str, cilin: str | None = None) -> None:
    train, dev = list(read_treebank(train_path)), list(read_treebank(dev_path))
    trees, tagger = usable_trees(train), tagger_for(train, "swt", cilin)
    default = train_analyzer(tagger, trees)
    arrays = as_arrays(trees, *tagger.tag(trees), default.labels)

    def counted(levels: tuple[str, ...], distinct: bool = False) -> Analyzer:
        counts = PairCounts.train(arrays, len(default.labels), levels, distinct)
        return replace(default, bigram=counts, chart=PAPER_CHART, smooth_relations=len(levels) > 1)

    paper, unsmoothed = counted(PAPER_LEVELS), [counted((level,)) for level in PAPER_LEVELS]
    estimators = {"paper": paper, "extended": counted(EXTENDED_LEVELS), "loglinear": default}
    tables = {
        "unsmoothed_train": [score(one, train[:TRAINING_SAMPLE]) for one in unsmoothed],
        "unsmoothed": [score(one, dev) for one in unsmoothed],
        "smoothed": [score(counted(PAPER_LEVELS[:depth]), dev) for depth in range(1, 5)],
        "distinct": score(counted(PAPER_LEVELS, distinct=True), dev),
        "no_relations": score(replace(paper, chart=PAPER_CHART._replace(relation_weight=0.0)), dev),
        "joint": {
            name: {
                "given": score(analyzer, dev),
                **{
                    kind: score(analyzer.of_kind(kind), dev, words_only=True)
                    for kind in ("swt", "wst")
                },
            }
            for name, analyzer in estimators.items()
        },
        "swt_over_wst": {
            name: asdict(
                compare(*(wrong_heads(estimator.of_kind(kind), dev) for kind in ("wst", "swt")))
            )
            for name, estimator in estimators.items()
        },
    }
    print(json.dumps(tables))


if __name__ == "__main__":
    main(*sys.argv[1:])
