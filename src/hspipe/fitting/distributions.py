"""How the training rows fall under a fitted rule: by a card's bands, and by their probabilities.

Neither depends on the cut-offs. They are the evidence for a card, and what later rows are compared
with by the population stability index.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.profile import NumberProfile
from hspipe.families.rule import Rule
from hspipe.rates.constraints import RateConstraints


@dataclass(frozen=True)
class CellCounts:
    """The training rows of one table of a card, as (cells, classes)."""

    rows: Ints
    weights: Floats | None  # their sums of `sample_weight`, if the rows differ in it

    def to_dict(self) -> dict[str, Any]:
        return {name: None if own is None else own.tolist() for name, own in vars(self).items()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        weights = None if stored["weights"] is None else np.array(stored["weights"], float)
        return cls(np.array(stored["rows"], np.int64), weights)


def cell_counts(rule: Rule, X: Floats, rates: RateConstraints) -> tuple[CellCounts, ...]:
    if not rule.table_sizes:
        return ()
    width, weight = len(rates.spec.labels), rates.sample_weight
    is_weighted = np.ptp(weight) > 0

    def counted(cells: Ints, size: int) -> CellCounts:
        places = cells * width + rates.y
        rows = np.bincount(places, minlength=size * width).reshape(size, width)
        sums = np.bincount(places, weight, rows.size).reshape(rows.shape).astype(float)
        return CellCounts(rows, sums if is_weighted else None)

    return tuple(map(counted, rule.cells(X), rule.table_sizes))


@dataclass(frozen=True)
class ScoreProfile:
    """The training rows by their probability of one class, in bins cut near the deciles."""

    edges: tuple[float, ...]  # midway between two rows, so that rounding moves no tie across one
    counts: tuple[int, ...]

    @classmethod
    def of(cls, probabilities: Floats) -> Self:
        values = probabilities.round(12)
        distinct, profile = np.unique(values), NumberProfile.of(values)
        above = distinct.searchsorted(profile.edges)
        return cls(tuple(((distinct[above - 1] + distinct[above]) / 2).tolist()), profile.counts)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(tuple(stored["edges"]), tuple(stored["counts"]))


def score_profiles(probabilities: Floats) -> tuple[ScoreProfile, ...]:
    return tuple(map(ScoreProfile.of, probabilities.T))
