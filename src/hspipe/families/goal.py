"""A training problem: rows, floors and limits, and the exact judgement of a rule on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.rule import Rule
from hspipe.problem.step_problem import Evaluation
from hspipe.rates.assessment import hits_and_claims
from hspipe.rates.floors import Floors

NORM_SLACK = 1e-9  # relative


@dataclass(frozen=True)
class Goal:
    """Maximize the weighted share of rows classified rightly with `margin`, under the floors."""

    X: Floats  # standardized
    y: Ints
    weight: Floats
    names: tuple[str, ...]  # of the classes
    floors: Floors
    margin: float
    norm_bound: float

    @property
    def n_classes(self) -> int:
        return len(self.names)

    @cached_property
    def support(self) -> Ints:
        return np.bincount(self.y, minlength=self.n_classes)

    @cached_property
    def shares(self) -> Floats:
        """Each row's part of the objective."""
        total = float(self.weight.sum())
        return self.weight / total if total else self.weight

    def ceiling(self, most_classes: int) -> float:
        """Bound the objective of a rule that predicts so many classes, the floors' among them."""
        masses, required = np.bincount(self.y, self.shares, self.n_classes), self.floors.classes
        others = np.sort(np.delete(masses, required))[::-1]
        return float(masses[required].sum() + others[: max(most_classes - len(required), 0)].sum())

    def without_floors(self) -> Goal:
        return replace(self, floors=Floors({}, {}))

    def on_rows(self, rows: Ints) -> Goal:
        return replace(self, X=self.X[rows], y=self.y[rows], weight=self.weight[rows])

    def sampled(self, count: int, random: np.random.Generator) -> Goal:
        """Return about `count` random rows, among them at least one of each class."""
        if len(self.y) <= count:
            return self
        firsts = np.unique(self.y, return_index=True)[1]
        return self.on_rows(np.union1d(random.choice(len(self.y), count, replace=False), firsts))

    def judge(self, rule: Rule, decided: tuple[Ints, Floats] | None = None) -> Evaluation:
        predicted, margin = decided or rule.decide(self.X)
        right = predicted == self.y
        hits, claims = hits_and_claims(predicted, self.y, self.n_classes)
        details = {"accuracy": float(right.mean())}
        for code in self.floors.classes:
            details[f"precision/{self.names[code]}"] = float(hits[code] / max(claims[code], 1))
            details[f"recall/{self.names[code]}"] = float(hits[code] / max(self.support[code], 1))
        total = float(self.weight.sum()) or 1.0
        return Evaluation(
            violation=self.floors.violation(hits, claims, self.support)
            if rule.norm <= self.norm_bound * (1 + NORM_SLACK)
            else np.inf,
            objective=float(self.weight[right & (margin >= self.margin)].sum()) / total,
            tiebreak=float(self.weight[right].sum()) / total,
            details=details,
        )
