"""Requirements that hold on new rows: the promise, its tightening, and why it is refused."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from hspipe.certify.binomial import rate_needed, trials_needed
from hspipe.data.splits import CALIBRATION_SHARE
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.language import Requirement

HELD_OUT = CALIBRATION_SHARE / (1 - CALIBRATION_SHARE)  # for each fitting row
RETRYING = (
    "Each new attempt tests the same held-out rows again, and so spends confidence: two attempts"
    " at 0.9 promise only 0.8."
)
_USUAL_RECALL = 0.7  # by which a class's predictions are foreseen
_ADVICE_RISK = 0.02  # of the test's own: a new fit finds another model, which may do worse


@dataclass(frozen=True)
class Promise:
    confidence: float
    calibration_rows: int
    min_precision: Mapping[Any, float]
    thresholds: Mapping[Any, float]
    has_recall_floors: bool  # from min_recall, which is not promised
    others: tuple[str, ...] = ()  # the promised requirements that are not in `min_precision`
    shifts: tuple[float, ...] = ()  # to add to the classes' scores, where the rule cannot hold them
    tested_times: str | None = None  # the span of the calibration rows, if rows have times

    def statement(self) -> str:
        floors = " and ".join(f"{v:g} for class {k!r}" for k, v in self.min_precision.items())
        claim = f"precision on new rows from the same distribution is at least {floors}"
        rest = "Recall floors hold"
        if self.others:
            listed = [f"precision({k!r}) >= {v:g}" for k, v in self.min_precision.items()]
            claim = "; ".join([*listed, *self.others])
            claim = f"all of these hold on new rows from the same distribution: {claim}"
            rest = "min_recall holds"
        return (
            f"With confidence {self.confidence:g}, {claim} (tested on {self.calibration_rows}"
            " held-out rows)." + self.has_recall_floors * f" {rest} on the training rows only."
        ) + self._on_time()

    def _on_time(self) -> str:
        if self.tested_times is None:
            return ""
        return (
            f" The test used the latest rows, of {self.tested_times}. The promise assumes that"
            " later rows are like those, and does not cover a change over time."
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
            "others": list(self.others),
            "shifts": list(self.shifts),
            "tested_times": self.tested_times,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Promise:
        return cls(
            confidence=stored["confidence"],
            calibration_rows=stored["calibration_rows"],
            min_precision={c["label"]: float(c["min_precision"]) for c in stored["classes"]},
            thresholds={c["label"]: float(c["threshold"]) for c in stored["classes"]},
            has_recall_floors=stored["has_recall_floors"],
            others=tuple(stored.get("others", ())),
            shifts=tuple(stored.get("shifts", ())),
            tested_times=stored.get("tested_times"),
        )


def tightening_for_promise(rates: RateConstraints, risk: float, power: float) -> list[float]:
    """Return by how much to clear each bound, for its test to pass with about this `power`."""
    perfect = rates.counts(rates.y)

    def tightening(requirement: Requirement) -> float:
        checks, bound = rates.checks(perfect, requirement), float(requirement.bound)
        if (spread := checks[0].spread) is not None:
            errors = sorted(np.sqrt(0.2 / (HELD_OUT * share.total)) for share in spread)
            return min(float(-ndtri(risk / 2)) * sum(errors[-2:]), 0.8 * bound)
        rows = HELD_OUT * min(check.total for check in checks)
        if requirement.rate.name == "precision":
            rows *= _USUAL_RECALL / np.sqrt(max(bound, 0.01))
        floor = 1 - bound if requirement.cap else bound
        return max(rate_needed(floor, max(round(rows), 1), risk, power) - floor, 0.0)

    return [tightening(each) if each.promised else 0.0 for each in rates.spec.requirements]


def refusal(check: FloorCheck, risk: float, flawless: bool = False) -> str:
    """Say why a check on held-out rows did not pass, and what a new fit could be promised.

    If the model is `flawless` on all rows, a new one will be too, and the advice can be exact.
    """
    bound = f"{'at most ' * check.cap}{check.floor:g}"
    opening = f"for {check.phrase(bound)}, calibration had"
    low, high = check.limits(risk if flawless else risk * _ADVICE_RISK)
    advice = (
        f"the highest floor that a new fit could be promised is {math.floor(1000 * low) / 1000:.3f}"
    )
    if check.cap:
        lowest = math.ceil(1000 * high) / 1000
        advice = f"the lowest cap that a new fit could be promised is {lowest:.3f}"
    elif low < 0.001:
        advice = "no floor can be promised without more rows"
    if check.spread is not None or check.cap or check.kind != "precision":
        return f"{opening} {check.reached()}, which does not prove it; {advice}"
    needed = trials_needed(check.floor, check.value or 0.0, risk)
    if check.floor == 1:
        need = "no number of predictions can prove a precision of 1"
    elif math.isfinite(needed):
        need = f"at that rate it would need about {needed} predictions"
    else:
        fewest = trials_needed(check.floor, 1.0, risk)
        need = f"it would need a higher rate, and at least {fewest} predictions if all were right"
    return f"{opening} {check.hits} right of {check.total} predictions, and {need}; {advice}"
