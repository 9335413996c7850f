"""A training problem: rows, a specification, and the exact evaluation of any rule on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.splits import Splitter
from hspipe.data.structure import INDEPENDENT, RowStructure
from hspipe.families.rule import Rule, TableColumn
from hspipe.problem.step_problem import Evaluation
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification

NORM_SLACK = 1e-9  # relative


@dataclass(frozen=True)
class TrainingProblem:
    """Maximize the objective of `rates`, or minus it, under its requirements."""

    X: Floats  # standardized, unless the rule is `unscaled`
    rates: RateConstraints
    margin: float
    norm_bound: float
    cautious: bool = False  # a search should seek the margin even if the objective does not
    near: Rule | None = None  # where an objective that is a ratio is made linear
    columns: tuple[TableColumn, ...] = ()
    structure: RowStructure = INDEPENDENT

    @property
    def spec(self) -> Specification:
        return self.rates.spec

    @property
    def y(self) -> Ints:
        return self.rates.y

    @cached_property
    def weight(self) -> Floats:
        """Each row's weight in the objective, or 0 if an override leaves nothing to learn of it."""
        return self.rates.weight * (self.rates.forced < 0)

    @cached_property
    def sample_weight(self) -> Floats:
        """The same for the likelihood."""
        return self.rates.sample_weight * (self.rates.forced < 0)

    @property
    def n_classes(self) -> int:
        return len(self.spec.labels)

    @property
    def splitter(self) -> Splitter:
        return Splitter(self.rates.strata.of_row, self.structure)

    @cached_property
    def shares(self) -> Floats:
        """Each row's part of the total weight."""
        total = float(self.rates.weight.sum())
        return self.weight / total if total else self.weight

    @cached_property
    def gains(self) -> tuple[Floats, float]:
        """The objective as `RateConstraints.gains` gives it."""
        if self.near is None or self.rates.is_linear:
            return self.rates.gains()
        return self.rates.gains(self.rates.counts(self.near.decide(self.X)[0], self.rates.weight))

    @cached_property
    def gain_unit(self) -> float:
        """What one row typically adds to the objective, among the rows that can."""
        spans = np.ptp(self.gains[0], axis=1)
        return float(spans @ self.rates.masses / max(self.rates.sizes @ (spans > 0), 1)) or 1.0

    def ceiling(self, most_classes: int) -> float:
        """Bound the objective of a rule that predicts so many classes, the needed among them."""
        if not self.rates.is_linear:
            return 1.0
        if not self.spec.counts_margin:
            return float(self.gains[0].max(axis=1) @ self.rates.masses) + self.gains[1]
        masses = np.bincount(self.y, self.shares, self.n_classes)
        required = self.spec.needed_classes
        others = np.sort(np.delete(masses, required))[::-1]
        free = masses[required].sum() + others[: max(most_classes - len(required), 0)].sum()
        return float(free + self._overridden_right / (self.rates.weight.sum() or 1.0))

    @cached_property
    def _overridden_right(self) -> float:
        return float(self.rates.weight[self.rates.forced == self.y].sum())

    def with_spec(self, spec: Specification) -> TrainingProblem:
        return replace(self, rates=self.rates.with_spec(spec))

    def tightened(self, amounts: Sequence[float]) -> TrainingProblem:
        return self.with_spec(self.spec.tightened(amounts))

    def on_rows(self, rows: Ints) -> TrainingProblem:
        rates, structure = self.rates.on_rows(rows), self.structure.on_rows(rows)
        return replace(self, X=self.X[rows], rates=rates, structure=structure)

    def sampled(self, count: int, random: np.random.Generator) -> TrainingProblem:
        """Return about `count` random rows, among them at least one of each stratum."""
        if len(self.y) <= count:
            return self
        firsts = np.unique(self.rates.strata.of_row, return_index=True)[1]
        return self.on_rows(np.union1d(random.choice(len(self.y), count, replace=False), firsts))

    def judge(self, rule: Rule, decided: tuple[Ints, Floats] | None = None) -> Evaluation:
        predicted, margin = decided or rule.decide(self.X)
        rates, right, total = self.rates, predicted == self.y, float(self.rates.weight.sum()) or 1.0
        if self.spec.counts_margin:
            cleared = float(self.weight[right & (margin >= self.margin)].sum())
            objective = (cleared + self._overridden_right) / total
        else:
            objective = self.spec.sense * rates.value(rates.counts(predicted, rates.weight))
        within = rule.norm <= self.norm_bound * (1 + NORM_SLACK)
        violation = rates.violation(rates.counts(predicted)) if within else np.inf
        accuracy = (float(self.weight[right].sum()) + self._overridden_right) / total
        return Evaluation(violation=violation, objective=objective, tiebreak=accuracy)


def toy_problem() -> TrainingProblem:
    """Return three rows, on which a learner can run its kernels in order to compile them."""
    X, y = np.array([[0.0, 1.0], [1.0, 0.0], [2.0, 2.0]]), np.array([0, 1, 1])
    rates = RateConstraints.plain(Specification((0, 1)), y)
    return TrainingProblem(X, rates, 1.0, 10.0, columns=(TableColumn("a", 0), TableColumn("b", 1)))
