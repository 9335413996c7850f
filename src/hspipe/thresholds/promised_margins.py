"""Promising precision floors alone: the candidates are thresholds on each class's margin.

The risk 1 − confidence is split evenly among the classes. Within a class the thresholds, fixed from
the fitting rows alone, are tested from strict to loose.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.certify.binomial import z_score
from hspipe.certify.ordering import passing
from hspipe.errors import FloorsNotMet
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.evidence import RequirementTest
from hspipe.rates.language import as_fraction, precision
from hspipe.rates.promise import HELD_OUT
from hspipe.rates.refusal import refusal

_KEPT_SHARES = np.linspace(0.25, 1.0, 76)  # of a class's predictions, at each threshold
_RISK_SHARES = (0.7, 0.15, 0.15)  # at the surest threshold, halfway to zero, and at zero


class Decided(NamedTuple):
    """Rows with the class that a rule gives each, and the margin by which it does."""

    rates: RateConstraints
    predicted: Ints
    margin: Floats

    def on_rows(self, rows: Bools) -> "Decided":
        return Decided(self.rates.on_rows(rows), self.predicted[rows], self.margin[rows])

    @property
    def overridden(self) -> "Decided":
        """The same rows, where those that an override decides pass every threshold."""
        margin = np.where(self.rates.forced < 0, self.margin, np.inf)
        return Decided(self.rates, self.rates.overridden(self.predicted), margin)


class _Thresholds:
    """Falling thresholds on the margin of one class's predictions. The last is zero."""

    def __init__(self, planning: Decided, training: Decided, code: int) -> None:
        spec, self.code, self.grid = training.rates.spec, code, np.zeros(1)
        self.label, self.floor = spec.labels[code], spec.precision_floors.get(code, 0)
        movable = (planning.predicted == code) & (planning.rates.forced < 0)
        if len(margins := planning.margin[movable]):
            # Each lies halfway between two distinct margins, so that rounding moves no row across.
            distinct = np.unique(np.append(margins, 0.0))
            apart = np.flatnonzero(np.diff(distinct) > 1e-9 * distinct[-1])
            cuts = np.append(0.0, (distinct[apart] + distinct[apart + 1]) / 2)
            self.grid = cuts[cuts.searchsorted(np.quantile(margins, 1 - _KEPT_SHARES), "right") - 1]
            self.grid[-1] = 0.0
        own = training.rates.y == code
        self.flawless = np.array_equal(training.predicted == code, own)
        hits, claims = self.counts(training)
        self.recalls = hits / max(own.sum(), 1)
        self.find_enough = hits >= spec.hits_needed(code, int(own.sum()))
        precise = hits.astype(object) >= as_fraction(self.floor) * claims.astype(object)
        self.usable = self.find_enough & precise  # these meet the class's floors on all rows

    def counts(self, rows: Decided) -> tuple[Ints, Ints]:
        """Count the right predictions, and all predictions, that each threshold keeps."""
        rows = rows.overridden
        claimed, own = rows.predicted == self.code, rows.rates.y == self.code
        kept = (np.sort(rows.margin[claimed & each]) for each in (own, True))
        hits, claims = (len(each) - each.searchsorted(self.grid) for each in kept)
        return hits, claims

    def predictions(self, rows: Decided) -> Iterator[Ints]:
        return (np.where(rows.margin >= at, rows.predicted, -1) for at in self.grid)

    def tests(
        self, planning: Decided, held_out: Decided, ratio: float
    ) -> tuple[int, list[FloorCheck]]:
        """Return the threshold that `planning` says is surest, and each one's held-out check."""
        if planning.rates.subjects is None:  # sorting counts all thresholds at once
            counts = zip(*(each.tolist() for each in self.counts(held_out)), strict=True)
            checks = [FloorCheck(self.label, "precision", self.floor, *each) for each in counts]
            return _last_best(z_score(*self.counts(planning), self.floor)), checks
        plan = RequirementTest(planning.rates, precision(self.label) >= self.floor)
        test = RequirementTest(held_out.rates, plan.requirement, plan.most)
        foreseen = [plan.foreseen(each, ratio)[0] for each in self.predictions(planning)]
        scores = np.array([z_score(each.hits, each.total, self.floor) for each in foreseen])
        return _last_best(scores), [test.checks(each)[0] for each in self.predictions(held_out)]


def certified_thresholds(
    planning: Decided, held_out: Decided, training: Decided, confidence: float, *,
    ratio: float = HELD_OUT,
) -> dict[Any, float]:  # fmt: skip
    """Choose each class's loosest certified threshold, or raise `FloorsNotMet` with the reason.

    The arguments are as for `certified_offsets`.
    """
    floors = training.rates.spec.precision_floors
    risk, found, reasons = (1 - confidence) / len(floors), {}, []
    for code in floors:
        own = _Thresholds(planning, training, code)
        try:
            found[own.label] = _certified(own, *own.tests(planning, held_out, ratio), risk)
        except FloorsNotMet as error:
            reasons.append(str(error))
    if reasons:
        raise FloorsNotMet("; ".join(reasons))
    return found


def doubtful_rows(rows: Decided) -> Bools | None:
    """Mark the rows that thresholds must give up to reach the floors; None if none can."""
    doubtful = np.zeros(len(rows.margin), bool)
    for code in rows.rates.spec.needed_classes:
        own = _Thresholds(rows, rows, code)
        if not own.usable.any():
            return None
        doubtful |= (rows.predicted == code) & (rows.margin < own.grid[own.usable][-1])
    return doubtful


def _certified(own: _Thresholds, surest: int, checks: list[FloorCheck], risk: float) -> float:
    risks = np.zeros(len(checks))
    np.add.at(risks, [surest, (surest + len(risks)) // 2, -1], risk * np.array(_RISK_SHARES))
    passed = passing(risks, lambda at, level: checks[at].passes(level))
    # Any choice among certified thresholds is sound, so the floors on all rows may guide it.
    if usable := [at for at in passed if own.usable[at]]:
        return float(own.grid[usable[-1]])
    if passed:
        raise FloorsNotMet(
            f"class {own.label!r} can be promised precision {own.floor:g} only with thresholds at"
            f" which its floors fail on the training rows (recall {own.recalls[passed[-1]]:.3f});"
            " lower min_recall"
        )
    levels = zip(checks, risks * own.find_enough, strict=True)
    best = _last_best(np.array([level and check.limits(level)[0] for check, level in levels]))
    raise FloorsNotMet(refusal(checks[best], risks[best], own.flawless))


def _last_best(values: Floats) -> int:
    return len(values) - 1 - int(np.argmax(values[::-1]))
