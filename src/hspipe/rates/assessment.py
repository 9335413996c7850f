"""How a fitted classifier does on some rows: counts, and each floor beside the value reached."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from scipy.special import betaincinv

from hspipe.arrays import Array, Floats, Ints
from hspipe.rates.floors import Floors, as_fraction

_TAIL = 0.025


@dataclass(frozen=True)
class ClassCounts:
    label: Any
    support: int
    claims: int
    hits: int

    @property
    def precision(self) -> float | None:
        return self.hits / self.claims if self.claims else None

    @property
    def recall(self) -> float:
        return self.hits / self.support if self.support else 0.0


@dataclass(frozen=True)
class FloorCheck:
    label: Any
    kind: Literal["precision", "recall"]
    floor: float
    hits: int
    total: int

    @property
    def value(self) -> float | None:
        return self.hits / self.total if self.total else None

    @property
    def met(self) -> bool:
        enough = self.hits >= as_fraction(self.floor) * self.total
        return enough and (self.hits > 0 or self.kind == "recall")

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95% interval."""
        misses = self.total - self.hits
        return lower_limit(self.hits, self.total, _TAIL), 1 - lower_limit(misses, self.total, _TAIL)

    def reached(self) -> str:
        if self.value is None:
            return "no predictions" if self.kind == "precision" else "no rows"
        digits = 3 if self.met or round(self.value, 3) < self.floor else 6
        return f"{self.value:.{digits}f} ({self.hits} of {self.total})"


@dataclass(frozen=True)
class Assessment:
    rows: int
    accuracy: float
    objective: float  # the share of rows that are right with the margin
    abstained: int
    classes: tuple[ClassCounts, ...]
    floors: tuple[FloorCheck, ...]

    @property
    def floors_met(self) -> bool:
        return all(check.met for check in self.floors)

    def shortfall(self) -> str | None:
        missed = [
            f"class {c.label!r} needs {c.kind} {c.floor:g}, and the best reached is {c.reached()}"
            for c in self.floors
            if not c.met
        ]
        return f"Floors not met: {'; '.join(missed)}." if missed else None

    def to_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "classes": [
                {**vars(c), "precision": c.precision, "recall": c.recall} for c in self.classes
            ],
            "floors": [
                {**vars(c), "value": c.value, "met": c.met, "interval": list(c.interval)}
                for c in self.floors
            ],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Assessment:
        return cls(
            **{key: stored[key] for key in ("rows", "accuracy", "objective", "abstained")},
            classes=tuple(
                ClassCounts(c["label"], c["support"], c["claims"], c["hits"])
                for c in stored["classes"]
            ),
            floors=tuple(
                FloorCheck(c["label"], c["kind"], c["floor"], c["hits"], c["total"])
                for c in stored["floors"]
            ),
        )


def hits_and_claims(predicted: Ints, y: Ints, n_classes: int) -> tuple[Ints, Ints]:
    """Count each class's right predictions, and all its predictions. A negative code is none."""
    made = predicted >= 0
    hits = np.bincount(predicted[made & (predicted == y)], minlength=n_classes)
    return hits, np.bincount(predicted[made], minlength=n_classes)


def tally(predicted: Ints, clear: Array, y: Ints, classes: Array, floors: Floors) -> Assessment:
    """Count predictions, given as class codes with -1 for an abstention."""
    right, (hits, claims) = predicted == y, hits_and_claims(predicted, y, len(classes))
    counts = tuple(
        ClassCounts(label, int((y == k).sum()), int(claims[k]), int(hits[k]))
        for k, label in enumerate(classes.tolist())
    )

    def checks(kind: Literal["precision", "recall"], by_class: Mapping[int, Fraction]) -> Any:
        for code, floor in by_class.items():
            seen = counts[code]
            total = seen.claims if kind == "precision" else seen.support
            yield FloorCheck(seen.label, kind, float(floor), seen.hits, total)

    return Assessment(
        rows=len(y),
        accuracy=_share(right),
        objective=_share(right & clear),
        abstained=int((predicted < 0).sum()),
        classes=counts,
        floors=(*checks("precision", floors.precision), *checks("recall", floors.recall)),
    )


def missed_on_test(training: Assessment, test: Assessment) -> list[str]:
    return [
        f"The {new.kind} floor {new.floor:g} of class {new.label!r} was met on the training rows"
        f" but missed on the test rows: {new.reached()}, 95% interval"
        f" {new.interval[0]:.3f} to {new.interval[1]:.3f}."
        for old, new in zip(training.floors, test.floors, strict=True)
        if old.met and not new.met
    ]


def lower_limit(hits: int, total: int, risk: float) -> float:
    """Return the highest rate that an exact one-sided binomial test rejects at level `risk`."""
    return float(betaincinv(hits, total - hits + 1, risk)) if hits and risk else 0.0


def _share(marks: Floats | Array) -> float:
    return float(marks.mean()) if len(marks) else 0.0
