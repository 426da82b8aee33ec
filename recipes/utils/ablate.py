"""What each column adds: tune and test again without it.

Usage: ablate.py MODEL COLUMNS TUNING_LISTS TUNING_REF LISTS REF [--both-ways]
COLUMNS is like `trigram htm,bsdm char`: columns joined by a comma are left out together.
"""

import json
import sys
from dataclasses import asdict

import numpy as np

import asrlm
from asrlm.evaluation.significance import compare
from asrlm.rescoring.minimum_risk import tune_weights
from asrlm.rescoring.tuning import referenced, tuning_set
from asrlm.scoring.columns.registry import COLUMNS


def main(model: str, columns: str, *paths: str) -> None:
    groups = columns.split()
    engine = asrlm.Rescorer(model, use=columns.replace(",", " ").split())._engine
    tables = [
        tuning_set(
            engine, referenced(engine, asrlm.read_lists(lists), asrlm.read_transcripts(ref))
        ).scores
        for lists, ref in (paths[:2], paths[2:4])
    ]
    folds = [(0, 1), (1, 0)] if "--both-ways" in paths else [(0, 1)]

    def errors(without: list[str]) -> np.ndarray:
        without += [name for name, column in COLUMNS.items() if column.counts_with in without]
        kept = [name for name in tables[0].columns if name not in without]
        weights = [tune_weights(tables[tuning].only(kept)) for tuning, _ in folds]
        return np.concatenate(
            [tables[test].chosen_errors(w) for (_, test), w in zip(folds, weights)]
        )

    full, length = errors([]), sum(tables[test].length for _, test in folds)
    results = {}
    for group in ["nothing", *groups]:
        reduced = errors(group.split(","))
        results[group] = {
            "rate": 100 * reduced.sum() / length,
            "comparison": asdict(compare(reduced, full)),
        }
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
