"""Moving all offsets at once, which a gap between groups calls for.

A row is shared among the classes by a softmax of its scores. The table of counts is then smooth in
the offsets, and sequential quadratic programming solves the ask on it, at falling temperatures.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Floats
from hspipe.families.goal import Goal
from hspipe.families.offsets.rule import OffsetRule, lead_spread, moving_classes
from hspipe.search.budget import Budget

_TEMPERATURES = (0.2, 0.06, 0.02)  # in standard deviations of the given scores
_REPAIRS = 4  # further rounds at the last of them, while the true counts miss a condition
_STEPS = 25
_RIDGE = 0.1  # rows, for a squared offset: it holds those that nothing else does
_REPAIR = 100.0  # rows of the objective, for a row of violation
_FARTHEST = 30.0
_HOPELESS = 10.0  # rows of violation, which a lower temperature will not remove


class _Figures(NamedTuple):
    """In rows, each with its slopes."""

    objective: float
    objective_slopes: Floats
    totals: Floats
    total_slopes: Floats


def annealed(goal: Goal, first: OffsetRule, by_group: bool, budget: Budget) -> Iterator[OffsetRule]:
    """Yield the rule that each temperature ends with."""
    softened = _Softened(goal, by_group)
    table = np.zeros((softened.features.shape[1], goal.n_classes))
    moving = softened.moving
    table[-1, moving] = first.offsets[moving] - np.delete(first.offsets, moving).mean()
    room = np.zeros(len(goal.ledger.conditions.constant))
    table /= softened.spread
    for turn, temperature in enumerate((*_TEMPERATURES, *_TEMPERATURES[-1:] * _REPAIRS), start=1):
        if budget.over:
            return
        table[:, moving], violation = softened.solved(table[:, moving], temperature, room)
        weights = table[:-1].T * softened.spread if by_group else np.zeros_like(first.weights)
        yield (rule := OffsetRule(weights, table[-1] * softened.spread))
        if turn > 1 and violation > _HOPELESS:
            return
        if turn >= len(_TEMPERATURES):
            totals = goal.ledger.totals(goal.ledger.counts(rule.decide(goal.X)[0]))
            if (totals >= 0).all():
                return
            room -= np.minimum(totals, 0)


class _Softened:
    def __init__(self, goal: Goal, by_group: bool) -> None:
        order = np.argsort(goal.ledger.kinds.of_row, kind="stable")
        X, count = goal.X[order], goal.n_classes
        self.goal, self.weight, self.spread = goal, goal.weight[order], lead_spread(X, count)
        self.given = np.ascontiguousarray(X[:, :count].T) / self.spread
        self.features = np.column_stack([X[:, count:] if by_group else X[:, :0], np.ones(len(X))])
        self.moving = moving_classes(goal.ask)
        self.ends = np.cumsum([0, *goal.ledger.sizes])

    def solved(self, table: Floats, temperature: float, room: Floats) -> tuple[Floats, float]:
        """The last variable is the worst violation. Rows are scaled so that slopes are near 1."""
        size = len(self.weight) ** 0.75
        last: dict[bytes, _Figures] = {}

        def at(x: Floats) -> _Figures:
            if x.tobytes() not in last:
                last.clear()
                last[x.tobytes()] = self.figures(x[:-1].reshape(table.shape), temperature)
            return last[x.tobytes()]

        def loss(x: Floats) -> tuple[float, Floats]:
            value = (_RIDGE * x[:-1] @ x[:-1] - at(x).objective) / size + _REPAIR * x[-1]
            slopes = (2 * _RIDGE * x[:-1] - at(x).objective_slopes) / size
            return value, np.append(slopes, _REPAIR)

        def slopes(x: Floats) -> Floats:
            return np.pad(at(x).total_slopes / size, ((0, 0), (0, 1)), constant_values=1.0)

        start = np.append(np.clip(table.ravel(), -_FARTHEST, _FARTHEST), 0.0)
        start[-1] = (room - at(start).totals).max(initial=0.0) / size
        kept = {
            "type": "ineq",
            "fun": lambda x: (at(x).totals - room) / size + x[-1],
            "jac": slopes,
        }
        found = minimize(
            loss, start, jac=True, method="SLSQP", constraints=[kept][: len(room)],
            bounds=[*[(-_FARTHEST, _FARTHEST)] * table.size, (0, None)],
            options={"maxiter": _STEPS, "ftol": 0.02 / size},
        ).x  # fmt: skip
        best: Floats = found if np.isfinite(found).all() else start
        return best[:-1].reshape(table.shape), float(best[-1] * size)

    def figures(self, table: Floats, temperature: float) -> _Figures:
        goal, ledger = self.goal, self.goal.ledger
        scores = self.given.copy()
        scores[self.moving] += table.T @ self.features.T
        shares = np.exp(np.maximum((scores - scores.max(axis=0)) / temperature, -40))
        shares /= shares.sum(axis=0)
        counts = masses = self._counted(shares, 1.0, temperature)
        if (self.weight != 1).any():
            masses = self._counted(shares, self.weight, temperature)
        top, bottom = (np.tensordot(pays[:, :-1], masses) for pays in ledger.ratio)
        under = max(bottom[0], 1e-9)
        ratio = np.append(top[0], top[1:] - top[0] / under * bottom[1:]) / under
        ratio *= goal.ask.sense / goal.gain_unit
        pays, constant, unit = (each.astype(float) for each in ledger.conditions)
        totals = np.tensordot(pays, counts) * unit[:, None]
        return _Figures(ratio[0], ratio[1:], totals[:, 0] + constant * unit, totals[:, 1:])

    def _counted(self, shares: Floats, weight: Floats | float, temperature: float) -> Floats:
        """Return (kinds, classes, 1 + variables): each count, and then its slopes."""
        count, moving, weighted, parts = len(shares), self.moving, shares * weight, []
        for rows in map(slice, self.ends, self.ends[1:]):
            own, features = weighted[:, rows], self.features[rows]
            slopes = np.stack([-(own * each) @ features for each in shares[moving, rows]], axis=-1)
            slopes[moving, :, range(len(moving))] += own[moving] @ features
            parts.append(
                np.column_stack([own.sum(axis=1), slopes.reshape(count, -1) / temperature])
            )
        return np.array(parts)
