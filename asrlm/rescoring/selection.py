"""Order a scored list by its weighted totals, or by Bayes risk."""

from collections.abc import Mapping
from dataclasses import replace
from operator import mul

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from asrlm.evaluation.error_rates import Metric
from asrlm.formats.lists import Hypothesis, NBestList

FIRST_PASS_RANK, TOTAL = "first_pass_rank", "total"
_MBR_SIZE = 100  # risk costs the square of this, and later hypotheses have almost no mass


def rerank(nbest: NBestList, weights: Mapping[str, float], mbr: Metric | None = None) -> NBestList:
    """Best first, with ties in the recognizer's order. Each hypothesis keeps its former rank."""
    factors = list(weights.values())
    totals = [sum(map(mul, factors, map(hyp.scores.__getitem__, weights))) for hyp in nbest.hyps]
    order = sorted(range(len(totals)), key=lambda at: -totals[at])
    if mbr and order:
        top = order[:_MBR_SIZE]
        tokens = [mbr.tokens(nbest.hyps[at].text) for at in top]
        masses = np.exp(np.array([totals[at] for at in top]) - totals[top[0]])
        risks = cdist(tokens, tokens, scorer=Levenshtein.distance) @ masses
        order.insert(0, order.pop(int(risks.argmin())))
    hyps = [
        Hypothesis(
            hyp.text, hyp.scores, {**(hyp.extra or {}), FIRST_PASS_RANK: at + 1, TOTAL: totals[at]}
        )
        for at, hyp in ((at, nbest.hyps[at]) for at in order)
    ]
    return replace(nbest, hyps=hyps)


def first_pass(nbest: NBestList) -> Hypothesis:
    """The recognizer's own choice in a list that `rerank` has ordered."""
    ranked = min(
        nbest.hyps, key=lambda hyp: (hyp.extra or {}).get(FIRST_PASS_RANK, 0), default=None
    )
    return ranked or Hypothesis("")
