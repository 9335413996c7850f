"""Binning each column finely, at round numbers, with any monotone trend. A card merges bins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import Self

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.data.columns import find_arguments
from hspipe.errors import InputError, suggestion
from hspipe.families.rule import TableColumn
from hspipe.families.scorecard.tuning import TUNING
from hspipe.families.training_problem import TrainingProblem

_FEW_EDGES = 30  # up to which comparing with each is faster than a search


@dataclass(frozen=True)
class Source:
    """Where a column lies in the matrix: one feature, or a 0/1 feature for each category."""

    first: int
    categories: int = 0  # none for a number

    @classmethod
    def of(cls, column: TableColumn) -> Self:
        return cls(column.first, len(column.categories))

    @property
    def features(self) -> range:
        return range(self.first, self.first + max(self.categories, 1))

    def codes(self, X: Floats, edges: Floats, special: Sequence[float] = ()) -> Array:
        """Number the categories, or the intervals and then any special codes.

        The last code is for a missing or unseen value.
        """
        if self.categories:
            flags = X[:, self.first : self.first + self.categories] > 0.5
            return np.where(flags.any(axis=1), flags.argmax(axis=1), self.categories)
        values = np.ascontiguousarray(X[:, self.first])
        missing = len(edges) + len(special) + 1
        if len(edges) > _FEW_EDGES or special:
            found = np.where(np.isnan(values), missing, edges.searchsorted(values, "right"))
            for code, value in enumerate(special, len(edges) + 1):
                found[values == value] = code
            return found
        found = np.isnan(values) * np.uint8(missing)
        for edge in edges:
            found += values >= edge
        return np.asarray(found)


@dataclass(frozen=True)
class Bins:
    """One column's bins. A set of bins is an integer, whose bit b stands for bin b."""

    source: Source
    edges: Floats  # a value on an edge belongs to the bin above
    reference: int  # the median's bin or the commonest category; bins with no rows follow it
    has_missing: bool
    trend: int = 0  # 1 if the total may only rise with the value, -1 if it may only fall

    @classmethod
    def fit(cls, source: Source, X: Floats, trend: int = 0) -> Self:
        edges = np.empty(0) if source.categories else round_edges(X[:, source.first])
        size = source.categories or len(edges) + 1
        counts = np.bincount(source.codes(X, edges), minlength=size + 1)
        if source.categories:
            return cls(source, edges, int(counts[:-1].argmax()), False)
        below = np.cumsum(counts[:-1])
        median = int(np.searchsorted(below, below[-1] / 2))
        return cls(source, edges, median, bool(counts[-1]), trend)

    @cached_property
    def size(self) -> int:
        return (self.source.categories or len(self.edges) + 1) + 1

    @cached_property
    def all_bins(self) -> int:
        return (1 << self.size) - 1

    @cached_property
    def missing(self) -> int:
        """The set that holds only the bin of missing values."""
        return 1 << (self.size - 1)

    @cached_property
    def roundness(self) -> Floats:
        """Return a factor for the gain of the split above each bin, which favours round edges."""
        factors = np.ones(self.size)
        if len(self.edges) > 10:
            places = np.array([_last_place(edge) if edge else np.inf for edge in self.edges])
            extra_digits = (np.sort(places)[-3] - places).clip(0, 4)
            factors[: len(self.edges)] -= TUNING.digit_cost * extra_digits
        return factors

    def members(self, chosen: int) -> Array:
        """Return a set of bins as a flag for each bin."""
        packed = np.frombuffer(chosen.to_bytes(self.size // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=self.size, bitorder="little").view(np.bool_)

    def split(self, index: int) -> int:
        """Return the side without the reference bin, of a split as `split_gains` numbers them."""
        if self.source.categories or index == self.size - 1:
            return self.without_reference(1 << index | self.missing * (index == self.reference))
        below = (2 << index) - 1
        return below if index < self.reference else self.all_bins ^ below ^ self.missing

    def without_reference(self, chosen: int) -> int:
        """Return the set or its complement, whichever leaves out the reference bin."""
        return self.all_bins ^ chosen if chosen >> self.reference & 1 else chosen

    def allowed_sign(self, chosen: int) -> int:
        """Return the sign that the trend demands of one side's points, or 0 for any."""
        return self.trend * ((chosen >> (self.size - 2) & 1) - (chosen & 1))


def monotone_trends(monotone: object, problem: TrainingProblem) -> dict[Source, int]:
    """Check the argument `monotone`, and return the trend of each column that it names."""
    if monotone is None:
        return {}
    if not isinstance(monotone, Mapping):
        raise InputError(
            f"monotone must map columns to 1 or -1, such as {{'income': 1}}, not {monotone!r:.80}."
        )
    names, trends = [column.name for column in problem.columns], {}
    for (key, trend), at in zip(monotone.items(), find_arguments(monotone, names), strict=True):
        if at is None:
            raise InputError(
                f"monotone names {key!r}, which is not among the columns to learn from."
                f" {suggestion(key, names)}"
            )
        column = problem.columns[at]
        if not isinstance(trend, Integral) or isinstance(trend, bool) or trend not in (-1, 0, 1):
            raise InputError(f"monotone must give {key!r} 1, -1 or 0, not {trend!r:.80}.")
        if trend and column.categories:
            raise InputError(f"monotone needs numbers, and column {key!r} holds categories.")
        if trend and problem.n_classes > 2:
            raise InputError(f"monotone needs two classes, and there are {problem.n_classes}.")
        trends[Source.of(column)] = int(trend)
    return trends


def round_edges(values: Floats) -> Floats:
    """Return the roundest number between each two quantiles, or each two of few values."""
    ordered = np.sort(values[~np.isnan(values)])
    marks = np.unique(ordered)
    count = min(max(len(ordered) // TUNING.rows_per_bin, TUNING.min_bins), TUNING.max_bins)
    if len(marks) > count:
        marks = np.unique(ordered[np.linspace(0, len(ordered) - 1, count).astype(int)])
        # A common value, such as zero, is parted from its neighbours on both sides.
        first, end = np.searchsorted(ordered, marks), np.searchsorted(ordered, marks, side="right")
        common = (end - first) * 25 > len(ordered)
        neighbours = np.concatenate([first[common] - 1, end[common]]).clip(0, len(ordered) - 1)
        marks = np.union1d(marks, ordered[neighbours])
    return np.array([roundest(low, high) for low, high in pairwise(marks.tolist())])


def roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits in (low, high]; of these, the most central."""
    if low < 0 <= high:
        return 0.0
    middle = low / 2 + high / 2
    coarse = min(math.floor(math.log10(high - low)) + 2, 307)
    for exponent in range(coarse, coarse - 4, -1):
        for step in (5, 1):
            if (unit := step * 10.0**exponent) > 0:
                nearest = round(middle / unit)
                for count in (nearest, nearest + 1):
                    if low < (number := float(f"{count * step}e{exponent}")) <= high:
                        return number
    return high


def _last_place(edge: float) -> float:
    """Return the power of ten of the last digit that is not zero, and more for a five."""
    digits, _, exponent = f"{edge:.14e}".partition("e")
    digits = digits.rstrip("0")
    return int(exponent) - len(digits.partition(".")[2]) + 0.5 * (digits.rstrip(".")[-1] == "5")
