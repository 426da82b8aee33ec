"""Print as JSON the error rates, recall and precision of one system on the hotword benchmark.

Usage: count_names.py REFERENCES HALF NAMES NAMED_IDS TEXT BASELINE
"""

import json
import sys
from pathlib import Path

import numpy as np

import asrlm
from asrlm.evaluation.error_rates import Metric, hotword_counts
from asrlm.text.normalize import normalize
from asrlm.text.terms import Terms

RESAMPLES = 1000
references, half, texts, baseline = (asrlm.read_transcripts(sys.argv[at]) for at in (1, 2, 5, 6))
names, named = (Path(path).read_text("utf-8").split() for path in sys.argv[3:5])
terms, metric = Terms(names), Metric("char")


def ratio(part: np.ndarray, whole: np.ndarray) -> list[float]:
    """In percent, with its 95% interval over utterances."""
    draws = np.random.default_rng(0).integers(len(part), size=(RESAMPLES, len(part)))
    samples = 100 * part[draws].sum(axis=1) / whole[draws].sum(axis=1)
    return [100 * part.sum() / whole.sum(), *np.percentile(samples, [2.5, 97.5])]


def figures(ids: list[str]) -> dict[str, list[float]]:
    errors, other_errors = np.array(
        [metric.distances(references[u], [texts[u], baseline[u]]) for u in ids]
    ).T
    lengths, is_named = (
        np.array([len(metric.tokens(references[u])) for u in ids]),
        np.isin(ids, named),
    )
    pairs = ([terms.counts(normalize(side[u])) for side in (references, texts)] for u in ids)
    right, said, written = np.array([hotword_counts(*pair) for pair in pairs]).T
    return {
        "all": ratio(errors, lengths),
        "named": ratio(errors[is_named], lengths[is_named]),
        "others": ratio(errors[~is_named], lengths[~is_named]),
        "others_lose": ratio((errors - other_errors)[~is_named], lengths[~is_named]),
        "recall": ratio(right, said),
        "precision": ratio(right, written),
    }


print(json.dumps({"both": figures(list(references)), "half": figures(list(half))}))
