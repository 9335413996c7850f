"""Making idle the splits that a reader could do without."""

import numpy as np

from hspipe.families.goal import Goal
from hspipe.families.tree.rule import TreeRule, leaf_paths

_HANDFUL, _HANDFUL_SHARE = 5, 0.02  # a small table's handful is smaller


def without_small_leaves(
    rule: TreeRule, goal: Goal, idle_offset: float, keeping: bool = False
) -> TreeRule:
    """Send every row one way at each split that decides the class of only a handful of rows.

    With `keeping`, a split stays if the requirements would be met less well without it.
    """
    handful = min(_HANDFUL, _HANDFUL_SHARE * len(goal.y))
    predicted, ledger = rule.decide(goal.X)[0], goal.ledger
    for split in np.flatnonzero(rule.weights.any(axis=1))[::-1]:
        trials = []
        for offset in (idle_offset, -idle_offset):
            trial = TreeRule(rule.weights.copy(), rule.offsets.copy(), rule.leaf_classes)
            trial.weights[split], trial.offsets[split] = 0.0, offset
            trials.append((trial, trial.decide(goal.X)[0]))
        trial, changed = min(trials, key=lambda pair: np.sum(pair[1] != predicted))
        before, after = (ledger.violation(ledger.counts(each)) for each in (predicted, changed))
        kept = np.array_equal(np.unique(predicted), np.unique(changed)) and not (
            keeping and after > before
        )
        if np.sum(changed != predicted) <= handful and kept:
            rule, predicted = trial, changed
    splits = leaf_paths(rule.depth)[0][np.unique(rule.route(goal.X)[0])]
    unreached = ~np.isin(np.arange(len(rule.offsets)), splits)
    offsets = np.where(unreached, idle_offset, rule.offsets)
    return TreeRule(rule.weights * ~unreached[:, None], offsets, rule.leaf_classes)
