"""An oblique tree as a step problem.

The binary c[t, j] gives leaf t the class j. With reach(s, t) true where row s lands in leaf t:

    accuracy     Σ_s Σ_t share_s · c[t, y_s] · [reach(s, t) with the margin at every split]
    any other    Σ_s Σ_t Σ_j coef[stratum_s, j] · c[t, j] · reach(s, t)

The labels enter as the terms' gates, so a partial IP can change them whatever its band. A term
−β·c becomes −β·c plus a reward of β·c for "the row turns away at some split".
"""

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.formulation import PlaneFormulation, TermGroup
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.rule import TreeRule, leaf_paths
from hspipe.problem.terms import Terms


class TreeFormulation(PlaneFormulation[TreeRule]):
    def __init__(
        self, problem: TrainingProblem, depth: int, max_nonzero: int | None = None
    ) -> None:
        self.depth, self.n_leaves = depth, 1 << depth
        super().__init__(problem, self.n_leaves - 1, max_nonzero)
        self.labels = self.builder.columns((self.n_leaves, problem.n_classes), 0, 1, integer=True)
        self.builder.put(self.builder.rows((self.n_leaves, 1), 1, 1), self.labels, 1)

    @property
    def ceiling(self) -> float:
        return self.problem.ceiling(self.n_leaves)

    def rule(self, x: Floats) -> TreeRule:
        return TreeRule.of(x[self.planes], x[self.labels].argmax(axis=1))

    def point(self, rule: TreeRule) -> Floats:
        x = super().point(rule)
        x[self.labels[np.arange(self.n_leaves), rule.leaf_classes]] = 1.0
        return x

    def entries_per_row(self) -> int:
        return self.term_groups * self.n_leaves * self.depth * (len(self.planes.T) + 4)

    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        problem = self.problem
        leaf, margin = self.rule(x).route(problem.X[far])
        linear, groups = np.zeros((len(self.table), len(x))), []
        if problem.spec.counts_margin:
            rewarded = problem.shares[far] * (margin >= problem.margin)
            np.add.at(linear[0], self.labels[leaf, problem.y[far]], rewarded)
            shares = np.repeat(self.margin_coefs(near), self.n_leaves, axis=1)
            gates = self.labels.T[problem.y[near]].ravel()
            groups.append(TermGroup(self._paths(near, problem.margin), shares, gates))
        for code in self.counted_classes:
            gate = self.labels[:, code]
            for total, coefs in zip(linear, self.coefs(far, code), strict=True):
                total[gate] += np.bincount(leaf, coefs, self.n_leaves)
            for rows, rewards, missed in self.rewards(near, code):
                weights = np.repeat(rewards, self.n_leaves, axis=1)
                terms = self._paths(rows, 0.0, missed)
                groups.append(TermGroup(terms, weights, np.tile(gate, len(rows))))
                linear[:, gate] -= missed * rewards.sum(axis=1, keepdims=True)
        return groups, linear, np.zeros(len(linear))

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
