"""A tree as formulas, for export."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hspipe.families import formulas as f
from hspipe.families.formulas import Formula
from hspipe.families.rule_formulas import Features, RuleFormulas, plane_formulas
from hspipe.families.tree.rule import TreeRule, leaf_paths
from hspipe.families.view import Legend


@dataclass(frozen=True, kw_only=True)
class TreeFormulas(RuleFormulas):
    nearness: Sequence[Formula]
    leaf_classes: Sequence[int]

    @cached_property
    def leader(self) -> Formula:
        return f.step("leading class", f.choice(self.leaves, self.leaf_classes))

    def margin(self, code: int) -> Formula:
        return self.scores[code]  # no leaf is nearer than the row's own

    def fallback(self, allowed: Sequence[int]) -> Formula:
        if not (leaves := [at for at, code in enumerate(self.leaf_classes) if code in allowed]):
            return allowed[0]
        classes = [self.leaf_classes[at] for at in leaves]
        return f.first_highest("fallback class", [self.nearness[at] for at in leaves], classes)


def tree_formulas(rule: TreeRule, legend: Legend, features: Features) -> TreeFormulas:
    titles = [f"split {at + 1}" for at in range(len(rule.offsets))]
    values, classes = plane_formulas(rule, features, titles), rule.leaf_classes.tolist()

    def leaf(node: int) -> Formula:
        if node >= len(values):
            return node - len(values)
        value = values[node]
        right = value >= 0 if isinstance(value, int | float) else f.call(">=", value, 0)
        return f.case([(right, leaf(2 * node + 2))], leaf(2 * node + 1))

    nearness: list[Formula] = []
    for splits, signs in zip(*(each.tolist() for each in leaf_paths(rule.depth)), strict=True):
        towards = [f.product(sign, values[at]) for at, sign in zip(splits, signs, strict=True)]
        nearness.append(f.step(f"nearness to leaf {len(nearness)}", f.least(towards)))
    scores = []
    for code, label in enumerate(legend.labels):
        own = [near for near, each in zip(nearness, classes, strict=True) if each == code]
        score = f.greatest(own) if own else f.difference(f.least(nearness), 1)
        scores.append(f.step(f"score for {label}", score))
    leaves = f.step("leaf", leaf(0))
    return TreeFormulas(scores, leaves=leaves, nearness=nearness, leaf_classes=classes)
