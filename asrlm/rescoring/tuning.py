"""Find the weights under which the lists' best hypotheses have the fewest errors.

The error count is a step function, so the objective is its expectation under a softmax over each
list. A ridge penalty fixes the scale of the weights, which would otherwise grow without end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from asrlm.evaluation.error_rates import Metric
from asrlm.formats.lists import NBestList

_RIDGE = 0.1  # errors, per squared standardised weight


@dataclass(frozen=True)
class ScoreTable:
    """A row per hypothesis. List u has the rows from starts[u] on."""

    columns: list[str]
    scores: np.ndarray
    errors: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, lists: Iterable[NBestList], metric: Metric) -> "ScoreTable":
        """From scored lists with references. Empty lists offer no choice, and have no rows."""
        columns: list[str] = []
        blocks, errors = [], []
        for nbest in lists:
            if nbest.hyps:
                columns = columns or list(nbest.hyps[0].scores)
                blocks.append(
                    np.array([[hyp.scores[name] for name in columns] for hyp in nbest.hyps])
                )
                errors += metric.distances(nbest.ref or "", (hyp.text for hyp in nbest.hyps))
        starts = np.cumsum([0, *map(len, blocks)])[:-1]
        return cls(
            columns, np.concatenate(blocks or [np.empty((0, 0))]), np.array(errors, int), starts
        )

    def only(self, columns: Sequence[str]) -> "ScoreTable":
        places = [self.columns.index(name) for name in columns]
        return ScoreTable(list(columns), self.scores[:, places], self.errors, self.starts)

    def spread(self, by_list: np.ndarray) -> np.ndarray:
        return np.repeat(by_list, np.diff(self.starts, append=len(self.errors)), axis=0)

    def chosen_errors(self, weights: dict[str, float]) -> np.ndarray:
        """By list, the errors of the first hypothesis with the highest total."""
        totals = self.scores @ np.array([weights.get(name, 0.0) for name in self.columns])
        is_best = totals == self.spread(np.maximum.reduceat(totals, self.starts))
        rows = np.where(is_best, np.arange(len(totals)), len(totals))
        return np.asarray(self.errors[np.minimum.reduceat(rows, self.starts)])


def tune_weights(table: ScoreTable, start: dict[str, float]) -> dict[str, float]:
    """Weights on the scale of log probabilities. They never do worse here than `start`."""
    from scipy.optimize import minimize  # slow to import

    # Only differences within a list matter. Scaling them alike lets one penalty suit all columns.
    centred = table.scores - table.spread(table.scores[table.starts])
    spreads = np.sqrt((centred**2).mean(axis=0))
    features = np.divide(centred, spreads, out=np.zeros_like(centred), where=spreads > 1e-9)
    excess = table.errors - table.spread(np.minimum.reduceat(table.errors, table.starts))

    def softmax(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        top = np.maximum.reduceat(totals, table.starts)
        masses = np.exp(totals - table.spread(top))
        sums = np.add.reduceat(masses, table.starts)
        return masses / table.spread(sums), top + np.log(sums)

    def oracle_surprise(weights: np.ndarray) -> tuple[float, np.ndarray]:
        totals = features @ weights
        (shares, every), (good_shares, good) = (
            softmax(totals),
            softmax(np.where(excess > 0, -np.inf, totals)),
        )
        return (every - good).sum() + _RIDGE * weights @ weights, (
            shares - good_shares
        ) @ features + 2 * _RIDGE * weights

    def expected_errors(weights: np.ndarray) -> tuple[float, np.ndarray]:
        shares, _ = softmax(features @ weights)
        risks = np.add.reduceat(shares * excess, table.starts)
        gradient = (shares * (excess - table.spread(risks))) @ features
        return risks.sum() + _RIDGE * weights @ weights, gradient + 2 * _RIDGE * weights

    # The first objective is smooth enough to find the right region. The second is the real one.
    weights = np.zeros(len(table.columns))
    for objective in (oracle_surprise, expected_errors):
        weights = minimize(objective, weights, jac=True, method="L-BFGS-B").x
    unscaled = np.divide(weights, spreads, out=np.zeros_like(weights), where=spreads > 1e-9)
    tuned = {name: float(f"{weight:.6g}") for name, weight in zip(table.columns, unscaled)}
    if (
        not any(tuned.values())
        or table.chosen_errors(tuned).sum() > table.chosen_errors(start).sum()
    ):
        return dict.fromkeys(table.columns, 0.0) | start
    return tuned
