"""Print as JSON what `asrlm correct` did to some transcripts.

Usage: judge_changes.py REFERENCES BEFORE AFTER CHANGES
The first three are files of utterances, or folders with a file for each recording.
"""

import csv
import json
import sys
from dataclasses import asdict

import numpy as np

import asrlm
from asrlm.evaluation.error_rates import Metric, compare

SURE = 0.9
metric = Metric("char", normalized=True)
references, before, after = map(asrlm.read_transcripts, sys.argv[1:4])
old, new = np.array([metric.distances(references[u], [before[u], after[u]]) for u in references]).T

lines = {nbest.id: nbest.best for nbest in asrlm.read_lists(sys.argv[2])}
outcomes, harmful = [], 0
with open(sys.argv[4], encoding="utf-8", newline="") as file:
    for change in csv.DictReader(file, delimiter="\t"):
        line, start = lines[change["id"]], int(change["start"])
        name = change["id"] if change["id"] in before else change["id"].rpartition("-")[0]
        changed = line[:start] + change["after"] + line[start + len(change["before"]) :]
        texts = before[name], before[name].replace(line, changed, 1)
        errors = metric.distances(references[name], texts)
        outcomes.append((float(change["confidence"]), errors[1] < errors[0]))
        harmful += errors[1] > errors[0]
is_better = [helps for confidence, helps in outcomes if confidence > SURE]

figures = {
    "before": asrlm.error_rate(references, before, normalize=True).rate,
    "after": asrlm.error_rate(references, after, normalize=True).rate,
    "comparison": asdict(compare(old, new)),
    "changed": 100 * np.mean([before[name] != after[name] for name in references]),
    "broken": 100 * np.mean(new[old == 0] > 0) if (old == 0).any() else None,
    "harmful": 10_000 * harmful / sum(len(metric.tokens(text)) for text in before.values()),
    "sure": len(is_better),
    "sure_and_better": 100 * np.mean(is_better) if is_better else None,
    "outcomes": outcomes,
}
print(json.dumps(figures))
