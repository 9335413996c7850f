"""Requirements that hold on new rows: the promise, and the tightening that makes it likely."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from hspipe.certify.binomial import rate_needed, trials_needed
from hspipe.data.splits import CALIBRATION_SHARE
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.evidence import RequirementTest, floor_of, is_plain, shares_of
from hspipe.rates.language import Requirement

HELD_OUT = CALIBRATION_SHARE / (1 - CALIBRATION_SHARE)  # for each fitting row
EXACT, CROSS_VALIDATED = KINDS = "exact", "cross_validated"
_USUAL_RECALL = 0.7  # by which a class's predictions are foreseen


class Range(NamedTuple):
    """The most that one subject, or one weighted row, can set against a requirement."""

    requirement: str
    most: float
    weight: str | None  # the column that `most` is a sum of; None for a count of rows

    def __str__(self) -> str:
        most = f"{self.most:,.0f}" if 1000 <= self.most < 1e15 else f"{self.most:.4g}"
        what = "row" + "s" * (self.most != 1) if self.weight is None else f"of {self.weight!r}"
        return f"{most} {what} against {self.requirement}"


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
    calibration_subjects: int | None = None  # None if each row is a subject of its own
    ranges: tuple[Range, ...] = ()  # of the requirements that were tested by betting
    kind: str = EXACT
    is_retuned: bool = False  # its rows only placed the cut-offs of a rule that was fitted before

    @property
    def is_approximate(self) -> bool:
        return self.kind != EXACT

    def statement(self) -> str:
        opening = f"With confidence {self.confidence:g}"
        tested = f"{self.calibration_rows} held-out rows"
        if self.is_approximate:
            opening = f"Approximate promise: with confidence of about {self.confidence:g}"
            tested = f"out-of-fold scores of {self.calibration_rows} rows"
        if self.calibration_subjects is not None:
            tested += f" of {self.calibration_subjects} subjects"
        rest = "min_recall holds" if self.others else "Recall floors hold"
        sentences = [f"{opening}, {self._claim()} (tested on {tested}).", *self._on_ranges()]
        role = "retuning" if self.is_retuned else "training"
        sentences += [f"{rest} on the {role} rows only."] * self.has_recall_floors
        sentences += ["It assumes that the fit saw none of the retuning rows."] * self.is_retuned
        return " ".join(sentences) + self._on_time()

    def _claim(self) -> str:
        rows = "new rows" if self.calibration_subjects is None else "rows of new subjects"
        where = f"on {rows} from the same distribution"
        if self.others:
            listed = [f"precision({k!r}) >= {v:g}" for k, v in self.min_precision.items()]
            return f"all of these hold {where}: {'; '.join([*listed, *self.others])}"
        floors = " and ".join(f"{v:g} for class {k!r}" for k, v in self.min_precision.items())
        return f"precision {where} is at least {floors}"

    def _on_ranges(self) -> list[str]:
        unit = "row" if self.calibration_subjects is None else "subject"
        sentence = (
            f"It assumes that one {unit} can set at most {' and '.join(map(str, self.ranges))}, as"
            f" in the fitting rows. A larger {unit} counts as if scaled down to that."
        )
        return [sentence] * bool(self.ranges)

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
            "calibration_subjects": self.calibration_subjects,
            "ranges": [each._asdict() for each in self.ranges],
            "kind": self.kind,
            "is_retuned": self.is_retuned,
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
            calibration_subjects=stored.get("calibration_subjects"),
            ranges=tuple(Range(*map(each.get, Range._fields)) for each in stored.get("ranges", ())),
            kind=stored.get("kind", EXACT),
            is_retuned=stored.get("is_retuned", False),
            tested_times=stored.get("tested_times"),
        )


def ranges_of(rates: RateConstraints) -> tuple[Range, ...]:
    """Return the ranges that these fitting rows give the promised requirements."""
    return tuple(
        Range(repr(each), RequirementTest(rates, each).most, each.rate.weight)
        for each in rates.spec.requirements
        if each.promised and not is_plain(rates, each)
    )


def tightening_for_promise(
    rates: RateConstraints, risk: float, power: float, held_out: float = HELD_OUT
) -> list[float]:
    """Return by how much to clear each bound, for its test to pass with about this `power`.

    The test will have `held_out` rows for each of these.
    """
    perfect = rates.counts(rates.y)

    def tightening(requirement: Requirement) -> float:
        test, bound, part = RequirementTest(rates, requirement), float(requirement.bound), 1.0
        if requirement.rate.name == "precision":
            part = _USUAL_RECALL / np.sqrt(max(bound, 0.01))
        shares = (own for check in rates.checks(perfect, requirement) for own in shares_of(check))
        sizes = sorted(test.plain_rows(share, held_out, part) for share in shares)
        if requirement.rate.gap:
            errors = (np.sqrt(0.2 / size) for size in sizes[:2])
            return min(float(-ndtri(risk / 2)) * sum(errors), 0.8 * bound)
        floor, rows = floor_of(requirement), max(round(sizes[0]), 1)
        if not is_plain(rates, requirement) and 0 < floor < 1:
            rows = max(rows, int(trials_needed(floor, 1.0, risk)))  # too few must not seem easy
        return max(rate_needed(floor, rows, risk, power) - floor, 0.0)

    return [tightening(each) if each.promised else 0.0 for each in rates.spec.requirements]
