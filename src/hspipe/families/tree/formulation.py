"""An oblique tree as a step problem.

The binary c[t, j] gives leaf t the class j. With reach(s, t) true where row s lands in leaf t:

    objective    Σ_s Σ_t share_s · c[t, y_s] · [reach(s, t) with the margin at every split]
    precision    Σ_t c[t, j] · ((1 − β) Σ_{y_s = j} reach(s, t)  −  β Σ_{y_s ≠ j} reach(s, t))  ≥  0

The labels enter as the terms' gates, so a partial IP can change them whatever its band. A wrong
claim's −β·c becomes −β·c plus a reward of β·c for "the row turns away at some split".
"""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.formulation import PlaneTask, TermGroup
from hspipe.families.goal import Goal
from hspipe.families.tree.rule import TreeRule, leaf_paths
from hspipe.problem.terms import Terms


class TreeTask(PlaneTask[TreeRule]):
    def __init__(self, goal: Goal, depth: int, max_nonzero: int | None = None) -> None:
        self.depth, self.n_leaves = depth, 1 << depth
        super().__init__(goal, self.n_leaves - 1, max_nonzero)
        self.labels = self.builder.columns((self.n_leaves, goal.n_classes), 0, 1, integer=True)
        self.builder.put(self.builder.rows((self.n_leaves, 1), 1, 1), self.labels, 1)

    @property
    def ceiling(self) -> float:
        return self.goal.ceiling(self.n_leaves)

    def rule(self, x: Floats) -> TreeRule:
        classes = x[self.labels].argmax(axis=1)
        return TreeRule(x[self.planes[:, :-1]], -x[self.planes[:, -1]], classes)

    def point(self, rule: TreeRule) -> Floats:
        x = self.with_planes(rule.weights, -rule.offsets)
        x[self.labels[np.arange(self.n_leaves), rule.leaf_classes]] = 1.0
        return x

    def entries_per_row(self) -> int:
        kinds = 1 + len(self.goal.floors.classes)
        return kinds * self.n_leaves * self.depth * (len(self.planes.T) + 4)

    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        goal = self.goal
        leaf, margin = self.rule(x).route(goal.X[far])
        linear = np.zeros((self.n_totals, len(x)))
        paid = goal.shares[far] * (margin >= goal.margin)
        np.add.at(linear[0], self.labels[leaf, goal.y[far]], paid)
        shares, gates = np.repeat(goal.shares[near], self.n_leaves), self.labels.T[goal.y[near]]
        groups = [TermGroup(self._paths(near, goal.margin), {0: shares}, gates.ravel())]
        for total, code, floor in self.floor_shares():
            own, others = near[goal.y[near] == code], near[goal.y[near] != code]
            gate = self.labels[:, code]
            weights: dict[int, Floats | float] = {total: 1 - floor, total + 1: 1.0}
            groups.append(TermGroup(self._paths(own, 0.0), weights, np.tile(gate, len(own))))
            if floor:
                turned = self._paths(others, 0.0, missed=True)
                groups.append(TermGroup(turned, {total: floor}, np.tile(gate, len(others))))
            hits = np.bincount(leaf[goal.y[far] == code], minlength=self.n_leaves)
            claims = np.bincount(leaf, minlength=self.n_leaves)
            linear[total, gate], linear[total + 1, gate] = (
                hits - floor * (claims + len(others)),
                hits,
            )
        return groups, linear, np.zeros(self.n_totals)

    def _paths(self, rows: Ints, margin: float, missed: bool = False) -> Terms:
        """Make a term for each row and leaf: "it gets there with `margin`", or the complement."""
        splits, signs = leaf_paths(self.depth)
        strict = ((signs < 0) & (margin == 0)) ^ missed
        count = len(rows) * self.n_leaves
        shape = (count, self.depth, 1) if missed else (count, 1, self.depth)
        least = -np.repeat(self.plane_reach(rows), self.n_leaves)[:, None, None] - margin
        signed = -signs if missed else signs
        matrix = self.plane_rows(rows, splits[None, :, :, None], signed[None, :, :, None])
        stricts = np.tile(strict, (len(rows), 1)).reshape(shape)
        return Terms.uniform(matrix, np.array(-margin), stricts, least, shape, missed)
