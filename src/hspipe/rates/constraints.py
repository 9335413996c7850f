"""An objective and requirements on some rows, as linear functions of a confusion matrix.

A classifier's outcome is the table `counts[stratum, predicted class]`, whose last column is for
abstentions. The objective is a ratio of two linear functions of it. Each requirement is one or more
conditions  Σ coefs · counts + constant ≥ 0  in whole numbers, so that they compare exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.errors import InputError
from hspipe.rates.assessment import Assessment, ClassCounts, FloorCheck, GroupShare
from hspipe.rates.language import SHARES, Cells, Rate, Requirement, as_fraction
from hspipe.rates.specification import Specification
from hspipe.rates.strata import NO_GROUP, Strata

_MOST_GROUPS, _MOST_GAP_GROUPS = 200, 20  # a gap is a condition for each pair of groups


class Conditions(NamedTuple):
    coefs: Array  # (conditions, strata, classes)
    constant: Array
    unit: Floats  # turns a total into rows


@dataclass(frozen=True)
class RateConstraints:
    spec: Specification
    strata: Strata
    weight: Floats  # of each row in the objective; requirements count rows

    @classmethod
    def plain(
        cls, spec: Specification, y: Ints, columns: dict[str, Array] | None = None
    ) -> RateConstraints:
        return cls(spec, Strata.of(y, columns), np.ones(len(y)))

    def on_rows(self, rows: Array) -> RateConstraints:
        return RateConstraints(self.spec, self.strata.on_rows(rows), self.weight[rows])

    def with_spec(self, spec: Specification) -> RateConstraints:
        return self if spec == self.spec else replace(self, spec=spec)

    def keeping(self, wanted: Callable[[Requirement], bool]) -> RateConstraints:
        return self.with_spec(self.spec.requiring(filter(wanted, self.spec.requirements)))

    @cached_property
    def y(self) -> Ints:
        return self.strata.label[self.strata.of_row]

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.strata.of_row, minlength=len(self.strata))

    @cached_property
    def masses(self) -> Floats:
        return np.bincount(self.strata.of_row, self.weight, len(self.strata)).astype(float)

    @property
    def right(self) -> Bools:
        """Mark the cells of the table of counts that hold right predictions."""
        return self._cells(None).right

    def counts(self, predicted: Ints, weight: Floats | None = None) -> Array:
        """Tabulate class codes, of which a negative one is an abstention."""
        width = len(self.spec.labels) + 1
        cells = self.strata.of_row * width + np.where(predicted < 0, width - 1, predicted)
        return np.bincount(cells, weight, len(self.strata) * width).reshape(-1, width)

    @cached_property
    def ratio(self) -> tuple[Array, Array]:
        """The objective's numerator and denominator, as a coefficient for each cell."""
        rate, labels = self.spec.objective, self.spec.labels
        cells = self._cells(rate.label)
        if rate.name in SHARES:
            hit, among = SHARES[rate.name](cells)
            return hit * 1.0, among * 1.0
        if rate.name in ("f1", "fbeta"):
            square = (rate.detail or 1.0) ** 2
            return (1 + square) * (cells.own & cells.claimed), square * cells.own + cells.claimed
        top = np.zeros(cells.own.shape)
        if rate.name == "cost":
            for true, predicted, cost in rate.detail:
                top[self._cells(true).own & self._cells(predicted).claimed] = cost
            return top, cells.every * 1.0
        # A mean of recalls, over the classes that these rows have.
        owns = [self._cells(label).own for label in rate.detail or labels]
        owns = [own for own in owns if self.masses @ own[:, 0]]
        for own in owns:
            top += (own & cells.right) * self.masses.sum() / (self.masses @ own[:, 0]) / len(owns)
        return top, cells.every * 1.0

    def value(self, masses: Floats) -> float:
        """Return the objective, as the user named it. A ratio with nothing under it is 0."""
        top, bottom = (float(np.vdot(table, masses)) for table in self.ratio)
        return top / bottom if bottom else 0.0

    @cached_property
    def is_linear(self) -> bool:
        return _is_fixed(self.ratio[1])

    def gains(self, masses: Floats | None = None) -> tuple[Floats, float]:
        """Return the objective to maximize, as gain[stratum, class] by weight, and a constant.

        A ratio is made linear at `masses`, so that it is higher just where this form is higher
        (Dinkelbach). The gains are shifted so that most wrong predictions gain nothing.
        """
        top, bottom = (self.spec.sense * table[:, :-1] for table in self.ratio)
        level, under = 0.0, abs(float(self.masses @ bottom.mean(axis=1))) or 1.0
        if masses is not None and not self.is_linear:
            level, under = self.value(masses), float(np.vdot(self.ratio[1], masses)) or under
        gains = (top - level * bottom) / under
        wrong = np.sort(np.where(self.right[:, :-1], np.inf, gains), axis=1)
        usual = wrong[:, (len(self.spec.labels) - 1) // 2]
        return gains - usual[:, None], self.spec.sense * level + float(usual @ self.masses)

    @cached_property
    def conditions(self) -> Conditions:
        strictest: dict[bytes | str, tuple[Array, int]] = {}
        for requirement in self.spec.requirements:
            for coefs, constant in self._conditions(requirement):
                key = str(coefs.tolist()) if coefs.dtype == object else coefs.tobytes()
                strictest[key] = coefs, min(constant, strictest.get(key, (coefs, constant))[1])
        shape = len(strictest), len(self.strata), len(self.spec.labels) + 1
        coefs = np.array([coefs for coefs, _ in strictest.values()], None if strictest else int)
        coefs = coefs.reshape(shape)[..., :-1]
        spread = coefs.max(axis=(1, 2), initial=0) - coefs.min(axis=(1, 2), initial=0)
        constants = np.array([constant for _, constant in strictest.values()], coefs.dtype)
        return Conditions(coefs, constants, 1 / np.maximum(spread.astype(float), 1))

    def totals(self, counts: Ints) -> Floats:
        """Return by how many rows each condition is met; the sign is exact."""
        coefs, constant, unit = self.conditions
        exact = np.tensordot(coefs, counts[:, :-1].astype(coefs.dtype)) + constant
        totals: Floats = exact.astype(float) * unit
        return totals

    def violation(self, counts: Ints) -> float:
        return float(np.maximum(-self.totals(counts), 0).sum())

    def checks(
        self, counts: Ints, requirement: Requirement, whole: RateConstraints | None = None
    ) -> list[FloorCheck]:
        """Set a requirement beside the value reached: once for each group, unless it is a gap.

        If these rows are a part of `whole`, its groups all count, even those that have no row here.
        """
        rate = requirement.rate
        shares = [
            GroupShare(group, int(counts[hit].sum()), int(counts[among].sum()))
            for group, hit, among in (whole or self)._shares(rate)
        ]
        asked = FloorCheck(rate.label, rate.name, requirement.bound, 0, 0, requirement.cap, rate.by)
        if rate.gap:
            return [replace(asked, spread=tuple(s for s in shares if s.total or whole))]
        return [replace(asked, group=group, hits=hit, total=total) for group, hit, total in shares]

    def worst(self, counts: Ints, requirement: Requirement) -> FloorCheck:
        return min(self.checks(counts, requirement), key=lambda check: (check.met, check.slack))

    def assess(self, predicted: Ints, clear: Bools | None = None) -> Assessment:
        """Count predictions. `clear` marks the rows that have the margin."""
        counts, labels, right = self.counts(predicted), self.spec.labels, predicted == self.y
        own = self.strata.label[:, None] == np.arange(len(labels))
        by_class = self.sizes @ own, counts.sum(axis=0), (counts[:, :-1] * own).sum(axis=0)
        clear = right if clear is None else right & clear
        n_rows = max(len(right), 1)
        return Assessment(
            rows=len(right),
            accuracy=int(right.sum()) / n_rows,
            objective=int(clear.sum()) / n_rows if self.spec.counts_margin else self.value(counts),
            abstained=int(counts[:, -1].sum()),
            classes=tuple(map(ClassCounts, labels, *(each.tolist() for each in by_class))),
            floors=tuple(c for each in self.spec.requirements for c in self.checks(counts, each)),
        )

    def require_sound_groups(self) -> None:
        """Refuse a rate that some group cannot have, and groups past counting."""
        for requirement in self.spec.requirements:
            rate, shares = requirement.rate, list(self._shares(requirement.rate))
            most = _MOST_GAP_GROUPS if rate.gap else _MOST_GROUPS
            if len(shares) > most:
                raise InputError(
                    f"Column {rate.by!r} has {len(shares):,} groups, and {rate} takes at most"
                    f" {most}. Put its values into bands first."
                )
            for group, hit, among in shares if rate.by is not None else ():
                needed = hit if rate.name == "precision" and not requirement.cap else among
                if not self.sizes @ needed.any(axis=1):
                    which = "other than" if rate.name == "false_positive_rate" else "of"
                    raise InputError(
                        f"The group {group!r} of column {rate.by!r} has no rows {which} class"
                        f" {rate.label!r}, so {rate} means nothing there. Merge or drop it."
                    )

    def _cells(self, label: object) -> Cells:
        labels, true = self.spec.labels, self.strata.label[:, None]
        code = labels.index(label) if label in labels else len(labels) + 1
        predicted = np.arange(len(labels) + 1)
        return Cells(*np.broadcast_arrays(true == code, predicted == code, true == predicted, True))

    def _shares(self, rate: Rate) -> Iterator[tuple[str | None, Bools, Bools]]:
        hit, among = SHARES[rate.name](self._cells(rate.label))
        if rate.by is None:
            yield None, hit, among
            return
        names = self.strata.groups[rate.by]
        for group in sorted(set(names[self.sizes > 0]) - {NO_GROUP}):
            yield group, hit & (names == group)[:, None], among & (names == group)[:, None]

    def _conditions(self, requirement: Requirement) -> Iterator[tuple[Array, int]]:
        bound, sign = as_fraction(requirement.bound), -1 if requirement.cap else 1
        large = bound.denominator * len(self.weight) > 2**62
        fixed = []
        for _, hit, among in self._shares(requirement.rate):
            hits, rows = hit.astype(int), int(self.sizes @ among[:, 0])
            if _is_fixed(among):
                fixed += [(hits, rows)] if rows else []
                continue
            top, bottom = (cells.astype(object if large else int) for cells in (hits, among * 1))
            yield sign * (bound.denominator * top - bound.numerator * bottom), 0
            if bound and not requirement.cap and self.sizes @ hit.any(axis=1):
                yield hits, -1
        if requirement.rate.gap:
            for (ours, rows), (theirs, others) in permutations(fixed, 2):
                yield theirs * rows - ours * others, math.floor(bound * rows * others)
        else:
            yield from ((sign * hits, math.floor(-sign * bound * rows)) for hits, rows in fixed)


def _is_fixed(bottom: Array) -> bool:
    """Whether a denominator is the same whatever is predicted."""
    return bool((bottom == bottom[:, :1]).all())
