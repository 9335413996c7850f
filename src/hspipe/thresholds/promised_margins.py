"""Promising precision floors alone: the candidates are thresholds on each class's margin.

The risk 1 − confidence is split evenly among the classes. Within a class the thresholds, fixed from
the fitting rows alone, are tested from strict to loose.
"""

from typing import Any

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.certify.binomial import lower_limit, z_score
from hspipe.certify.ordering import passing
from hspipe.errors import FloorsNotMet
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.language import as_fraction
from hspipe.rates.promise import refusal
from hspipe.rates.specification import Specification

_KEPT_SHARES = np.linspace(0.25, 1.0, 76)  # of a class's predictions, at each threshold
_RISK_SHARES = (0.7, 0.15, 0.15)  # at the surest threshold, halfway to zero, and at zero


class _Thresholds:
    """Falling thresholds on the margin of one class's predictions. The last is zero."""

    def __init__(
        self, decided: tuple[Ints, Floats], y: Ints, fitting: Bools, spec: Specification, code: int
    ) -> None:
        self.margin, self.claimed, self.own = decided[1], decided[0] == code, y == code
        self.floor, self.grid = spec.precision_floors.get(code, 0), np.zeros(1)
        if len(margins := self.margin[self.claimed & fitting]):
            # Each lies halfway between two distinct margins, so that rounding moves no row across.
            distinct = np.unique(np.append(margins, 0.0))
            apart = np.flatnonzero(np.diff(distinct) > 1e-9 * distinct[-1])
            cuts = np.append(0.0, (distinct[apart] + distinct[apart + 1]) / 2)
            self.grid = cuts[cuts.searchsorted(np.quantile(margins, 1 - _KEPT_SHARES), "right") - 1]
            self.grid[-1] = 0.0
        self.hits, claims = self.counts(np.ones(len(y), bool))
        self.find_enough = self.hits >= spec.hits_needed(code, int(self.own.sum()))
        precise = self.hits.astype(object) >= as_fraction(self.floor) * claims.astype(object)
        self.usable = self.find_enough & precise  # these meet the class's floors on all rows

    def counts(self, rows: Bools) -> tuple[Ints, Ints]:
        """Count the right predictions, and all predictions, that each threshold keeps."""
        kept = (np.sort(self.margin[rows & self.claimed & each]) for each in (self.own, True))
        hits, claims = (len(each) - each.searchsorted(self.grid) for each in kept)
        return hits, claims

    def risks(self, fitting: Bools, risk: float) -> Floats:
        """Give most of the risk to the threshold that the fitting rows say is surest to pass."""
        surest = _last_best(z_score(*self.counts(fitting), self.floor))
        risks = np.zeros(len(self.grid))
        np.add.at(risks, [surest, (surest + len(risks)) // 2, -1], risk * np.array(_RISK_SHARES))
        return risks


def certified_thresholds(
    decided: tuple[Ints, Floats], y: Ints, fitting: Bools, spec: Specification, confidence: float,
    calibration: Bools | None = None,
) -> dict[Any, float]:  # fmt: skip
    """Choose each class's loosest certified threshold, or raise `FloorsNotMet` with the reason."""
    risk, found, reasons = (1 - confidence) / len(spec.precision_floors), {}, []
    held_out = ~fitting if calibration is None else calibration
    for code in spec.precision_floors:
        try:
            thresholds = _Thresholds(decided, y, fitting, spec, code)
            label = spec.labels[code]
            found[label] = _certified(thresholds, fitting, held_out, risk, label)
        except FloorsNotMet as error:
            reasons.append(str(error))
    if reasons:
        raise FloorsNotMet("; ".join(reasons))
    return found


def doubtful_rows(predicted: Ints, margin: Floats, y: Ints, spec: Specification) -> Bools | None:
    """Mark the rows that thresholds must give up to reach the floors; None if none can."""
    doubtful = np.zeros(len(y), bool)
    for code in spec.needed_classes:
        own = _Thresholds((predicted, margin), y, np.ones(len(y), bool), spec, code)
        if not own.usable.any():
            return None
        doubtful |= own.claimed & (margin < own.grid[own.usable][-1])
    return doubtful


def _certified(own: _Thresholds, fitting: Bools, held_out: Bools, risk: float, label: Any) -> float:
    (hits, claims), risks = own.counts(held_out), own.risks(fitting, risk)
    passed = passing(risks, lambda at, level: lower_limit(hits[at], claims[at], level) >= own.floor)
    # Any choice among certified thresholds is sound, so the floors on all rows may guide it.
    if usable := [at for at in passed if own.usable[at]]:
        return float(own.grid[usable[-1]])
    if passed:
        raise FloorsNotMet(
            f"class {label!r} can be promised precision {own.floor:g} only with thresholds at which"
            " its floors fail on the training rows (recall"
            f" {own.hits[passed[-1]] / own.own.sum():.3f}); lower min_recall"
        )
    tests = zip(hits, claims, risks * own.find_enough, strict=True)
    best = _last_best(np.array([lower_limit(*test) for test in tests]))
    check = FloorCheck(label, "precision", own.floor, int(hits[best]), int(claims[best]))
    raise FloorsNotMet(refusal(check, risks[best], np.array_equal(own.claimed, own.own)))


def _last_best(values: Floats) -> int:
    return len(values) - 1 - int(np.argmax(values[::-1]))
