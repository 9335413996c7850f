"""Exact line searches near a rule, over one group's offset or one class's at a time."""

from itertools import product

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.goal import Goal
from hspipe.families.offsets.rule import OffsetRule, moving_classes
from hspipe.search.budget import Budget

_PASSES = 6
_NEAREST = 100  # rows that may change their class, in each direction


def polished(goal: Goal, rule: OffsetRule, by_group: bool, budget: Budget) -> OffsetRule:
    """Lessen the violation, and then better the objective."""
    count, scores = goal.n_classes, rule.scores(goal.X)
    table = np.column_stack([rule.weights, rule.offsets])
    features = np.column_stack([goal.X[:, count:], np.ones(len(goal.X))])
    # Less its least value, a group's feature leaves the other groups' rows where they are.
    lowest = np.append(features[:, :-1].min(axis=0), 0.0)
    for _ in range(_PASSES):
        before = table.copy()
        for code, at in product(
            moving_classes(goal.ask), range(table.shape[1])[0 if by_group else -1 :]
        ):
            if budget.over:
                break
            rates = features[:, at] - lowest[at]
            step = _best_step(goal, scores, code, rates)
            scores[:, code] += step * rates
            table[code, at] += step
            table[code, -1] -= step * lowest[at]
        if np.array_equal(table, before):
            break
    return OffsetRule(table[:, :-1], table[:, -1])


def _best_step(goal: Goal, scores: Floats, code: int, rates: Floats) -> float:
    """Choose t, where each row's score for one class grows by t times its rate."""
    ledger, predicted, rows = goal.ledger, scores.argmax(axis=1), np.flatnonzero(rates > 1e-6)
    others = scores[rows]
    others[:, code] = -np.inf
    rival, turns = others.argmax(axis=1), (others.max(axis=1) - scores[rows, code]) / rates[rows]
    order = np.lexsort((predicted[rows] != code, turns))
    here = int((predicted[rows] == code).sum())
    first, last = max(here - _NEAREST, 0), min(here + _NEAREST, len(rows))
    ends = np.concatenate([turns[order[:1]] - 1, turns[order], turns[order[-1:]] + 1])
    if len(ends := ends[first : last + 2]) < 2:
        return 0.0
    near, here = order[first:last], here - first
    kinds = ledger.kinds.of_row[rows[near]]

    def along(pays: Floats, weight: Floats | None = None) -> Floats:
        """Sum (..., kinds, classes) pays at each place between two turns."""
        changes = pays[..., kinds, code] - pays[..., kinds, rival[near]]
        changes = changes * (1.0 if weight is None else weight[rows[near]])
        sums = np.cumsum(np.insert(changes, 0, 0.0, axis=-1), axis=-1)
        now = np.tensordot(pays, ledger.counts(predicted, weight)[:, : pays.shape[-1]])
        return np.asarray(sums + (now - sums[..., here])[..., None])

    pays, constant, unit = (each.astype(float) for each in ledger.conditions)
    violation = unit @ np.maximum(-along(pays) - constant[:, None], 0)
    top, bottom = along(np.array(ledger.ratio, float), ledger.weight)
    steps, objective = (ends[:-1] + ends[1:]) / 2, goal.ask.sense * top / np.maximum(bottom, 1e-9)
    violation[np.diff(ends) < 1e-9] = np.inf  # no step parts tied rows
    steps[here] *= min(-ends[here], ends[here + 1]) < 1e-9
    # Of thresholds that find as many of these rows, the loosest finds the most new ones.
    finds = ledger.ask.objective.name in ("recall", "mean_recall") and objective.max() < 1
    finds = finds and bool(goal.gains[0][:, code].any())
    last_word = -np.arange(len(steps)) if finds else np.abs(steps)
    return float(steps[np.lexsort((last_word, -objective.round(12), violation.round(9)))[0]])
