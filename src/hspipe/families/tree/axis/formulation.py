"""An axis-aligned tree as a step problem: a tree on the rows' levels, with one weight a split.

Every point then stands for a choice among the candidate cuts, so thresholds stay round.
"""

from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.formulation import Formulation
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis.cuts import Cuts, Tree, split
from hspipe.families.tree.axis.rule import AxisTree
from hspipe.families.tree.formulation import TreeFormulation
from hspipe.families.tree.rule import TreeRule
from hspipe.problem.step_problem import Evaluation, StepProblem

_STEP = 4.0  # the margins between two levels


class AxisFormulation(Formulation[AxisTree]):
    def __init__(self, problem: TrainingProblem, start: AxisTree) -> None:
        super().__init__(problem)
        self.depth, self.cuts = start.depth, Cuts.of(problem.X, start)
        self.levels = self.cuts.levels(problem.X).astype(float)
        on_levels = replace(
            problem, X=self.levels, margin=1.0, norm_bound=_STEP * (self.levels.max() + 1),
            near=self._on_levels(start),
        )  # fmt: skip
        self.planes = TreeFormulation(on_levels, self.depth, max_nonzero=1)

    @property
    def ceiling(self) -> float:
        return self.planes.ceiling

    def evaluate(self, x: Floats) -> Evaluation:
        return self.planes.evaluate(x)

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        return self.planes.normal_form(x, complete)

    def settled(self, x: Floats) -> Floats:
        return self.planes.settled(x)

    def point(self, rule: AxisTree) -> Floats:
        return self.planes.point(self._on_levels(rule))

    def rule(self, x: Floats) -> AxisTree:
        """Give each split the cut that parts the rows as its plane does."""
        planes = self.planes.rule(x)
        sides = (planes.sums(self.levels) >= planes.offsets).T

        def tree(node: int, rows: Ints) -> Tree:
            if node >= len(sides):
                return int(planes.leaf_classes[node - len(sides)])
            parts = [rows[~sides[node, rows]], rows[sides[node, rows]]]
            children = [tree(2 * node + 1 + at, own) for at, own in enumerate(parts) if len(own)]
            if len(children) == 1:
                return children[0]
            axis = int(np.abs(planes.weights[node]).argmax())
            is_rising = planes.weights[node, axis] > 0
            level = self.levels[sides[node] == is_rising, axis].min()
            low, high = children if is_rising else children[::-1]
            return split(self.cuts.starts[axis] + int(level), low, high)

        return self.cuts.rule(tree(0, np.arange(len(self.levels))), self.depth, self.problem)

    def _on_levels(self, rule: AxisTree) -> TreeRule:
        weights = np.zeros((len(rule.offsets), len(self.cuts.axes)))
        offsets = np.where(rule.offsets > 0, _STEP, -_STEP)
        for at in np.flatnonzero(rule.weights.any(axis=1)).tolist():
            axis, level = self.cuts.place(self.cuts.number(rule, at))
            weights[at, axis], offsets[at] = _STEP, _STEP * (level - 0.5)
        return TreeRule(weights, offsets, rule.leaf_classes)
