"""Fit the weights that find clause ends, on dev text. Usage: fit_clause_ends.py CORPUS OUTPUT

It is logistic regression on text whose marks were taken out. Most of it is recognizers' output.
"""

import re
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from asrlm.correction.combination.clause_ends import end_features, save_end_weights, window_starts
from asrlm.pretrained.bert.model import opened_bert, words_of
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.pretrained.bert.store import converted_model
from asrlm.text.files import read_lines
from asrlm.text.normalize import normalize

RIDGE = 100.0
corpus, bert = Path(sys.argv[1]), opened_bert(converted_model(DEFAULT_MODEL))


def transcripts(name: str, each: int) -> str:
    files = sorted((corpus / "recordings" / name / "dev/hyp").iterdir())
    return "\n".join(file.read_text("utf-8")[:each] for file in files)


news = [line for _, line in read_lines(corpus / "text/pd2020.dev.txt.xz")]
texts = [
    "\n".join(news[::20])[:25_000],
    transcripts("commentary", 2_500),
    transcripts("readings", 2_500)[:10_000],
    transcripts("clean", 10_000),
]
tokens, is_end = [], []
for clause in re.split("[，。；？！：,?!\n]", "\n".join(texts)):
    words = list(words_of(normalize(clause)))
    tokens += (bert.tokens(word[0])[0] for word in words)
    is_end += (word is words[-1] for word in words)
features, truth = end_features(bert, tokens, window_starts(tokens)), np.array(is_end, np.float32)


def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
    odds, shrunk = features @ weights.astype(np.float32), np.append(weights[:-1], 0)
    entropy = (np.logaddexp(0, odds) - truth * odds).sum(dtype=float)
    return entropy + RIDGE * shrunk @ shrunk / 2, (expit(odds) - truth) @ features + RIDGE * shrunk


start = np.zeros(features.shape[1])
found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 120})
save_end_weights(Path(sys.argv[2]), found.x, bert)
