"""What each column adds: tune and test again without it.

Usage: ablate.py MODEL COLUMNS TUNING_LISTS TUNING_REF LISTS REF [--both-ways]
COLUMNS is like `trigram htm,bsdm char`: columns joined by a comma are left out together.
"""

import json
import sys
from dataclasses import asdict

import numpy as np

import asrlm
from asrlm.engine.minimum_risk import tune_weights
from asrlm.evaluation.error_rates import compare
from asrlm.pipeline.settings import Models, Settings
from asrlm.pipeline.tuning import read_tuning_input, score_lists
from asrlm.trained.columns import MODEL_COLUMNS


def main(model: str, columns: str, *paths: str) -> None:
    groups = columns.split()
    models, settings = Models(asrlm.Model(model)), Settings(use=columns.replace(",", " ").split())
    tables = []
    for lists, ref in (paths[:2], paths[2:4]):
        given = asrlm.read_lists(lists), asrlm.read_transcripts(ref)
        scored, _ = score_lists(read_tuning_input(models, settings, *given))
        tables.append(scored.scores)
    folds = [(0, 1), (1, 0)] if "--both-ways" in paths else [(0, 1)]

    def errors(without: list[str]) -> np.ndarray:
        without += [name for name, column in MODEL_COLUMNS.items() if column.counts_with in without]

        weights = [tune_weights(tables[tuning].without(*without)) for tuning, _ in folds]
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
