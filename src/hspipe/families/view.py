"""A rule as a reader sees it: weights, points or nested conditions, and each row's reasons."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.data.reading.number_syntax import PERCENT
from hspipe.data.scaling import Scaling
from hspipe.families.calibration import Calibration
from hspipe.families.figures import number
from hspipe.families.rule import TableColumn
from hspipe.families.scale import PointScale


class LeafCounts(NamedTuple):
    rows: int  # of training, that reach the leaf
    claims: int  # those that get its class; a promise may give some another
    hits: int


@dataclass(frozen=True)
class Legend:
    """What a rule's features and class codes stand for, and what a promise adds to the rule."""

    features: list[str]
    groups: Ints  # for each feature, the position of its column of categories, or -1 for a number
    labels: list[Any]
    scaling: Scaling
    focus: int = 1  # of two classes, the one that the weights or points favour
    thresholds: Mapping[int, float] = field(default_factory=dict)  # by class; all above zero
    shifts: Sequence[float] = ()
    abstain: Any = None
    leaves: Sequence[LeafCounts] = ()
    columns: Sequence[TableColumn] = ()
    units: Mapping[str, str] = field(default_factory=dict)  # "%" or a currency, by column name
    calibration: Calibration | None = None
    scale: PointScale | None = None
    free: Sequence[int] = ()  # the classes with no precision floor, for rows under a threshold

    def unit(self, feature: int) -> str:
        return self.units.get(self.features[feature], "")

    def step(self, feature: int, weight: float) -> float:
        """Return the amount that a feature's weight is shown for: a power of 10 near its spread."""
        if self.groups[feature] >= 0:
            return 1.0
        known = self.scaling.mean[feature] or self.scaling.scale[feature] != 1
        # If the column's spread is not known, its weight suggests it.
        spread = self.scaling.scale[feature] if known else 1 / max(abs(weight), 1e-300)
        power = math.floor(math.log10(min(max(spread, 1e-300), 1e300)) + 0.3)
        if self.unit(feature) == PERCENT:  # never 1, or 83% might count as either 83 or 0.83
            return 10.0 ** (power or -1)
        return 1.0 if abs(power) <= (1 if known else 2) else 10.0**power

    def two_class_rule(
        self, constant: float, spell: Callable[[float], str] = number, whole: bool = False,
        reached: Callable[[float], str] | None = None,
    ) -> str:  # fmt: skip
        """Say what each total gets, where total + `constant` is the lead of the class in focus.

        `reached` has other words for a whole total that is at least some limit.
        """
        ours, theirs = self.focus, 1 - self.focus
        constant += self.shifts[ours] - self.shifts[theirs] if self.shifts else 0.0

        def doubtful(code: int) -> Any:
            if code not in self.thresholds:
                return self.labels[code]
            return self.labels[1 - code] if self.abstain is None else self.abstain

        # From the top: each label, the lead at which it ends, and whether that lead is included.
        zones = [(self.labels[ours], self.thresholds.get(ours, 0.0), True)]
        zones.append((doubtful(ours), 0.0, ours == 0))
        zones.append((doubtful(theirs), -self.thresholds.get(theirs, 0.0), False))
        zones.append((self.labels[theirs], -math.inf, True))
        # No total reaches an infinite threshold, so its class gets no zone.
        leads = [lead for _, lead, _ in zones]
        zones = zones[leads.count(math.inf) : leads.index(-math.inf) + 1]
        clauses = []
        for (label, lead, included), (below, _, _) in pairwise(zones):
            limit = lead - constant
            if whole:
                limit, included = math.ceil(limit) if included else math.floor(limit) + 1, True
            if label != below:
                words = "at least" if included else "above"
                test = reached(limit) if reached else f"the total is {words} {spell(limit)}"
                clauses.append(f"{label!r} if {test}")
        if not clauses:
            return f"Predict {zones[-1][0]!r} at any total."
        return f"Predict {', or else '.join(clauses)}, and otherwise {zones[-1][0]!r}."


class WeightRow(NamedTuple):
    name: str
    weights: tuple[str, ...]
    pulls: tuple[float, ...]  # how much it favours each column's class, per standard deviation


@dataclass(frozen=True)
class WeightTable:
    headings: tuple[str, ...]
    rows: tuple[WeightRow, ...]
    constants: tuple[str, ...] = ()


class CardLine(NamedTuple):
    values: tuple[tuple[str, ...], ...]  # for each column, those that the line covers
    points: tuple[int, ...]


class CardPart(NamedTuple):
    columns: tuple[str, ...]  # one, or a pair
    lines: tuple[CardLine, ...]
    # Of a table that has only one line: for each column, the phrases that say when it applies.
    condition: tuple[tuple[str, ...], ...] = ()
    table: int | None = None  # its position in the rule; the starting points have none
    band_of: tuple[int, ...] = ()  # for each cell of that table, its position in `bands`
    is_cutoff: bool = False  # its points move the cut-off, and no probability
    unmet: str = ""  # plain words for the rows that do not meet the condition, if there are any

    @property
    def name(self) -> str:
        return " and ".join(self.columns)

    @property
    def bands(self) -> list[str]:
        """The words for each line. After a condition come the rows that do not meet it."""
        if self.condition:
            both = " and ".join(map(" ".join, self.condition))
            return [both, self.unmet or f"not ({both})"]
        if len(self.columns) == 1:
            return [", ".join(line.values[0]) for line in self.lines]
        sides = (zip(self.columns, line.values, strict=True) for line in self.lines)
        return ["; ".join(f"{name}: {', '.join(words)}" for name, words in own) for own in sides]

    @property
    def points(self) -> Ints:
        """Those of each of the `bands`, as (bands, headings)."""
        points = np.array([line.points for line in self.lines], np.int64)
        return np.vstack([points, 0 * points]) if self.condition else points

    def by_band(self, by_cell: Array) -> Floats:
        """Add up rows of figures for the table's cells."""
        sums = np.zeros((len(self.points), by_cell.shape[1]))
        np.add.at(sums, list(self.band_of), by_cell)
        return sums


@dataclass(frozen=True)
class PrintedCard:
    headings: tuple[str, ...]
    parts: tuple[CardPart, ...]
    cells: Callable[[Floats], Array]  # the rule's
    favours: int | None = None  # the class that the points are for; None if each class has its own

    def bands(self, X: Floats) -> Ints:
        """Return each row's band in each part, as (parts, rows)."""
        cells, bands = self.cells(X), np.zeros((len(self.parts), len(X)), np.int64)
        for own, part in zip(bands, self.parts, strict=True):
            if part.table is not None:
                own[:] = np.take(part.band_of, cells[part.table])
        return bands

    def added(self, bands: Ints) -> Ints:
        """Return the totals of rows in these bands, as (rows, headings)."""
        totals = np.zeros((bands.shape[1], len(self.headings)), np.int64)
        for own, part in zip(bands, self.parts, strict=True):
            totals += part.points[own]
        return totals

    def totals(self, X: Floats) -> Ints:
        """Return what a reader gets by adding up each row's points."""
        totals = self.added(self.bands(X))
        return totals if self.favours is None else totals[:, 0]


class ProbabilityTable(NamedTuple):
    rule: str  # that gives the probabilities for any total
    label: Any = None
    totals: tuple[int, ...] = ()
    probabilities: tuple[float, ...] = ()  # of `label`, at each total


@dataclass(frozen=True)
class Leaf:
    label: object
    counts: LeafCounts | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Condition:
    terms: tuple[str, ...]  # of a weighted sum, the most telling first; or one whole condition
    comparison: str  # such as ">= 3", or "" after a whole condition
    yes: Node
    no: Node


Node: TypeAlias = Leaf | Condition


@dataclass(frozen=True)
class View:
    title: str  # with {} where the target's name goes
    body: WeightTable | PrintedCard | Node
    used: Bools  # features
    margin: str  # what a row's margin is, in words; "" if `decision` has any promise in it
    decision: str = ""  # how the body's figures give a class
    rounding: str = ""
    # Weighs why each row of X has its predicted class, which a promise may have changed.
    reasons: Callable[[Floats, Ints], Contributions] | None = None
    probabilities: ProbabilityTable | None = None


class Contributions(NamedTuple):
    """How strongly each term of a rule speaks for each row's prediction; against, if negative."""

    features: Sequence[Sequence[int]]  # that each term reads; terms on the same columns are summed
    strengths: Floats  # (rows, terms)
