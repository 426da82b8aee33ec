"""Find the weights under which the lists' best hypotheses have the fewest errors.

The error count is a step function, so the objective is its expectation under a softmax over each
list. A ridge penalty fixes the scale of the weights, which would otherwise grow without end. Given
a prior, the penalty is on the distance from that, so that a few references move the weights little.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrlm.engine.proposer import NOVEL, Proposer
from asrlm.engine.selection import Guard, capped_totals
from asrlm.evaluation.error_rates import Metric
from asrlm.speech.lists import ASR, RANK
from asrlm.speech.table import ListTable

_RIDGE = 0.1  # errors, per squared standardised weight
_ERRORS_PER_FALSE_ALARM = 1  # a wrong name or a wrong change misleads more than a missed error
# A prior weight's standard deviation: so many nats where its column tells two rows apart, plus
# this share of the weight itself.
_PRIOR_NATS, _PRIOR_SHARE = 0.3, 0.3
_PRIOR_RIDGE, _TEMPERATURE_RIDGE = 0.5, 4.0
_CONVINCING = 4  # errors fewer than under the prior. A smaller gain is mostly chance
_INVERSE_TEMPERATURES = 0.05, 2.0


@dataclass(frozen=True)
class ScoreTable:
    """The numbers of scored lists, without their texts. List u has the rows from starts[u] on."""

    columns: list[str]
    scores: np.ndarray
    errors: np.ndarray
    starts: np.ndarray
    length: int  # of all the references, in tokens
    guarded: Sequence[str]
    ceilings: np.ndarray  # by row, the row that the guard caps it at
    false_alarms: np.ndarray  # by row

    @classmethod
    def of(
        cls,
        metric: Metric,
        guard: Guard,
        proposers: Sequence[Proposer],
        is_cautious: bool,
        columns: Sequence[str],
        table: ListTable,
    ) -> "ScoreTable":
        """Count the errors of lists with references. Empty lists offer no choice, and get no rows.

        If `is_cautious`, a row with more errors than its list's first also counts as a false alarm.
        """
        length, errors = 0, list[int]()
        for utterance, texts in zip(table.utterances, table.by_list(table.texts.written)):
            length += len(metric.tokens(utterance.ref or ""))
            errors += metric.distances(utterance.ref or "", texts)
        scores, ceilings = np.empty((0, len(columns))), np.empty(0, int)
        if len(table):
            scores = np.column_stack([table.scores[name] for name in columns])
            ceilings = guard.ceilings(table)
        starts = table.starts[:-1][table.sizes > 0]
        counts, alarms = np.array(errors, int), np.zeros(len(table), int)
        for proposer in proposers:
            alarms += proposer.false_alarms(table)
        if is_cautious:
            alarms += counts > counts[table.starts[table.list_of]]
        return cls(list(columns), scores, counts, starts, length, guard.columns, ceilings, alarms)

    @classmethod
    def join(cls, parts: Sequence["ScoreTable"]) -> "ScoreTable":
        offsets = np.cumsum([0, *(len(part.errors) for part in parts)])
        return replace(
            parts[0],
            scores=np.concatenate([part.scores for part in parts]),
            errors=np.concatenate([part.errors for part in parts]),
            starts=np.concatenate([part.starts + at for part, at in zip(parts, offsets)]),
            length=sum(part.length for part in parts),
            ceilings=np.concatenate([part.ceilings + at for part, at in zip(parts, offsets)]),
            false_alarms=np.concatenate([part.false_alarms for part in parts]),
        )

    @property
    def mendable_lists(self) -> int:
        """The number of lists that have a row with fewer errors than their first."""
        return int((np.minimum.reduceat(self.errors, self.starts) < self.errors[self.starts]).sum())

    def without(self, *names: str) -> "ScoreTable":
        places = [at for at, name in enumerate(self.columns) if name not in names]
        return replace(
            self, columns=[self.columns[at] for at in places], scores=self.scores[:, places]
        )

    def follows_order(self, column: str) -> bool:
        """Tell whether a column never rises within a list, but for proposed hypotheses."""
        rises = np.diff(self.scores[:, self.columns.index(column)], prepend=np.inf) > 0
        rises[self.starts] = False
        if NOVEL in self.columns:
            rises &= self.scores[:, self.columns.index(NOVEL)] == 0
        return not rises.any()

    def spread(self, by_list: np.ndarray) -> np.ndarray:
        return np.repeat(by_list, np.diff(self.starts, append=len(self.errors)), axis=0)

    def totals(self, weights: Mapping[str, float]) -> np.ndarray:
        weighted = self.scores * [weights.get(name, 0.0) for name in self.columns]
        return capped_totals(self.columns, weighted, self.guarded, self.ceilings)

    def softmax(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's share of its list, and the log of each list's sum."""
        top = np.maximum.reduceat(totals, self.starts)
        masses = np.exp(totals - self.spread(top))
        sums = np.add.reduceat(masses, self.starts)
        return masses / self.spread(sums), top + np.log(sums)

    def chosen_errors(self, weights: Mapping[str, float]) -> np.ndarray:
        return self.errors_of_best(self.totals(weights))

    def errors_of_best(self, totals: np.ndarray) -> np.ndarray:
        """Return, for each list, the errors of the first row with the highest total."""
        is_best = totals == self.spread(np.maximum.reduceat(totals, self.starts))
        rows = np.where(is_best, np.arange(len(totals)), len(totals))
        return np.asarray(self.errors[np.minimum.reduceat(rows, self.starts)])


def tune_weights(
    table: ScoreTable,
    ties: Sequence[Mapping[str, float]] = (),
    prior: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Return weights on the scale of log probabilities. Each of `ties` keeps its ratios.

    They start from the `prior`. Without one, they never do worse here than the lists' order.
    """
    from scipy.optimize import minimize  # slow to import

    # Only differences within a list matter. Scaling them alike lets one penalty suit all columns.
    free = [{name: 1.0} for name in table.columns if not any(name in tie for tie in ties)]
    basis = np.array(
        [[ratios.get(name, 0.0) for ratios in (*free, *ties)] for name in table.columns]
    )
    differences = table.scores - table.spread(table.scores[table.starts])
    start = np.array([(prior or {}).get(name, 0.0) for name in table.columns])
    centred, offsets = differences @ basis, differences @ start
    spreads, ridge = np.sqrt((centred**2).mean(axis=0)), _RIDGE
    if prior:
        spreads, ridge = _inverse_deviations(centred, start, basis), _PRIOR_RIDGE
    features = np.divide(centred, spreads, out=np.zeros_like(centred), where=spreads > 1e-9)
    costs = table.errors + _ERRORS_PER_FALSE_ALARM * table.false_alarms
    excess = costs - table.spread(np.minimum.reduceat(costs, table.starts))
    softmax = table.softmax

    def oracle_cross_entropy(weights: np.ndarray) -> tuple[float, np.ndarray]:
        totals = offsets + features @ weights
        (shares, every) = softmax(totals)
        (good_shares, good) = softmax(np.where(excess > 0, -np.inf, totals))
        return (every - good).sum() + ridge * weights @ weights, (
            shares - good_shares
        ) @ features + 2 * ridge * weights

    def expected_errors(weights: np.ndarray) -> tuple[float, np.ndarray]:
        shares, _ = softmax(offsets + features @ weights)
        risks = np.add.reduceat(shares * excess, table.starts)
        gradient = (shares * (excess - table.spread(risks))) @ features
        return risks.sum() + ridge * weights @ weights, gradient + 2 * ridge * weights

    # The first objective is smooth enough to find the right region. The second is the real one.
    weights = np.zeros(len(spreads))
    for objective in (oracle_cross_entropy, expected_errors):
        weights = minimize(objective, weights, jac=True, method="L-BFGS-B").x
    unscaled = basis @ np.divide(weights, spreads, out=np.zeros_like(weights), where=spreads > 1e-9)
    tuned = {name: float(f"{weight:.6g}") for name, weight in zip(table.columns, start + unscaled)}
    if prior:
        kept = dict(zip(table.columns, start.tolist()))
        gain = table.chosen_errors(kept).sum() - table.chosen_errors(tuned).sum()
        return tuned if gain >= _CONVINCING else kept
    # A tie keeps the order, so weights of 0 are the first pass itself.
    zeros = dict.fromkeys(table.columns, 0.0)
    first_pass = zeros | {
        name: 1.0 for name in (ASR, RANK) if name in zeros and table.follows_order(name)
    }
    candidates = [tuned] * any(tuned.values()) + [first_pass]
    return min(candidates, key=lambda weights: table.chosen_errors(weights).sum())


def _inverse_deviations(centred: np.ndarray, prior: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return 1 over the prior's deviation along each basis vector, or 0 where no rows differ."""
    sizes = np.sqrt((centred**2).sum(axis=0) / np.maximum((abs(centred) > 1e-9).sum(axis=0), 1))
    weights = abs(prior @ basis) / np.maximum((basis**2).sum(axis=0), 1e-9)
    return np.asarray(sizes / (_PRIOR_NATS + _PRIOR_SHARE * weights * sizes))


def fit_inverse_temperature(
    table: ScoreTable, weights: Mapping[str, float], has_prior: bool = False
) -> float:
    """Return the factor under which totals best predict the rows with the fewest errors.

    Tuning for errors makes totals too far apart to be read as log probabilities. Where the
    weights were drawn towards a prior, the factor is drawn towards 1.
    """
    from scipy.optimize import minimize_scalar

    totals = table.totals(weights)
    is_best = table.errors == table.spread(np.minimum.reduceat(table.errors, table.starts))

    def cross_entropy(inverse_temperature: float) -> float:
        every = inverse_temperature * totals
        best = np.where(is_best, inverse_temperature * totals, -np.inf)
        penalty = has_prior * _TEMPERATURE_RIDGE * np.log(inverse_temperature) ** 2
        return float((table.softmax(every)[1] - table.softmax(best)[1]).sum() + penalty)

    return round(float(minimize_scalar(cross_entropy, bounds=_INVERSE_TEMPERATURES).x), 4)
