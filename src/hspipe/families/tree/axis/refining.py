"""Moving each threshold of a tree to a finer one, between its neighbours among the candidates."""

from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.edges import last_place, round_edges
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis.beam import Beam
from hspipe.families.tree.axis.cuts import scored
from hspipe.families.tree.axis.pricing import Channels, Pricing
from hspipe.families.tree.axis.rule import ANY_NUMBER, AxisTree
from hspipe.families.tree.axis.tuning import TUNING
from hspipe.families.tree.rule import either_way, routed

_MOVE_PRICE = 0.5  # of a split's, for leaving a rounder threshold
_DIGITS = 9  # objectives that agree in these are tied


def refined(rule: AxisTree, problem: TrainingProblem, beam: Beam, pricing: Pricing) -> AxisTree:
    """Move one threshold at a time, from the lowest split up."""
    X, channels, before = problem.X, beam.channels, rule
    sides = rule.sides(X)
    for split in np.flatnonzero(rule.weights.any(axis=1) & (rule.offsets > ANY_NUMBER))[::-1]:
        if beam.budget.over:
            break
        axis, _ = beam.cuts.place(beam.cuts.number(rule, split))
        feature, edges, _ = beam.cuts.axes[axis]
        threshold, values = rule.offsets[split], X[:, feature]
        low = edges[edges < threshold].max(initial=-np.inf)
        high = edges[edges > threshold].min(initial=np.inf)
        left, right = either_way(sides, rule.leaf_classes, split)
        rows = np.flatnonzero((left != right) & (values >= low) & (values < high))
        finer = np.setdiff1d(round_edges(values[rows], TUNING.finer_quantiles), threshold)
        if not len(finer):
            continue
        finer = np.sort(np.append(finer, threshold))
        now = finer.searchsorted(threshold)
        steps = finer.searchsorted(values[rows], "right")  # the thresholds that each row reaches
        # What the rows below each threshold add by going left and not right.
        turned = _totals(rows, left[rows], steps, len(finer) + 1, channels, pricing)
        turned -= _totals(rows, right[rows], steps, len(finer) + 1, channels, pricing)
        turned = turned.cumsum(axis=0)[:-1]
        predicted = routed(sides, rule.leaf_classes)
        present = _totals(
            np.arange(len(X)), predicted, np.zeros_like(predicted), 1, channels, pricing
        )
        totals = present + turned - turned[now]
        objective = totals[:, 0] - _MOVE_PRICE * pricing.split_price * (finer != threshold)
        roundness = np.array([last_place(edge) for edge in finer])
        # The least violation wins, then the best objective, then the roundest threshold.
        best = np.lexsort((roundness, objective.round(_DIGITS), -pricing.violations(totals)))[-1]
        offsets = rule.offsets.copy()
        offsets[split] = finer[best]
        rule = replace(rule, offsets=offsets)
        sides[split] = rule.goes_right(X, split)
    return rule if np.array_equal(rule.offsets, before.offsets) else scored(rule, problem)


def _totals(
    rows: Ints, classes: Ints, groups: Ints, n_groups: int, channels: Channels, pricing: Pricing
) -> Floats:
    """Return what each group of some rows adds to the totals, if the rows get these classes."""
    n_classes, n_layers = len(pricing.coefs), channels.layers.shape[1]
    n_strata = channels.count // n_layers
    cells = (groups * n_classes + classes) * n_strata + channels.strata[rows]
    size = n_groups * n_classes * n_strata
    sums = np.column_stack([np.bincount(cells, each, size) for each in channels.layers[rows].T])
    return sums.reshape(n_groups, -1) @ pricing.coefs.reshape(-1, len(pricing.prices))
