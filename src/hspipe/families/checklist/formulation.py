"""The formulation of a checklist for PIP, over a pool of splits.

Each split j has whole points p_j, and binaries u_j and v_j that mark positive and negative points:

    u_j − P v_j ≤ p_j ≤ P u_j − v_j,   u_j + v_j ≤ 1,   Σ (u_j + v_j) ≤ max_lines

A row gets the second class where Σ p_j · inside_j − cut-off ≥ 0. That sum is whole, so each step is
placed at a half. Rows that lie inside the same splits share their steps.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.checklist.lines import Lines, as_checklist, as_lines
from hspipe.families.checklist.options import ChecklistOptions
from hspipe.families.checklist.rule import Checklist
from hspipe.families.checklist.splits import Splits
from hspipe.families.formulation import CountFormulation, TermGroup
from hspipe.families.training_problem import TrainingProblem
from hspipe.milp.builder import Builder
from hspipe.problem.terms import Terms


class ChecklistFormulation(CountFormulation[Checklist]):
    def __init__(
        self, problem: TrainingProblem, options: ChecklistOptions, splits: Splits,
        pool: Sequence[int], start: Lines,
    ) -> None:  # fmt: skip
        super().__init__(problem)
        self.splits, self.pool, self.start = splits, np.array(pool), start
        codes = splits.codes(problem.X)
        inside = np.column_stack([splits.inside(at, codes) for at in pool])
        _, firsts, self.pattern_of = np.unique(
            np.packbits(inside, axis=1), axis=0, return_index=True, return_inverse=True
        )
        self.patterns, self.pattern_of = inside[firsts], self.pattern_of.ravel()
        self.builder = Builder()
        self._add_variables(min(options.max_lines, len(pool)), options.max_points)

    def _add_variables(self, n_lines: int, most: int) -> None:
        builder, size, signs = self.builder, len(self.pool), self.splits.signs[self.pool]
        may_rise, may_fall, self.reach = signs >= 0, signs <= 0, n_lines * most
        self.points = builder.columns(size, -most * may_fall, most * may_rise, integer=True)
        self.cutoff = builder.columns(1, -self.reach, self.reach + 1, integer=True)
        self.used = builder.columns((2, size), 0, np.array([may_rise, may_fall]), integer=True)
        for sign, (own, other) in ((1, self.used), (-1, self.used[::-1])):
            rows = builder.rows(size, upper=0)
            builder.put(rows, self.points, sign)
            builder.put(rows, own, -most)
            builder.put(rows, other, 1)
        builder.put(builder.rows(size, upper=1), self.used, 1)
        builder.put(builder.rows(1, upper=n_lines), self.used, 1)
        for column in self.splits.included:
            own = self.splits.column_of[self.pool] == column
            builder.put(builder.rows(1, lower=1), self.used[:, own], 1)

    def rule(self, x: Floats) -> Checklist:
        return as_checklist(self._lines(x), self.splits, self.problem.X, self.problem.spec.focus)

    def point(self, rule: Checklist) -> Floats:
        return self._point(as_lines(rule, self.splits, self.problem.X))

    def settled(self, x: Floats) -> Floats:
        """A solver is free to add lines that decide no row. Those that it added are dropped."""
        points, cutoff = self._lines(x)
        kept, columns = dict(points), self.splits.column_of
        decided = self._decided(Lines(points, cutoff))
        for at in sorted(points.keys() - self.start.points.keys()):
            rest = {other: own for other, own in kept.items() if other != at}
            if not set(self.splits.included) <= set(columns[list(rest)].tolist()):
                continue
            totals = self.patterns @ self._point(Lines(rest, 0))[self.points]
            lowest = int(totals[decided].min(initial=totals.max() + 1))
            if np.array_equal(totals >= lowest, decided):
                kept, cutoff = rest, lowest
        return self._point(Lines(kept, cutoff).reduced())

    def entries_per_row(self) -> int:
        entries = 2 * (int(self.patterns.sum()) + len(self.patterns))
        return math.ceil(entries / len(self.pattern_of))

    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        problem, count = self.problem, len(self.patterns)
        rows = np.arange(len(problem.y))
        first, second = self.coefs(rows, 0), self.coefs(rows, 1)
        if problem.spec.counts_margin:  # a checklist has no margin, so this is plain accuracy
            first[0], second[0] = (problem.shares * (problem.y == code) for code in (0, 1))
        effects = np.array([np.bincount(self.pattern_of, own, count) for own in second - first])
        is_near = np.isin(np.arange(count), self.pattern_of[near])
        constant = first.sum(axis=1) + effects @ (self._decided(self._lines(x)) & ~is_near)
        groups = []
        for way in (1, -1):
            # A negative effect is that constant, plus a reward where the row gets the first class.
            rewards = np.maximum(way * effects, 0) * is_near
            if (counted := rewards.max(axis=0) > 0).any():
                groups.append(TermGroup(self._steps(counted, way), rewards[:, counted]))
                constant -= (way < 0) * rewards.sum(axis=1)
        return groups, np.zeros((len(constant), len(x))), constant

    def variable_roles(self) -> tuple[Bools, Ints]:
        block = np.full(self.builder.n_columns, -1)
        block[self.points] = block[self.used] = np.arange(len(self.pool))
        return ~np.isin(np.arange(len(block)), self.used), block

    def _steps(self, patterns: Bools, way: int) -> Terms:
        """Make the terms "the total reaches the cut-off", or their complements if `way` is -1."""
        matrix = np.zeros((patterns.sum(), self.builder.n_columns))
        matrix[:, self.points], matrix[:, self.cutoff] = self.patterns[patterns], -1
        least, shape = np.array(-2.0 * self.reach - 1), (len(matrix), 1, 1)
        offset, strict = np.array(way / 2), np.array(False)
        return Terms.uniform(sparse.csr_array(way * matrix), offset, strict, least, shape, way < 0)

    def _lines(self, x: Floats) -> Lines:
        points = np.rint(x[self.points]).astype(int).tolist()
        lines = {at: own for at, own in zip(self.pool.tolist(), points, strict=True) if own}
        return Lines(lines, round(x[self.cutoff][0]))

    def _point(self, lines: Lines) -> Floats:
        x = np.zeros(self.builder.n_columns)
        x[self.points] = points = np.array([lines.points.get(at, 0) for at in self.pool.tolist()])
        x[self.cutoff], x[self.used] = lines.cutoff, [points > 0, points < 0]
        return x

    def _decided(self, lines: Lines) -> Bools:
        """Mark the patterns that get the second class."""
        return np.asarray(self.patterns @ self._point(lines)[self.points] >= lines.cutoff)
