"""Seconds to score one hypothesis, by its length. Usage: long_hypotheses.py MODEL REFERENCES"""

import json
import sys
import timeit
from functools import partial

import asrlm

model, text = asrlm.Model(sys.argv[1]), "".join(asrlm.read_transcripts(sys.argv[2]).values())
seconds = {
    n: min(timeit.repeat(partial(model.score, [text[:n]]), number=1, repeat=3))
    for n in (200, 2000, 20000)
}
print(json.dumps(seconds))
