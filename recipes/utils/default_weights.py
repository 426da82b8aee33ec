"""What untuned rescoring does to real lists, with their scores written on each scale.

Usage: default_weights.py MODEL LISTS REF HELD_OUT_REF
HELD_OUT_REF names the utterances that played no part in choosing the defaults.
"""

import csv
import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import asrlm
from asrlm.evaluation.error_rates import Metric

# The header of the score column, and its value for a sum of logs and a text.
FORMS: dict[str, tuple[str, Callable[[float, str], float]]] = {
    "sums": ("score", lambda total, text: total),
    "means": ("avg_logprob", lambda total, text: total / max(len(text), 1)),
    "means named score": ("score", lambda total, text: total / max(len(text), 1)),
    "probabilities": ("confidence", lambda total, text: math.exp(total)),
    "ranks": ("", lambda total, text: 0.0),
}


def write_table(lists: Iterable[asrlm.NBestList], form: str, path: Path) -> None:
    column, value = FORMS[form]
    width = 4 if column else 3
    with open(path, "w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["id", "rank", "text", column][:width])
        for nbest in lists:
            for rank, hyp in enumerate(nbest.hyps, 1):
                score = value(hyp.scores["asr"], hyp.text)
                table.writerow([nbest.id, rank, hyp.text, score][:width])


def main(model: str, path: str, *references: str) -> None:
    rescorer, lists = asrlm.Rescorer(asrlm.Model(model)), list(asrlm.read_lists(path))
    outputs = {"first pass": {nbest.id: nbest.best for nbest in lists}}
    with tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            write_table(lists, form, table := Path(folder, "lists.csv"))
            outputs[form] = {n.id: n.best for n in rescorer.rescore(asrlm.read_lists(table))}
    rates: dict[str, list[float]] = {form: [] for form in outputs}
    for refs in map(asrlm.read_transcripts, references):
        unit = Metric.suited_to(refs.values(), None, False).unit
        for form, best in outputs.items():
            rates[form].append(asrlm.error_rate(refs, {k: best[k] for k in refs}, unit=unit).rate)
    print(json.dumps(rates))


if __name__ == "__main__":
    main(*sys.argv[1:])
