"""Print as JSON the errors of a combination, and of each transcript that went into it.

Usage: score.py REFERENCES COMBINED TRANSCRIPTS...
"""

import json
import sys

import asrlm
from asrlm.evaluation.error_rates import Metric

metric = Metric("char", normalized=True)
references, *systems = map(asrlm.read_transcripts, sys.argv[1:])
by_utterance = [
    metric.distances(said, [texts.get(key, "") for texts in systems])
    for key, said in references.items()
]
length = sum(len(metric.tokens(said)) for said in references.values())
combined, *alone = map(list, zip(*by_utterance))
print(json.dumps({"length": length, "errors": combined, "alone": alone}))
