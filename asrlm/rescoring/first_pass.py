"""The recognizer's verdict: its score where that can be trusted, and its order in any case."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence

from asrlm.formats.lists import ASR, RANK, NBestList
from asrlm.formats.scales import are_probabilities
from asrlm.model_folder.columns import NOVEL
from asrlm.rescoring.scoring import with_scores

_ENOUGH_LISTS = 10  # to judge a scale by
_TOO_MUCH_MASS = 1.1
log = logging.getLogger(__name__)


def with_ranks(lists: Iterable[NBestList]) -> Iterator[NBestList]:
    """Add the column `rank`: 0, -1, -2, ... A proposed hypothesis ranks with the first."""
    for nbest in lists:
        ranks = (0 if hyp.scores.get(NOVEL) else -at for at, hyp in enumerate(nbest.hyps))
        yield with_scores(nbest, ({RANK: float(rank)} for rank in ranks))


def asr_scores(nbest: NBestList) -> list[float]:
    return [hyp.scores[ASR] for hyp in nbest.hyps if not hyp.scores.get(NOVEL)]


def trust_asr(opening: Iterable[NBestList]) -> bool:
    """Whether the `asr` of these lists can be a sum of logs. If not, a warning says why."""
    lists = [scores for scores in map(asr_scores, opening) if len(set(scores)) > 1]
    if lists and all(map(are_probabilities, lists)):
        looks = "probabilities"
    elif len(lists) < _ENOUGH_LISTS:
        return True
    elif 2 * sum(scores[0] == min(scores) for scores in lists) > len(lists):
        looks = "costs, since the first hypothesis has the lowest"
    elif 2 * sum(map(_is_too_flat, lists)) > len(lists):
        looks = "means, since their probabilities add up to more than 1"
    else:
        return True
    log.warning(
        "The recognizer's scores look like %s, and not like sums of logs. --scale settles it.",
        looks,
    )
    return False


def _is_too_flat(scores: Sequence[float]) -> bool:
    """Scores of 0 or more are not normalised, so their sum says nothing."""
    return max(scores) < 0 and sum(map(math.exp, set(scores))) > _TOO_MUCH_MASS
