"""Testing one requirement on rows that may share subjects, or be weighted.

The independent *units* are the subjects, or else the rows. A floor b holds just where the mean of
each unit's  hits − b · (hits + misses)  is at least 0, and a cap is a floor under the misses. Plain
rows get the binomial test, and all others the betting test.

That test needs a *range*: the most weight in one unit that can count against the bound. It is the
most among the fitting rows. A tested unit beyond it counts in full against the bound, and is scaled
down to the range where it counts for it. So the test is valid for the rate in which all such units
are scaled down, and is no easier for them to pass than if they were.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hspipe.arrays import Bools, Floats, Ints
from hspipe.certify import betting
from hspipe.rates.assessment import FloorCheck, GroupShare
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.language import Requirement

_NEAR_ENDS = 0.01  # a bound nearer to 0 or 1 is planned for as if it lay this far off


class Sums(NamedTuple):
    """The weight of each unit's rows in one group's rate. The units are in a random order."""

    hits: Floats
    misses: Floats
    scale: Floats  # under 1 for a unit beyond the range

    def opposed(self, cap: bool = True) -> Sums:
        return Sums(self.misses, self.hits, self.scale) if cap else self

    def values(self, floor: float) -> Floats:
        return (1 - floor) * self.scale * self.hits - floor * self.misses

    def lower_limit(self, most: float, risk: float) -> float:
        return betting.lower_limit(self.scale * self.hits, self.misses, most, risk)


@dataclass(frozen=True, kw_only=True)
class BettingCheck(FloorCheck):
    """A check whose tests take units as independent, in place of rows of equal weight."""

    sums: tuple[Sums, ...] = field(compare=False)  # one, or for a gap one for each group
    most: float  # the range
    unit: str  # "subject" or "row"

    @property
    def units(self) -> int:
        """How many units have a part in the rate; for a gap, in its smallest group."""
        return min((len(each.hits) for each in self.sums), default=0)

    @property
    def units_beyond_range(self) -> int:
        return sum(int((each.scale < 1).sum()) for each in self.sums)

    def limits(self, risk: float) -> tuple[float, float]:
        """Return the highest floor or the lowest cap that is proved. The other end is 0 or 1."""
        if self.spread is None:
            limit = self.sums[0].opposed(self.cap).lower_limit(self.most, risk)
            return (0.0, round(1 - limit, 3)) if self.cap else (limit, 1.0)
        # The true gap is between one pair of groups, which may share subjects.
        ends = [
            [side.lower_limit(self.most, risk / 2) for side in (each, each.opposed())]
            for each in self.sums
        ]
        gaps = (round(1 - misses - hits, 3) for (_, misses), (hits, _) in permutations(ends, 2))
        return 0.0, max(gaps, default=0.0)

    def passes(self, risk: float) -> bool:
        if self.spread is not None:
            return super().passes(risk)
        floor = floor_of(self.requirement)
        values = self.sums[0].opposed(self.cap).values(floor)
        return not floor or betting.proves(values, floor * self.most, risk)

    def units_needed(self, risk: float) -> float:
        """Return about how many units like these would prove the bound; a gap has no estimate."""
        if self.spread is not None or not risk:
            return math.inf
        floor = floor_of(self.requirement)
        values = self.sums[0].opposed(self.cap).values(floor)
        if values.sum() <= 0:
            return math.inf
        counts = np.ceil(1.1 * len(values) * 1.02 ** np.arange(700))
        errors = np.sqrt(betting.effective_variance(counts * values.var(), floor * self.most))
        return float(counts[counts * values.mean() >= -ndtri(risk) * errors].min(initial=math.inf))


class RequirementTest:
    """One requirement on some rows, ready for the predictions of any number of candidates."""

    def __init__(
        self, rates: RateConstraints, requirement: Requirement, most: float | None = None,
        whole: RateConstraints | None = None,
    ) -> None:  # fmt: skip
        """The range is `most`, or else these rows' own. `whole` is as for `rates.checks`."""
        self.rates, self.requirement, self.whole = rates, requirement, whole
        self.units = None if is_plain(rates, requirement) else _Units(rates, requirement, whole)
        self.most = most or (self.units.range if self.units else 1.0)

    def checks(self, predicted: Ints) -> list[FloorCheck]:
        checks = self.rates.checks(self.rates.counts(predicted), self.requirement, self.whole)
        if self.units is None:
            return checks
        sums = self.units.sums(predicted, self.most)
        unit = "row" if self.rates.subjects is None else "subject"

        def tested(check: FloorCheck) -> BettingCheck:
            own = tuple(sums[share.group] for share in shares_of(check))
            return BettingCheck(**vars(check), sums=own, most=self.most, unit=unit)

        return [*map(tested, checks)]

    def foreseen(self, predicted: Ints, held_out: float) -> list[FloorCheck]:
        """Return the checks in the plain rows whose binomial test would be about as powerful.

        This is for planning a test on `held_out` times as many units.
        """
        return [self._in_plain_rows(check, held_out) for check in self.checks(predicted)]

    def plain_rows(self, share: GroupShare, held_out: float, part: float = 1.0) -> float:
        """Foresee, before there is a model, the effective sample size of `part` of a total."""
        if self.units is None:
            return held_out * share.total * part
        floor, own = self._planned_floor, self.units.possible_sums()[share.group]
        own = own.opposed(self.requirement.cap and not self.requirement.rate.gap)
        # All of a subject's rows may well fare alike.
        size = (1 - floor) * _usual_size(own.hits) + floor * _usual_size(own.misses)
        return self._effective_size(held_out * share.total * part, size, floor)

    def _in_plain_rows(self, check: FloorCheck, held_out: float) -> FloorCheck:
        if not isinstance(check, BettingCheck):
            return check
        shares = []
        for share, sums in zip(shares_of(check), check.sums, strict=True):
            floor, own = self._planned_floor, sums.opposed(check.cap and not check.spread)
            plain = (1 - floor) ** 2 * own.hits.sum() + floor**2 * own.misses.sum()
            size = (own.values(floor) ** 2).sum() / (plain or 1.0)
            rows = self._effective_size(held_out * share.total, size, floor) / held_out
            shares.append(GroupShare(share.group, rows * share.hits / (share.total or 1), rows))
        asked = FloorCheck(check.label, check.kind, check.floor, 0, 0, check.cap, check.by)
        if check.spread is not None:
            return replace(asked, spread=tuple(shares))
        return replace(asked, **shares[0]._asdict())

    @property
    def _planned_floor(self) -> float:
        floor = 0.5 if self.requirement.rate.gap else floor_of(self.requirement)
        return min(max(floor, _NEAR_ENDS), 1 - _NEAR_ENDS)

    def _effective_size(self, total: float, size: float, floor: float) -> float:
        """`size` is the design effect: the variance for each unit of weight, over plain rows'."""
        variance = floor * (1 - floor) * total
        return float(
            variance * total / betting.effective_variance(size * variance, floor * self.most)
        )


class _Units:
    """The rows of a requirement's rate, sorted by group and then into units."""

    def __init__(
        self, rates: RateConstraints, requirement: Requirement, whole: RateConstraints | None
    ) -> None:
        rate, shares = requirement.rate, list((whole or rates).shares(requirement.rate))
        self.strata, self.groups = rates.strata.of_row, [group for group, _, _ in shares]
        self.weight = np.ones(len(self.strata))
        if rate.weight is not None:
            self.weight = rates.weights[rate.weight].values
        self.hit, self.miss = np.zeros((2, len(rates.strata), len(rates.spec.labels) + 1), bool)
        group_of = np.full(len(rates.strata), len(shares))
        for position, (_, hit, among) in enumerate(shares):
            self.hit |= hit
            self.miss |= among & ~hit
            group_of[among.any(axis=1)] = position
        subjects = np.arange(len(self.strata)) if rates.subjects is None else rates.subjects
        count = int(subjects.max(initial=0)) + 1
        # A table may be sorted by anything, and a test by betting depends on the order.
        places = np.random.default_rng(0).permutation(count)[subjects]
        keys, self.of_row = np.unique(group_of[self.strata] * count + places, return_inverse=True)
        self.starts = keys.searchsorted(np.arange(len(shares) + 1) * count)
        against = self.hit | self.miss if rate.gap else self.hit if requirement.cap else self.miss
        self.exposure = self._added(against[self.strata].any(axis=1))

    @property
    def range(self) -> float:
        return float(self.exposure.max(initial=0) or self.weight.max(initial=0) or 1)

    def sums(self, predicted: Ints, most: float) -> dict[str | None, Sums]:
        hits, misses = (self._added(each[self.strata, predicted]) for each in (self.hit, self.miss))
        return dict(self._by_group(hits, misses, most))

    def possible_sums(self) -> dict[str | None, Sums]:
        """Return the most hits and the most misses that any model could give each unit."""
        marks = (cells[self.strata].any(axis=1) for cells in (self.hit, self.miss))
        hits, misses = map(self._added, marks)
        return dict(self._by_group(hits, misses, self.range))

    def _by_group(
        self, hits: Floats, misses: Floats, most: float
    ) -> Iterator[tuple[str | None, Sums]]:
        scale = most / np.maximum(self.exposure, most)
        for group, (first, end) in zip(self.groups, pairwise(self.starts), strict=True):
            # Units with no part in the rate change neither its sign nor the others' independence.
            own = first + np.flatnonzero(hits[first:end] + misses[first:end])
            yield group, Sums(hits[own], misses[own], scale[own])

    def _added(self, rows: Bools | np.bool_) -> Floats:
        return np.bincount(self.of_row, self.weight * rows).astype(float)


def is_plain(rates: RateConstraints, requirement: Requirement) -> bool:
    return rates.subjects is None and requirement.rate.weight is None


def floor_of(requirement: Requirement) -> float:
    """Return the floor under the rate, or for a cap, under one less the rate."""
    return 1 - requirement.bound if requirement.cap else requirement.bound


def shares_of(check: FloorCheck) -> tuple[GroupShare, ...]:
    own = GroupShare(check.group, check.hits, check.total)
    return (own,) if check.spread is None else check.spread


def _usual_size(sums: Floats) -> float:
    """Return the size of the unit that a random part of the total weight belongs to."""
    return float(sums @ sums / (sums.sum() or 1.0))
