"""A training problem: rows, what is asked on them, and the exact judgement of a rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.splits import Splitter
from hspipe.families.rule import Rule, TableColumn
from hspipe.problem.step_problem import Evaluation
from hspipe.rates.ask import Ask
from hspipe.rates.ledger import Ledger

NORM_SLACK = 1e-9  # relative


@dataclass(frozen=True)
class Goal:
    """Maximize the ledger's objective, or minus it, under its requirements."""

    X: Floats  # standardized, unless the rule is `unscaled`
    ledger: Ledger
    margin: float
    norm_bound: float
    cautious: bool = False  # a search should ask for the margin even if the objective does not
    near: Rule | None = None  # where an objective that is a ratio is made linear
    columns: tuple[TableColumn, ...] = ()

    @property
    def ask(self) -> Ask:
        return self.ledger.ask

    @property
    def y(self) -> Ints:
        return self.ledger.y

    @property
    def weight(self) -> Floats:
        return self.ledger.weight

    @property
    def n_classes(self) -> int:
        return len(self.ask.labels)

    @property
    def splitter(self) -> Splitter:
        return Splitter(self.ledger.kinds.of_row)

    @cached_property
    def shares(self) -> Floats:
        """Each row's part of the total weight."""
        total = float(self.weight.sum())
        return self.weight / total if total else self.weight

    @cached_property
    def gains(self) -> tuple[Floats, float]:
        """The objective as `Ledger.gains` gives it."""
        if self.near is None or self.ledger.is_linear:
            return self.ledger.gains()
        return self.ledger.gains(self.ledger.counts(self.near.decide(self.X)[0], self.weight))

    @cached_property
    def gain_unit(self) -> float:
        """What one row typically adds to the objective, among the rows that can."""
        spans = np.ptp(self.gains[0], axis=1)
        return float(spans @ self.ledger.masses / max(self.ledger.sizes @ (spans > 0), 1)) or 1.0

    @cached_property
    def own_gains(self) -> Floats:
        """What each row adds to the objective by being right."""
        kinds = self.ledger.kinds
        return self.weight * np.maximum(self.gains[0][kinds.of_row, self.y], 0)

    def ceiling(self, most_classes: int) -> float:
        """Bound the objective of a rule that predicts so many classes, the needed among them."""
        if not self.ledger.is_linear:
            return 1.0
        if not self.ask.counts_margin:
            return float(self.gains[0].max(axis=1) @ self.ledger.masses) + self.gains[1]
        masses, required = np.bincount(self.y, self.shares, self.n_classes), self.ask.needed_classes
        others = np.sort(np.delete(masses, required))[::-1]
        return float(masses[required].sum() + others[: max(most_classes - len(required), 0)].sum())

    def asking(self, ask: Ask) -> Goal:
        return replace(self, ledger=self.ledger.asking(ask))

    def tightened(self, amounts: Sequence[float]) -> Goal:
        return self.asking(self.ask.with_room(amounts))

    def on_rows(self, rows: Ints) -> Goal:
        return replace(self, X=self.X[rows], ledger=self.ledger.on_rows(rows))

    def sampled(self, count: int, random: np.random.Generator) -> Goal:
        """Return about `count` random rows, among them at least one of each kind."""
        if len(self.y) <= count:
            return self
        firsts = np.unique(self.ledger.kinds.of_row, return_index=True)[1]
        return self.on_rows(np.union1d(random.choice(len(self.y), count, replace=False), firsts))

    def judge(self, rule: Rule, decided: tuple[Ints, Floats] | None = None) -> Evaluation:
        predicted, margin = decided or rule.decide(self.X)
        ledger, right, total = self.ledger, predicted == self.y, float(self.weight.sum()) or 1.0
        counts = ledger.counts(predicted)
        if self.ask.counts_margin:
            objective = float(self.weight[right & (margin >= self.margin)].sum()) / total
        else:
            objective = self.ask.sense * ledger.value(ledger.counts(predicted, self.weight))
        within = rule.norm <= self.norm_bound * (1 + NORM_SLACK)
        return Evaluation(
            violation=ledger.violation(counts) if within else np.inf,
            objective=objective,
            tiebreak=float(self.weight[right].sum()) / total,
        )

    def details(self, predicted: Ints) -> dict[str, float]:
        """Return the figures that a solve reports at each iterate."""
        seen = self.ledger.assess(predicted)
        details = {"accuracy": seen.accuracy}
        for each in (seen.classes[code] for code in self.ask.needed_classes):
            details[f"precision/{each.label}"] = each.precision or 0.0
            details[f"recall/{each.label}"] = each.recall
        return details | {"/".join(check.path): check.value or 0.0 for check in seen.floors}
