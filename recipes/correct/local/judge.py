"""Print as JSON what `asrlm correct` did to some transcripts.

Usage: judge.py REFERENCES BEFORE AFTER CHANGES
"""

import csv
import json
import sys
from dataclasses import asdict

import numpy as np

import asrlm
from asrlm.evaluation.error_rates import Metric
from asrlm.evaluation.significance import compare

SURE = 0.9
metric = Metric("char", normalized=True)
references, before, after = map(asrlm.read_transcripts, sys.argv[1:4])
old, new = np.array([metric.distances(references[u], [before[u], after[u]]) for u in references]).T

outcomes = []
with open(sys.argv[4], encoding="utf-8", newline="") as file:
    for change in csv.DictReader(file, delimiter="\t"):
        text, start = before[change["id"]], int(change["start"])
        alone = text[:start] + change["after"] + text[start + len(change["before"]) :]
        errors = metric.distances(references[change["id"]], [text, alone])
        outcomes.append((float(change["confidence"]), errors[1] < errors[0]))
is_better = [helps for confidence, helps in outcomes if confidence > SURE]

figures = {
    "before": asrlm.error_rate(references, before, normalize=True).rate,
    "after": asrlm.error_rate(references, after, normalize=True).rate,
    "comparison": asdict(compare(old, new)),
    "changed": 100 * np.mean([before[name] != after[name] for name in references]),
    "broken": 100 * np.mean(new[old == 0] > 0),
    "sure": len(is_better),
    "sure_and_better": 100 * np.mean(is_better) if is_better else None,
    "outcomes": outcomes,
}
print(json.dumps(figures))
