"""From an edit's probability within its site to the chance that it lowers the error count.

The two differ because the right text may be in no row of the site.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrlm.text.edits import Edit

UNTUNED_NGRAMS = 0.5, 1.2  # fitted on the five dev sets of recipes/correct together
_LIMIT = 1e-4  # on how near a probability comes to 0 or 1
_RIDGE = 1.0  # draws a fit on few edits towards no change


class Calibration(NamedTuple):
    """A line through the log odds (Platt scaling)."""

    slope: float = 1.0
    offset: float = 0.0

    @classmethod
    def fit(cls, outcomes: Sequence[tuple[Edit, bool]]) -> "Calibration":
        """From edits that were made, each with whether it lowered the error count."""
        from scipy.optimize import minimize  # slow to import

        odds = np.array([_log_odds(edit) for edit, _ in outcomes])
        signs = np.array([1.0 if helps else -1.0 for _, helps in outcomes])

        def loss(line: np.ndarray) -> float:
            entropy = np.logaddexp(0, -signs * (line[0] * odds + line[1])).sum()
            return float(entropy + _RIDGE * ((line - cls()) ** 2).sum())

        return cls(*minimize(loss, cls(), bounds=[(0.01, None), (None, None)]).x.round(4).tolist())

    def apply(self, edit: Edit) -> Edit:
        odds = self.slope * _log_odds(edit) + self.offset
        return edit._replace(confidence=round(0.5 + math.tanh(odds / 2) / 2, 4))


def _log_odds(edit: Edit) -> float:
    probability = min(max(edit.confidence, _LIMIT), 1 - _LIMIT)
    return math.log(probability / (1 - probability))
