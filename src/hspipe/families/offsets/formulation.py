"""The formulation for PIP of class and group offsets, added to another classifier's scores."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.offsets.rule import OffsetRule, moving_classes
from hspipe.families.score.formulation import ScoreFormulation
from hspipe.families.training_problem import TrainingProblem
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms


class OffsetFormulation(ScoreFormulation):
    def __init__(self, problem: TrainingProblem, by_group: bool) -> None:
        super().__init__(problem)
        self.by_group = by_group

    @property
    def features(self) -> Floats:
        return self.problem.X[:, self.problem.n_classes :]

    def rule(self, x: Floats) -> OffsetRule:
        return OffsetRule.of(x[self.planes])

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        form = super().normal_form(x, complete)
        still = np.delete(self.planes, moving_classes(self.problem.spec), axis=0)
        still = np.append(still, self.planes[:, : 0 if self.by_group else -1])
        lower, upper = form.domain.lower.copy(), form.domain.upper.copy()
        lower[still] = upper[still] = x[still]
        return replace(form, domain=replace(form.domain, lower=lower, upper=upper))

    def rewards(self, rows: Ints, code: int) -> Iterator[tuple[Ints, Floats, bool]]:
        """Rows that score alike share a term. A tree or a few neighbours give thousands."""
        for rewarded, rewards, lost in super().rewards(rows, code):
            _, firsts, alike = np.unique(self.problem.X[rewarded], True, True, axis=0)
            yield rewarded[firsts], np.array([np.bincount(alike.ravel(), r) for r in rewards]), lost

    def margin_coefs(self, rows: Ints) -> Floats:
        """The first of rows that are alike, in class too, gets the weight of all."""
        seen = np.column_stack([self.problem.X[rows], self.problem.y[rows]])
        _, firsts, alike = np.unique(seen, True, True, axis=0)
        coefs = super().margin_coefs(rows)
        return np.array([np.bincount(firsts[alike.ravel()], each, len(rows)) for each in coefs])

    def leads(self, rows: Ints, codes: Ints | int, margin: float, lost: bool = False) -> Terms:
        terms = super().leads(rows, codes, margin, lost)
        given = self.problem.X[rows, : len(self.planes)]
        own = np.arange(len(self.planes)) == np.broadcast_to(codes, rows.shape)[:, None]
        leads = (np.repeat(given[own], len(self.planes) - 1) - given[~own]) * (-1 if lost else 1)
        return replace(terms, offset=terms.offset + leads, least=terms.least + leads)
