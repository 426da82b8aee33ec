"""The script that a user would write, timed once its model is loaded.

Usage: kenlm_script.py ARPA JSONL
"""

import json
import sys
import time
import timeit

import kenlm
import rjieba

start = time.perf_counter()
model = kenlm.Model(sys.argv[1])
loading = time.perf_counter() - start


def score_lists() -> None:
    with open(sys.argv[2], encoding="utf-8") as lines:
        for line in lines:
            for hyp in json.loads(line)["hyps"]:
                model.score(" ".join(rjieba.cut(hyp["text"])))


seconds = min(timeit.repeat(score_lists, number=1, repeat=3))
print(json.dumps({"seconds": seconds, "loading": loading}))
