"""Precision and recall floors, held as fractions so that they are compared exactly."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any

import numpy as np

from hspipe.arrays import Array, Ints
from hspipe.errors import InputError, require_number, suggestion


@dataclass(frozen=True)
class Floors:
    """Floors by class code."""

    precision: Mapping[int, Fraction]
    recall: Mapping[int, Fraction]

    @classmethod
    def resolve(cls, min_precision: Any, min_recall: Any, classes: Array) -> Floors:
        """Check the floors that a user gave by label."""
        if min_precision is not None and not isinstance(min_precision, Mapping):
            raise InputError(
                "min_precision must map classes to floors, such as {'good': 0.9},"
                f" not {min_precision!r}."
            )
        precision = {}
        for label, floor in (min_precision or {}).items():
            require_number(f"The precision floor of class {label!r}", floor, above=0, most=1)
            precision[class_code(label, classes, "min_precision")] = as_fraction(floor)
        if isinstance(min_recall, Mapping):
            for label, floor in min_recall.items():
                require_number(f"The recall floor of class {label!r}", floor, least=0, most=1)
            recall = {class_code(k, classes, "min_recall"): v for k, v in min_recall.items()}
        else:
            require_number("min_recall", 0 if min_recall is None else min_recall, least=0, most=1)
            recall = dict.fromkeys(precision, min_recall)
        return cls(
            dict(sorted(precision.items())),
            {code: as_fraction(floor) for code, floor in sorted(recall.items()) if floor},
        )

    @property
    def classes(self) -> list[int]:
        return sorted({*self.precision, *self.recall})

    def free(self, n_classes: int) -> Ints:
        """Return the classes that have no precision floor."""
        return np.setdiff1d(np.arange(n_classes), list(self.precision))

    def needed_hits(self, code: int, support: int) -> int:
        return max(int(code in self.precision), math.ceil(self.recall.get(code, 0) * int(support)))

    def violation(self, hits: Ints, claims: Ints, support: Ints) -> float:
        """Return how many right predictions the floors lack, in all."""
        lacking = Fraction(0)
        for code in self.classes:
            right = int(hits[code])
            lacking += max(self.precision.get(code, 0) * int(claims[code]) - right, 0)
            lacking += max(self.needed_hits(code, support[code]) - right, 0)
        return float(lacking)


def class_code(label: object, classes: Array, where: str) -> int:
    known = classes.tolist()
    if classes.dtype.kind == "M" and isinstance(label, date | np.datetime64):
        label = np.array(label, classes.dtype).tolist()
    if label not in known:
        alike = [other for other in known if str(other) == str(label)]
        advice = f"Did you mean {alike[0]!r}?" if alike else suggestion(label, known)
        raise InputError(f"Unknown class {label!r} in {where}. {advice}")
    return int(known.index(label))


def as_fraction(floor: Any) -> Fraction:
    """Read 0.9 as 9/10 and 5/6 as 5/6, not as the binary numbers nearest to them."""
    written = Fraction(str(floor))
    simple = written.limit_denominator(10**6)
    return simple if float(simple) == float(written) else written
