"""Cross-validate the guide on a small treebank, and compare the two kinds of tree in it.

Usage: guide_tables.py TREEBANK GUIDE CILIN
"""

import json
import sys
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from folds import compared, cross_validated

from asrlm.formats.corpora.treebank import Sentence, read_treebank
from asrlm.parsing.kinds import load_parser

COMMON_PAIR = 60


def agreement(gold: list[Sentence], syntax: list[Sentence]) -> dict[str, Any]:
    """Zhang 2012's tables I and II. A POS pair is the dependent and its syntactic head."""
    same: dict[str, list[bool]] = defaultdict(list)
    labels: dict[str, Counter[str]] = defaultdict(Counter)
    for semantic, syntactic in zip(gold, syntax):
        for word, head in enumerate(syntactic.heads):
            pair = f"{semantic.fine[word]} {semantic.fine[head - 1] if head else 'ROOT'}"
            same[pair].append(head == semantic.heads[word])
            labels[syntactic.labels[word]][semantic.labels[word]] += 1
    shares = {pair: 100 * np.mean(hits) for pair, hits in same.items() if len(hits) >= COMMON_PAIR}
    commonest = sorted(labels, key=lambda label: -labels[label].total())[:14]
    return {
        "overall": 100 * np.concatenate(list(same.values())).mean(),
        "pairs": sorted(shares.items(), key=lambda item: -item[1]),
        "labels": {
            label: [name for name, _ in labels[label].most_common(2)] for label in commonest
        },
    }


def main(treebank: str, guide_path: str, cilin: str) -> None:
    gold, guide = list(read_treebank(treebank)), load_parser(guide_path)
    plain = cross_validated(gold, "graph", cilin=cilin)
    guided = cross_validated(gold, "graph", cilin=cilin, guide=guide)
    results = {"plain": compared(gold, plain), "guided": compared(gold, guided, plain)}
    print(json.dumps(results | agreement(gold, guide.parse([Sentence(s.words) for s in gold]))))


if __name__ == "__main__":
    main(*sys.argv[1:])
