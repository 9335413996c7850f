"""An axis-aligned tree as formulas, for export: the printed conditions, nested."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hspipe.families import formulas as f
from hspipe.families.formulas import Formula
from hspipe.families.rule_formulas import Features, RuleFormulas
from hspipe.families.tree.axis.rule import ANY_NUMBER, AxisTree
from hspipe.families.view import Legend


@dataclass(frozen=True, kw_only=True)
class AxisFormulas(RuleFormulas):
    leaf_classes: Sequence[int]

    @cached_property
    def leader(self) -> Formula:
        return f.step("leading class", f.choice(self.leaves, self.leaf_classes))


def axis_formulas(rule: AxisTree, legend: Legend, features: Features) -> AxisFormulas:
    def leaf(node: int) -> Formula:
        if node >= len(rule.offsets):
            return node - len(rule.offsets)
        left, right, threshold = 2 * node + 1, 2 * node + 2, float(rule.offsets[node])
        if not rule.weights[node].any():
            return leaf(right if threshold <= 0 else left)
        feature = rule.feature(node)
        first = max(each for each in features if each <= feature)
        value, categories = features[first]
        if categories:
            return f.case(
                [(f.among(value, [categories[feature - first]]), leaf(right))], leaf(left)
            )
        if threshold <= ANY_NUMBER:
            return f.case([(f.call("missing", value), leaf(left))], leaf(right))
        if rule.gaps_right[node]:
            return f.case([(f.call("<", value, threshold), leaf(left))], leaf(right))
        return f.case([(f.call(">=", value, threshold), leaf(right))], leaf(left))

    leaves = f.step("leaf", leaf(0))
    by_class = zip(legend.labels, rule.leaf_scores.T.tolist(), strict=True)
    scores = [f.step(f"score for {label}", f.choice(leaves, own)) for label, own in by_class]
    return AxisFormulas(scores, leaves=leaves, leaf_classes=rule.leaf_classes.tolist())
