"""Pruning the splits that decide few rows. A pruned split stays, but sends all rows one way."""

import numpy as np

from hspipe.arrays import Ints
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.rule import TreeRule, either_way, leaf_paths, routed
from hspipe.families.tree.tuning import TUNING


def without_small_leaves(
    rule: TreeRule, problem: TrainingProblem, idle_offset: float, keeping: bool = False
) -> TreeRule:
    """Send every row one way at each split that decides the class of only a handful of rows.

    With `keeping`, a split stays if the requirements would be met less well without it.
    """
    handful = min(TUNING.prune_rows, TUNING.prune_share * len(problem.y))
    weights, offsets, rates = rule.weights.copy(), rule.offsets.copy(), problem.rates
    goes_right = np.ascontiguousarray((rule.sums(problem.X) - offsets).T >= 0)
    predicted = routed(goes_right, rule.leaf_classes)
    for split in np.flatnonzero(weights.any(axis=1))[::-1]:
        trials = either_way(goes_right, rule.leaf_classes, split)
        changes = [np.count_nonzero(each != predicted) for each in trials]
        side = int(changes[1] < changes[0])
        if changes[side] > handful:
            continue
        changed = trials[side]
        before, after = (rates.violation(rates.counts(each)) for each in (predicted, changed))
        same_classes = np.array_equal(_present(predicted), _present(changed))
        if same_classes and not (keeping and after > before):
            weights[split], offsets[split] = 0.0, -idle_offset if side else idle_offset
            goes_right[split], predicted = side, changed
    leaves = _present(routed(goes_right, np.arange(len(rule.leaf_classes))))
    unreached = ~np.isin(np.arange(len(offsets)), leaf_paths(rule.depth)[0][leaves])
    offsets[unreached] = idle_offset
    return TreeRule(weights * ~unreached[:, None], offsets, rule.leaf_classes)


def _present(codes: Ints) -> Ints:
    """Like `np.unique`, which is slower and holds the GIL."""
    return np.flatnonzero(np.bincount(codes))
