"""The script that a user would write, timed once its model and lists are loaded.

Usage: kenlm_script.py ARPA LISTS
"""

import json
import sys
import time

import kenlm
import rjieba

import asrlm

texts = [hyp.text for nbest in asrlm.read_lists(sys.argv[2]) for hyp in nbest.hyps]
start = time.perf_counter()
model = kenlm.Model(sys.argv[1])
loading = time.perf_counter() - start


def scoring_seconds(hypotheses: list[str]) -> float:
    start = time.perf_counter()
    for text in hypotheses:
        model.score(" ".join(rjieba.cut(text)))
    return time.perf_counter() - start


once = min(scoring_seconds(texts) for _ in range(3))
print(json.dumps({"1": once, "10": scoring_seconds(texts * 10), "loading": loading}))
