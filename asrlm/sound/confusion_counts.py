"""How often a recognizer made the very same mistake before, where it wrote the same characters."""

import math
from collections import Counter

from asrlm.sound.confusions import Confusions, Mistake

_UNSEEN, _UNSEEN_CHANCES = 0.05, 5.0  # the counts of a mistake that was never made
UNSEEN_RATE = _UNSEEN / _UNSEEN_CHANCES
_CONTEXT_PRIOR = 1.5  # counts that say "as in any context"


class ConfusionCounts:
    def __init__(self, confusions: Confusions):
        self._confusions, self._written = confusions, Counter[str]()
        for (_, written), count in confusions.characters.items():
            self._written[written] += count
        self._written[""] = self._written.total()  # a character may be dropped anywhere

    def features(self, mistake: Mistake) -> tuple[float, float]:
        """The log of P(said | written), and of the factor by which the neighbours change it."""
        counts, factor = self._confusions, 1.0
        seen = counts.characters.get((mistake.said, mistake.written), 0)
        rate = (seen + _UNSEEN) / (self._written.get(mistake.written, 0) + _UNSEEN_CHANCES)
        for pair in mistake.in_context if counts.contexts else ():
            expected = rate * counts.contexts.get(pair[1], 0)
            factor *= (counts.in_context.get(pair, 0) + _CONTEXT_PRIOR) / (
                expected + _CONTEXT_PRIOR
            )
        return math.log(rate), math.log(factor)
