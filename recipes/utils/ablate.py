"""What each column adds: tune and test again without it.

Usage: ablate.py MODEL COLUMNS TUNING_LISTS TUNING_REF LISTS REF [--both-ways]
COLUMNS is like `trigram htm,bsdm char`: columns joined by a comma are left out together.
"""

import functools
import json
import sys
from dataclasses import asdict

import numpy as np

import asrlm
from asrlm.evaluation.error_rates import Metric
from asrlm.evaluation.significance import compare
from asrlm.model_folder.columns import BONUSES, CACHE, COMPANIONS, MODEL_COLUMNS
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.streams import with_references
from asrlm.rescoring.tuning import ScoreTable, tune_weights


def main(model: str, columns: str, *paths: str) -> None:
    groups, metric = columns.split(), Metric()
    opened = asrlm.Model(model)
    guard = Guard([*MODEL_COLUMNS, CACHE, *BONUSES], [opened])
    rescorer = asrlm.Rescorer(opened, use=columns.replace(",", " ").split())
    scored = functools.cache(lambda path: list(rescorer.score(asrlm.read_lists(path))))
    tables = []
    for lists, ref in (paths[:2], paths[2:4]):
        named = [
            n
            for n in with_references(scored(lists), asrlm.read_transcripts(ref))
            if n.ref is not None
        ]
        tables.append(ScoreTable.of(named, metric, guard))
    folds = [(0, 1), (1, 0)] if "--both-ways" in paths else [(0, 1)]

    def errors(without: list[str]) -> np.ndarray:
        without += [COMPANIONS[name] for name in without if name in COMPANIONS]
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
