"""Print RESULTS. The corpus's own sentences go to the terminal alone. Usage: results.py SAMPLE"""

import json
import sys
from itertools import islice
from pathlib import Path

from tables import figures, section

import asrlm
from asrlm.engine.selection import first_pass

trigram, every = (
    json.loads(Path(f"exp/rescored/{name}/report.json").read_text()) for name in ("trigram", "all")
)
lists = asrlm.read_lists("exp/rescored/all/nbest.jsonl")
for nbest in islice((n for n in lists if n.best == n.ref != first_pass(n).text), 3):
    print(f"before: {first_pass(nbest).text}\nafter:  {nbest.best}\n", file=sys.stderr)

print("# Quickstart: People's Daily, January 1998")
rates = {
    "first pass": every["before"],
    "tuned trigram": trigram["after"],
    "all models": every["after"],
    "oracle": every["oracle"],
}
section(
    "CER on simulated lattices",
    ["system", "CER"],
    ([name, row["rate"]] for name, row in rates.items()),
)
rows = ([name, figures("ppl")[name]["perplexity"]] for name in ("trigram", "htm"))
section("Perplexity", ["predictor", "test"], rows)

print("\n## `asrlm correct` with hotwords, untuned, on two invented transcripts")
before, after = map(asrlm.read_transcripts, (sys.argv[1], "exp/corrected.txt"))
for name, text in before.items():
    print(f"\nbefore: {text}\nafter:  {after[name]}")
