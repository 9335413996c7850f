"""Offsets as a step problem: that of linear scores, with the given scores added to each lead."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.offsets.rule import OffsetRule, moving_classes
from hspipe.families.score.formulation import ScoreTask
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms


class OffsetTask(ScoreTask):
    def __init__(self, goal: Goal, by_group: bool) -> None:
        super().__init__(goal)
        self.by_group = by_group

    @property
    def features(self) -> Floats:
        return self.goal.X[:, self.goal.n_classes :]

    def rule(self, x: Floats) -> OffsetRule:
        return OffsetRule(x[self.planes[:, :-1]], x[self.planes[:, -1]])

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        problem = super().normal_form(x, complete)
        still = np.delete(self.planes, moving_classes(self.goal.ask), axis=0)
        still = np.append(still, self.planes[:, : 0 if self.by_group else -1])
        lower, upper = problem.domain.lower.copy(), problem.domain.upper.copy()
        lower[still] = upper[still] = x[still]
        return replace(problem, domain=replace(problem.domain, lower=lower, upper=upper))

    def claims(self, rows: Ints, code: int) -> Iterator[tuple[Ints, Floats, bool]]:
        """Rows that score alike share a term. A tree or a few neighbours give thousands."""
        for paid, rewards, lost in super().claims(rows, code):
            _, firsts, alike = np.unique(self.goal.X[paid], True, True, axis=0)
            yield paid[firsts], np.array([np.bincount(alike.ravel(), r) for r in rewards]), lost

    def margin_pays(self, rows: Ints) -> Floats:
        """The first of rows that are alike, in class too, gets the pay of all."""
        seen = np.column_stack([self.goal.X[rows], self.goal.y[rows]])
        _, firsts, alike = np.unique(seen, True, True, axis=0)
        pays = super().margin_pays(rows)
        return np.array([np.bincount(firsts[alike.ravel()], each, len(rows)) for each in pays])

    def leads(self, rows: Ints, codes: Ints | int, margin: float, lost: bool = False) -> Terms:
        terms, given = (
            super().leads(rows, codes, margin, lost),
            self.goal.X[rows, : len(self.planes)],
        )
        own = np.arange(len(self.planes)) == np.broadcast_to(codes, rows.shape)[:, None]
        leads = (np.repeat(given[own], len(self.planes) - 1) - given[~own]) * (-1 if lost else 1)
        return replace(terms, offset=terms.offset + leads, least=terms.least + leads)
