"""Floors that hold on new rows: margin thresholds chosen by exact tests on held-out rows.

The risk 1 − confidence is split evenly among the classes. Within a class the thresholds, fixed from
the fitting rows alone, are tested from strict to loose by the fallback procedure: a few of them
bring a share of the risk, and a test that passes hands its level on to the next.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import betaincinv

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.errors import FloorsNotMet
from hspipe.rates.assessment import lower_limit
from hspipe.rates.floors import Floors

CALIBRATION_SHARE = 1 / 3
_KEPT_SHARES = np.linspace(0.25, 1.0, 76)  # of a class's predictions, at each threshold
_RISK_SHARES = (0.7, 0.15, 0.15)  # at the surest threshold, halfway to zero, and at zero


@dataclass(frozen=True)
class Promise:
    confidence: float
    calibration_rows: int
    min_precision: Mapping[Any, float]
    thresholds: Mapping[Any, float]
    has_recall_floors: bool

    def statement(self) -> str:
        floors = " and ".join(f"{v:g} for class {k!r}" for k, v in self.min_precision.items())
        recall = " Recall floors hold on the training rows only." if self.has_recall_floors else ""
        return (
            f"With confidence {self.confidence:g}, precision on new rows from the same distribution"
            f" is at least {floors} (tested on {self.calibration_rows} held-out rows).{recall}"
        )

    def to_dict(self) -> dict[str, Any]:
        classes = [
            {"label": label, "min_precision": floor, "threshold": self.thresholds[label]}
            for label, floor in self.min_precision.items()
        ]
        return {
            "confidence": self.confidence,
            "calibration_rows": self.calibration_rows,
            "has_recall_floors": self.has_recall_floors,
            "classes": classes,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Promise:
        return cls(
            confidence=stored["confidence"],
            calibration_rows=stored["calibration_rows"],
            min_precision={c["label"]: float(c["min_precision"]) for c in stored["classes"]},
            thresholds={c["label"]: float(c["threshold"]) for c in stored["classes"]},
            has_recall_floors=stored["has_recall_floors"],
        )


def tightened(floors: Floors, support: Ints, confidence: float, chance: float) -> Floors:
    """Raise each precision floor to where calibration has this `chance` to pass."""
    risk, raised = _risk(floors, confidence), {}
    for code, floor in floors.precision.items():
        held_out = support[code] * CALIBRATION_SHARE / (1 - CALIBRATION_SHARE)
        claims = max(round(0.7 * held_out), 1)
        hits = next(
            (
                k
                for k in range(int(floor * claims), claims)
                if lower_limit(k, claims, risk) >= floor
            ),
            claims,
        )
        likely = betaincinv(max(hits, 1), claims - hits + 1, chance)
        raised[code] = max(floor, Fraction(math.floor(1000 * likely), 1000))
    return replace(floors, precision=raised)


def doubtful_rows(predicted: Ints, margin: Floats, y: Ints, floors: Floors) -> Bools | None:
    """Mark the rows that thresholds must give up to reach the floors; None if none can."""
    doubtful = np.zeros(len(predicted), bool)
    for code in floors.classes:
        rows = np.flatnonzero(predicted == code)
        rows = rows[np.argsort(-margin[rows])]
        hits, claims = np.cumsum(y[rows] == code), np.arange(1, len(rows) + 1)
        enough = hits >= floors.needed_hits(code, int((y == code).sum()))
        enough &= claims >= _KEPT_SHARES[0] * len(rows)
        enough &= hits >= float(floors.precision.get(code, 0)) * claims - 1e-9
        if not enough.any():
            return None
        doubtful[rows[claims[enough][-1] :]] = True
    return doubtful


def calibrate(
    decided: tuple[Ints, Floats],
    y: Ints,
    fitting: Array,
    classes: Array,
    floors: Floors,
    confidence: float,
) -> Promise:
    """Choose each class's loosest certified threshold, or raise `FloorsNotMet` with the reason."""
    predicted, margin = decided
    risk, labels = _risk(floors, confidence), classes.tolist()
    thresholds, reasons = {}, []
    for code, floor in floors.precision.items():
        claimed, own = predicted == code, y == code
        grid, risks = _plan(margin[claimed & fitting], own[claimed & fitting], float(floor), risk)
        hits, claims = (_count_above(margin[m & ~fitting], grid) for m in (claimed & own, claimed))
        certified = _certified(hits, claims, risks, float(floor))
        # Any choice among certified thresholds is sound, so the floors on all rows may guide it.
        all_hits, all_claims = (_count_above(margin[m], grid) for m in (claimed & own, claimed))
        needed = floors.needed_hits(code, int(own.sum()))
        usable = [i for i in certified if all_hits[i] >= max(needed, floor * int(all_claims[i]))]
        if usable:
            thresholds[labels[code]] = float(grid[usable[-1]])
        elif certified:
            reasons.append(
                f"class {labels[code]!r} can be promised precision {float(floor):g} only with"
                " thresholds at which its floors fail on the training rows (recall"
                f" {all_hits[certified[-1]] / own.sum():.3f}); lower min_recall"
            )
        else:
            reasons.append(_refusal(labels[code], float(floor), hits, claims, risks))
    if reasons:
        raise FloorsNotMet(f"No promise at confidence {confidence:g}: {'; '.join(reasons)}.")
    return Promise(
        confidence=float(confidence),
        calibration_rows=int((~fitting).sum()),
        min_precision={labels[code]: float(floor) for code, floor in floors.precision.items()},
        thresholds=thresholds,
        has_recall_floors=bool(floors.recall),
    )


def _risk(floors: Floors, confidence: float) -> float:
    return (1 - confidence) / len(floors.precision)


def _plan(margins: Floats, right: Array, floor: float, risk: float) -> tuple[Floats, Floats]:
    """Return falling thresholds that end at zero, and the risk that each brings.

    Most of the risk goes where the fitting rows say that a test is surest to pass.
    """
    if not len(margins):
        return np.zeros(1), np.array([risk])
    grid = np.quantile(margins, 1 - _KEPT_SHARES)
    grid[-1] = 0.0
    hits, claims = _count_above(margins[right], grid), _count_above(margins, grid)
    # Fitting rows flatter a model, and few rows flatter it most.
    precision = (hits + 5 * floor) / (claims + 5)
    surety = np.sqrt(claims) * (np.arcsin(np.sqrt(precision)) - np.arcsin(np.sqrt(floor)))
    surest = len(grid) - 1 - int(np.argmax(surety[::-1]))
    risks = np.zeros(len(grid))
    np.add.at(risks, [surest, (surest + len(grid)) // 2, -1], risk * np.array(_RISK_SHARES))
    return grid, risks


def _count_above(margins: Floats, grid: Floats) -> Ints:
    return len(margins) - np.searchsorted(np.sort(margins), grid).astype(np.int64)


def _certified(hits: Ints, claims: Ints, risks: Floats, floor: float) -> list[int]:
    passed, level = [], 0.0
    for i, risk in enumerate(risks):
        level += risk
        if lower_limit(hits[i], claims[i], level) >= floor:
            passed.append(i)
        else:
            level = 0.0
    return passed


def _predictions_needed(floor: float, precision: float, risk: float) -> float:
    """Return about how many predictions of this precision it takes to pass the test."""
    if precision <= floor:
        return math.inf
    count = math.ceil(math.log(risk) / math.log(floor))
    while precision < 1 and lower_limit(int(precision * count), count, risk) < floor:
        count = math.ceil(count * 1.02)
    return count


def _refusal(label: object, floor: float, hits: Ints, claims: Ints, risks: Floats) -> str:
    limits = [lower_limit(*test) for test in zip(hits, claims, risks, strict=True)]
    best = len(limits) - 1 - int(np.argmax(limits[::-1]))
    right, made = int(hits[best]), int(claims[best])
    needed = _predictions_needed(floor, right / max(made, 1), risks[best])
    if floor == 1:
        need = "no number of predictions can prove a precision of 1"
    elif math.isfinite(needed):
        need = f"at that rate it would need about {needed} predictions"
    else:
        fewest = _predictions_needed(floor, 1.0, risks[best])
        need = f"it would need a higher rate, and at least {fewest} predictions if all were right"
    return (
        f"for precision {floor:g} of class {label!r}, calibration had {right} right of {made}"
        f" predictions, and {need}; the highest floor that could be promised for this model is"
        f" {math.floor(1000 * limits[best]) / 1000:.3f}"
    )
