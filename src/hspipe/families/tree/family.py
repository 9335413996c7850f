"""The family of oblique trees."""

from dataclasses import dataclass, replace
from functools import partial

from hspipe.errors import InputError, require_count
from hspipe.families.family import Family
from hspipe.families.goal import Goal
from hspipe.families.learner import Learner
from hspipe.families.outline import Legend, Outline
from hspipe.families.tree.formulation import TreeTask
from hspipe.families.tree.options import TreeOptions
from hspipe.families.tree.outline import tree_outline
from hspipe.families.tree.reasons import tree_pulls
from hspipe.families.tree.rule import TreeRule

_MAX_DEPTH = 6


@dataclass
class TreeFamily(TreeOptions, Family[TreeRule]):
    name, rule_type, paper_start = "tree", TreeRule, "cart"

    def learner(self) -> Learner[TreeRule]:
        from hspipe.families.tree.learner import TreeLearner

        return TreeLearner(int(self.max_depth), self.max_nonzero)

    def view(self, rule: TreeRule, legend: Legend) -> Outline:
        return replace(tree_outline(rule, legend), reasons=partial(tree_pulls, rule, legend))

    def formulation(self, goal: Goal, rule: TreeRule) -> TreeTask:
        return TreeTask(goal, rule.depth, self.max_nonzero)

    def check(self, goal: Goal) -> None:
        require_count("max_depth", self.max_depth, most=_MAX_DEPTH)
        if self.max_nonzero is not None:
            require_count("max_nonzero", self.max_nonzero)
        if len(goal.ask.needed_classes) > (leaves := 2**self.max_depth):
            raise InputError(
                f"A tree of depth {self.max_depth} has {leaves} leaves, too few for floors on"
                f" {len(goal.ask.needed_classes)} classes. Raise max_depth."
            )
