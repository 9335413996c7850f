"""An objective and requirements on some rows, as linear functions of a confusion matrix.

A classifier's outcome is the table `counts[stratum, predicted class]`, whose last column is for
abstentions. The objective is a ratio of two linear functions of it. Each requirement is one or more
conditions  Σ coefs · counts + constant ≥ 0  in whole numbers, so that they compare exactly.
The coefficients cover the last column only if `spec.review` makes abstention an outcome. In a
stratum that an override decides, every column has the coefficients of that outcome.

Each column that a requirement weighs rows by adds a layer to the table, below the counts of rows,
with the sums of its weights. Strata then also part the rows by bands of weight. So code that knows
only a row's stratum is nearly right, and `row_factors` has what makes it exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.data.columns import named_columns
from hspipe.errors import InputError
from hspipe.rates.assessment import Assessment, ClassCounts, FloorCheck, GroupShare
from hspipe.rates.language import (
    SHARES,
    Cells,
    Grouping,
    Rate,
    Requirement,
    as_fraction,
    grouping_columns,
    grouping_name,
)
from hspipe.rates.specification import Specification
from hspipe.rates.strata import NO_GROUP, Strata, group_columns
from hspipe.rates.weights import Weights, read_weights, weight_bands

_MOST_GROUPS, _MOST_GAP_GROUPS = 200, 20  # a gap is a condition for each pair of groups


class Conditions(NamedTuple):
    """What a row adds to each condition; with weights, a row of its stratum's mean weight."""

    coefs: Array  # (conditions, strata, outcomes)
    constant: Array
    unit: Floats  # turns a total into rows


class _Condition(NamedTuple):
    """A condition on one layer of the table, in whole numbers."""

    weight: str | None
    coefs: Array
    constant: int


@dataclass(frozen=True)
class RateConstraints:
    spec: Specification
    strata: Strata
    sample_weight: Floats  # it weighs the objective alone
    weights: Mapping[str, Weights] = field(default_factory=dict)  # the columns that rates name
    subjects: Ints | None = None  # of each row, for a promise; None unless some rows share one

    @classmethod
    def of(
        cls, spec: Specification, y: Ints, X: Any, extra: Any, sample_weight: Floats | None = None,
        fitting: Array | slice = slice(None),
    ) -> RateConstraints:  # fmt: skip
        """Read the columns that the rates name from `extra`, or else from X.

        Bands of weight are cut from the `fitting` rows alone.
        """
        columns = rate_columns(spec, len(y), extra, X)
        weights = {
            name: Weights.of(read_weights(columns[name], f"The weight column {name!r}"))
            for name in spec.weights
        }
        bound = {each.rate.weight for each in spec.requirements}
        bands = weight_bands([weights[name] for name in weights if name in bound], fitting)
        strata = Strata.of(y, group_columns(spec.columns, len(y), columns), bands)
        given = np.ones(len(y)) if sample_weight is None else sample_weight
        return cls(spec, strata, given, weights)

    @classmethod
    def plain(
        cls, spec: Specification, y: Ints, columns: dict[Grouping, Array] | None = None
    ) -> RateConstraints:
        return cls(spec, Strata.of(y, columns), np.ones(len(y)))

    def on_rows(self, rows: Array) -> RateConstraints:
        weights = {name: each.on_rows(rows) for name, each in self.weights.items()}
        strata, given = self.strata.on_rows(rows), self.sample_weight[rows]
        subjects = None if self.subjects is None else self.subjects[rows]
        return replace(self, strata=strata, sample_weight=given, weights=weights, subjects=subjects)

    def with_spec(self, spec: Specification) -> RateConstraints:
        return self if spec == self.spec else replace(self, spec=spec)

    def keeping(self, wanted: Callable[[Requirement], bool]) -> RateConstraints:
        return self.with_spec(self.spec.requiring(filter(wanted, self.spec.requirements)))

    @cached_property
    def y(self) -> Ints:
        return self.strata.label[self.strata.of_row]

    @cached_property
    def weight(self) -> Floats:
        """Each row's weight in the objective. A column that is given both ways counts once."""
        if self.spec.objective.weight is None:
            return self.sample_weight
        own, given = self.weights[self.spec.objective.weight].relative, self.sample_weight
        return given if np.allclose(own * given.mean(), given, 1e-6, 0) else own * given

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

    @cached_property
    def forced(self) -> Ints:
        """The outcome that an override gives each row, or -1."""
        strata = self.strata
        return np.full(len(self.y), -1) if strata.forced is None else strata.forced[strata.of_row]

    def overridden(self, predicted: Ints) -> Ints:
        """Return the outcomes that the rows get, if a rule predicts these."""
        if self.strata.forced is None:
            return predicted
        return np.where(self.forced < 0, predicted, self.forced)

    def counts(self, predicted: Ints, weight: Floats | None = None) -> Array:
        """Tabulate class codes, of which a negative one is an abstention.

        With `weight`, the table has just one layer, of its sums.
        """
        width, predicted = len(self.spec.labels) + 1, self.overridden(predicted)
        cells = self.strata.of_row * width + np.where(predicted < 0, width - 1, predicted)
        table = np.bincount(cells, weight, len(self.strata) * width)
        if weight is None and self.weights:
            sums = (np.bincount(cells, each.units, len(table)) for each in self.weights.values())
            table = np.array([table, *sums], np.int64)
        return table.reshape(-1, width)

    def layer(self, counts: Array, weight: str | None = None) -> Array:
        """Return the part of a table that counts rows, or that sums a column of weights."""
        first = len(self.strata) * [None, *self.weights].index(weight)
        return counts[first : first + len(self.strata)]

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
        width = len(self.spec.outcomes)
        top, bottom = (self.spec.sense * table[:, :width] for table in self.ratio)
        level, under = 0.0, abs(float(self.masses @ bottom.mean(axis=1))) or 1.0
        if masses is not None and not self.is_linear:
            level, under = self.value(masses), float(np.vdot(self.ratio[1], masses)) or under
        gains = (top - level * bottom) / under
        wrong = np.sort(np.where(self.right[:, :width], np.inf, gains), axis=1)
        usual = wrong[:, (len(self.spec.labels) - 1) // 2]
        usual = np.where(np.isinf(usual), gains[:, 0], usual)  # an override makes all right
        return gains - usual[:, None], self.spec.sense * level + float(usual @ self.masses)

    @cached_property
    def conditions(self) -> Conditions:
        exact = self._exact
        shape = len(exact), len(self.strata), len(self.spec.labels) + 1
        coefs = np.array([each.coefs for each in exact], None if exact else int)
        coefs = coefs.reshape(shape)[..., : len(self.spec.outcomes)]
        spread = coefs.max(axis=(1, 2), initial=0) - coefs.min(axis=(1, 2), initial=0)
        constants = np.array([each.constant for each in exact], coefs.dtype)
        unit = 1 / np.maximum(spread.astype(float), 1)
        if not self.is_weighted:
            return Conditions(coefs, constants, unit)
        # A weighted total is in rows of the mean weight.
        row = np.array([self._mean(each.weight) for each in exact])
        means = np.array([self._stratum_means[each.weight] for each in exact]) / row[:, None]
        scaled = coefs.astype(float) * (means * unit[:, None])[..., None]
        return Conditions(scaled, constants.astype(float) * unit / row, np.ones(len(exact)))

    @cached_property
    def is_weighted(self) -> bool:
        """Whether any condition weighs its rows."""
        return any(each.weight is not None for each in self._exact)

    @cached_property
    def row_factors(self) -> list[Floats]:
        """For each condition, what to multiply its coefficients by in each row to be exact."""
        factors: dict[str | None, Floats] = {None: np.ones(len(self.y))}
        for name, each in self.weights.items():
            factors[name] = (
                each.units / np.maximum(self._stratum_means[name], 1)[self.strata.of_row]
            )
        return [factors[each.weight] for each in self._exact]

    @cached_property
    def banding_errors(self) -> Floats:
        """The standard error of each condition's total if `row_factors` are left out."""
        coefs, of_row = self.conditions.coefs.astype(float), self.strata.of_row
        # Errors cancel in a stratum whose rows all get one class, and are largest at a half.
        squares = (np.bincount(of_row, (f - 1) ** 2, len(self.strata)) for f in self.row_factors)
        return np.sqrt(
            [np.ptp(c, axis=1) ** 2 @ s / 4 for c, s in zip(coefs, squares, strict=True)]
        )

    def totals(self, counts: Ints) -> Floats:
        """Return by how many rows each condition is met; the sign is exact."""
        coefs, constant, unit = self.conditions
        if self.is_weighted:
            return np.array([self._weighted_total(counts, each) for each in self._exact])
        rows = self.layer(counts)[:, : coefs.shape[2]]
        exact = np.tensordot(coefs, rows.astype(coefs.dtype)) + constant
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
        sums, cells = self.layer(counts, rate.weight), list((whole or self).shares(rate))
        read: Callable[[Any], float] = (
            int if rate.weight is None else self.weights[rate.weight].amount
        )
        shares = [
            GroupShare(g, read(sums[hit].sum()), read(sums[of].sum())) for g, hit, of in cells
        ]
        asked = FloorCheck(rate.label, rate.name, requirement.bound, 0, 0, requirement.cap, rate.by)
        asked = replace(asked, weight=rate.weight)
        if rate.gap:
            heaviest = max((self._row_weight(counts, rate, of) for _, _, of in cells), default=1.0)
            spread = tuple(s for s in shares if s.total or whole)
            return [replace(asked, spread=spread, row_weight=heaviest)]
        return [
            replace(asked, **share._asdict(), row_weight=self._row_weight(counts, rate, among))
            for share, (_, _, among) in zip(shares, cells, strict=True)
        ]

    def worst(self, counts: Ints, requirement: Requirement) -> FloorCheck:
        return min(self.checks(counts, requirement), key=lambda check: (check.met, check.slack))

    def assess(self, predicted: Ints, clear: Bools | None = None) -> Assessment:
        """Count predictions. `clear` marks the rows that have the margin."""
        predicted = self.overridden(predicted)
        table, labels, right = self.counts(predicted), self.spec.labels, predicted == self.y
        counts, sums = self.layer(table), self.layer(table, self.spec.objective.weight)
        own = self.strata.label[:, None] == np.arange(len(labels))
        by_class = self.sizes @ own, counts.sum(axis=0), (counts[:, :-1] * own).sum(axis=0)
        clear = right if clear is None else right & clear
        n_rows, weight = max(len(right), 1), self.spec.objective.weight
        cleared = clear.sum() if weight is None else self.weights[weight].relative @ clear
        # The means of recalls are scaled by `masses`, which must weigh rows as `sums` does.
        named = self if weight is None else replace(self, sample_weight=np.ones(len(right)))
        return Assessment(
            rows=len(right),
            accuracy=int(right.sum()) / n_rows,
            objective=float(cleared) / n_rows if self.spec.counts_margin else named.value(sums),
            abstained=int(counts[:, -1].sum()),
            classes=tuple(map(ClassCounts, labels, *(each.tolist() for each in by_class))),
            floors=tuple(c for each in self.spec.requirements for c in self.checks(table, each)),
        )

    def require_sound_groups(self) -> None:
        """Refuse a rate that some group cannot have, and groups past counting."""
        for requirement in self.spec.requirements:
            rate, shares = requirement.rate, list(self.shares(requirement.rate))
            by, sizes = grouping_name(rate.by or ""), self._sizes(rate.weight)
            most = _MOST_GAP_GROUPS if rate.gap else _MOST_GROUPS
            if len(shares) > most:
                raise InputError(
                    f"Column {by!r} has {len(shares):,} groups, and {rate} takes at most"
                    f" {most}. Put its values into bands first."
                )
            for group, hit, among in shares if rate.by is not None else ():
                needed = hit if rate.name == "precision" and not requirement.cap else among
                if not sizes @ needed.any(axis=1):
                    which = "other than" if rate.name == "false_positive_rate" else "of"
                    raise InputError(
                        f"The group {group!r} of column {by!r} has no rows {which} class"
                        f" {rate.label!r}{' with any weight' * bool(rate.weight)}, so {rate} means"
                        " nothing there. Merge or drop it."
                    )

    def _cells(self, label: object) -> Cells:
        outcomes, true, forced = self.spec.outcomes, self.strata.label[:, None], self.strata.forced
        predicted = np.arange(len(self.spec.labels) + 1)
        code = outcomes.index(label) if label in outcomes else len(predicted)
        if forced is not None:
            predicted = np.where(forced[:, None] < 0, predicted, forced[:, None])
        return Cells(*np.broadcast_arrays(true == code, predicted == code, true == predicted, True))

    def shares(self, rate: Rate) -> Iterator[tuple[str | None, Bools, Bools]]:
        hit, among = SHARES[rate.name](self._cells(rate.label))
        if rate.by is None:
            yield None, hit, among
            return
        names = self.strata.groups[rate.by]
        for group in sorted(set(names[self.sizes > 0]) - {NO_GROUP}):
            yield group, hit & (names == group)[:, None], among & (names == group)[:, None]

    def _sizes(self, weight: str | None) -> Ints:
        """Return each stratum's rows, or its units of a column of weights."""
        if weight is None:
            return self.sizes
        sums = np.bincount(self.strata.of_row, self.weights[weight].units, len(self.strata))
        return sums.astype(np.int64)

    def _mean(self, weight: str | None) -> float:
        return 1.0 if weight is None else self.weights[weight].mean

    @cached_property
    def _stratum_means(self) -> dict[str | None, Floats]:
        means: dict[str | None, Floats] = {None: np.ones(len(self.strata))}
        return means | {n: self._sizes(n) / np.maximum(self.sizes, 1) for n in self.weights}

    def _row_weight(self, counts: Ints, rate: Rate, among: Bools) -> float:
        """Estimate Σw² / Σw over the rows in some cells."""
        if rate.weight is None:
            return 1.0
        weights, of_row = self.weights[rate.weight], self.strata.of_row
        squares = np.bincount(of_row, weights.values**2, len(self.strata))
        sums = np.bincount(of_row, weights.values, len(self.strata))
        parts = (self.layer(counts) * among).sum(axis=1) / np.maximum(self.sizes, 1)
        return float(parts @ squares / (parts @ sums)) if parts @ sums else 1.0

    def _weighted_total(self, counts: Ints, condition: _Condition) -> float:
        weight, coefs, constant = condition.weight, condition.coefs, condition.constant
        exact = (coefs * self.layer(counts, weight).astype(coefs.dtype)).sum() + constant
        return float(
            exact / max(coefs.max(initial=0) - coefs.min(initial=0), 1) / self._mean(weight)
        )

    @cached_property
    def _exact(self) -> list[_Condition]:
        """All conditions, but for those that differ from another only by being looser."""
        strictest: dict[tuple[str | None, bytes | str], _Condition] = {}
        for requirement in self.spec.requirements:
            for each in self._conditions(requirement):
                coefs = each.coefs
                key = each.weight, str(coefs.tolist()) if coefs.dtype == object else coefs.tobytes()
                if key not in strictest or each.constant < strictest[key].constant:
                    strictest[key] = each
        return list(strictest.values())

    def _conditions(self, requirement: Requirement) -> Iterator[_Condition]:
        bound, sign = as_fraction(requirement.bound), -1 if requirement.cap else 1
        weight = requirement.rate.weight
        sizes, large = self._sizes(weight), bound.denominator * len(self.y) > 2**62
        kind = object if large or weight is not None else int
        fixed = []
        for _, hit, among in self.shares(requirement.rate):
            hits, rows = hit.astype(int if weight is None else object) * 1, int(sizes @ among[:, 0])
            if _is_fixed(among):
                fixed += [(hits, rows)] if rows else []
                continue
            top, bottom = (cells.astype(kind) for cells in (hits, among * 1))
            yield _Condition(weight, sign * (bound.denominator * top - bound.numerator * bottom), 0)
            if bound and not requirement.cap and sizes @ hit.any(axis=1):
                counted = True if weight is None else sizes[:, None] > 0
                yield _Condition(None, (hit & counted).astype(int), -1)
        if requirement.rate.gap:
            for (ours, rows), (theirs, others) in permutations(fixed, 2):
                most = math.floor(bound * rows * others)
                yield _Condition(weight, theirs * rows - ours * others, most)
        else:
            for hits, rows in fixed:
                yield _Condition(weight, sign * hits, math.floor(-sign * bound * rows))


def rate_columns(spec: Specification, n_rows: int, extra: Any, X: Any) -> dict[str, Any]:
    """Return every column that the rates name, from `extra`, or else from X."""
    groups = [name for by in spec.columns for name in grouping_columns(by)]
    what = {**dict.fromkeys(spec.weights, "weight"), **dict.fromkeys(groups, "group")}
    return named_columns(list(what), X, extra, n_rows, what)


def _is_fixed(bottom: Array) -> bool:
    """Whether a denominator is the same whatever is predicted."""
    return bool((bottom == bottom[:, :1]).all())
