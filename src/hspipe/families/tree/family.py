"""The family of oblique trees."""

from dataclasses import dataclass

from hspipe.errors import InputError, require_count
from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.rule_formulas import Features, RuleFormulas
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.formulas import tree_formulas
from hspipe.families.tree.formulation import TreeFormulation
from hspipe.families.tree.options import TreeOptions
from hspipe.families.tree.rule import TreeRule
from hspipe.families.tree.view import tree_view
from hspipe.families.view import Legend, View

_MAX_DEPTH = 6


@dataclass
class TreeFamily(TreeOptions, Family[TreeRule]):
    name, rule_type, paper_start = "tree", TreeRule, "cart"

    def learner(self) -> Learner[TreeRule]:
        from hspipe.families.tree.learner import TreeLearner

        return TreeLearner(int(self.max_depth), self.max_nonzero)

    def view(self, rule: TreeRule, legend: Legend) -> View:
        return tree_view(rule, legend)

    def formulas(self, rule: TreeRule, legend: Legend, features: Features) -> RuleFormulas:
        return tree_formulas(rule, legend, features)

    def formulation(self, problem: TrainingProblem, rule: TreeRule) -> TreeFormulation:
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
