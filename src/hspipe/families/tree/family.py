"""The family of trees: oblique ones, and axis-aligned ones where a split may use one feature."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any, ClassVar

from hspipe.errors import InputError, require_count
from hspipe.families.family import Family
from hspipe.families.formulation import Formulation
from hspipe.families.learner import Learner
from hspipe.families.rule_formulas import Features, RuleFormulas
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis.formulas import axis_formulas
from hspipe.families.tree.axis.formulation import AxisFormulation
from hspipe.families.tree.axis.rule import AxisTree
from hspipe.families.tree.axis.view import axis_view
from hspipe.families.tree.formulas import tree_formulas
from hspipe.families.tree.formulation import TreeFormulation
from hspipe.families.tree.options import TreeOptions, has_axis_splits
from hspipe.families.tree.rule import TreeRule
from hspipe.families.tree.view import tree_view
from hspipe.families.view import Legend, View

_MAX_DEPTH = 6


@dataclass
class TreeFamily(TreeOptions, Family[TreeRule]):
    name, paper_start = "tree", "cart"
    rule_type: ClassVar[type[TreeRule]] = TreeRule

    @classmethod
    def stored_rule_type(cls, keys: Container[str]) -> type[TreeRule]:
        return AxisTree if "leaf_scores" in keys else TreeRule

    def for_start(self, start: str) -> "TreeFamily":
        family = AxisTreeFamily if has_axis_splits(self.max_nonzero, start) else TreeFamily
        return family(**vars(self))

    def learner(self) -> Learner[Any]:
        from hspipe.families.tree.learner import TreeLearner

        return TreeLearner(int(self.max_depth), self.max_nonzero)

    def view(self, rule: TreeRule, legend: Legend) -> View:
        return axis_view(rule, legend) if isinstance(rule, AxisTree) else tree_view(rule, legend)

    def formulas(self, rule: TreeRule, legend: Legend, features: Features) -> RuleFormulas:
        if isinstance(rule, AxisTree):
            return axis_formulas(rule, legend, features)
        return tree_formulas(rule, legend, features)

    def formulation(self, problem: TrainingProblem, rule: TreeRule) -> Formulation[Any]:
        return TreeFormulation(problem, rule.depth, self.max_nonzero)

    def check(self, problem: TrainingProblem) -> None:
        require_count("max_depth", self.max_depth, most=_MAX_DEPTH)
        if self.max_nonzero is not None:
            require_count("max_nonzero", self.max_nonzero)
        if len(problem.spec.needed_classes) > (leaves := 2**self.max_depth):
            raise InputError(
                f"A tree of depth {self.max_depth} has {leaves} leaves, too few for floors on"
                f" {len(problem.spec.needed_classes)} classes. Raise max_depth."
            )


class AxisTreeFamily(TreeFamily):
    """A model file from an earlier release may give it an oblique rule, to show or export."""

    rule_type = AxisTree

    def learner(self) -> Learner[Any]:
        from hspipe.families.tree.axis.learner import AxisLearner

        return AxisLearner(int(self.max_depth))

    def formulation(self, problem: TrainingProblem, rule: TreeRule) -> Formulation[Any]:
        assert isinstance(rule, AxisTree)
        return AxisFormulation(problem, rule)

    def formulation_is_local(self, problem: TrainingProblem) -> bool:
        return True  # it holds only the candidate cuts
