"""Order a scored list by its weighted totals, or by Bayes risk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from asrlm.evaluation.error_rates import Metric
from asrlm.formats.lists import ASR, Hypothesis, NBestList
from asrlm.rescoring.first_pass import asr_scores
from asrlm.rescoring.guard import Guard

FIRST_PASS_RANK, TOTAL = "first_pass_rank", "total"
_MBR_SIZE = 100  # risk costs the square of this, and later hypotheses have almost no mass


@dataclass(frozen=True)
class Weighing:
    """How scores become totals. With `keeps_order`, no `asr` counts above an earlier one."""

    weights: Mapping[str, float]
    guard: Guard
    keeps_order: bool = False

    def totals(self, nbest: NBestList) -> list[float]:
        if not nbest.hyps:
            return []
        columns = list(self.weights)
        scores = np.array([[hyp.scores[name] for name in columns] for hyp in nbest.hyps], float)
        if self.keeps_order and ASR in columns:
            in_order = np.minimum.accumulate(asr_scores(nbest))
            scores[: len(in_order), columns.index(ASR)] = in_order
        ceilings = np.array(self.guard.ceilings([hyp.text for hyp in nbest.hyps]))
        weighted = scores * list(self.weights.values())
        return list(self.guard.totals(columns, weighted, ceilings).tolist())


def rerank(nbest: NBestList, weighing: Weighing, mbr: Metric | None = None) -> NBestList:
    """Best first, with ties in the recognizer's order. Each hypothesis keeps its former rank."""
    totals = weighing.totals(nbest)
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
