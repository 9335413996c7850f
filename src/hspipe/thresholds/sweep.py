"""The exact sweep of one threshold: the violation and the objective at every place for it.

A shift is added to some score. Each row keeps one class until the shift reaches the row's
breakpoint, and has another from there on. So cumulative sums give the counts at all shifts at once.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.rates.constraints import RateConstraints
from hspipe.thresholds.objective import ExpectedObjective, ratio

_MOST_SUMS = 10_000_000  # shifts times conditions, in memory at once
_APART = 1e-9  # breakpoints that are nearer than this, beside their usual size, count as tied
_LEAST_DIRECTION = 1e-6


class Breakpoints(NamedTuple):
    """Each row has the class `before` while the shift is below `at`, and then the class `after`."""

    rates: RateConstraints
    before: Ints
    after: Ints
    at: Floats  # infinite for a row that never changes

    @classmethod
    def of_class(
        cls, rates: RateConstraints, scores: Array, code: int, whole: bool = False,
        direction: Floats | None = None,
    ) -> Breakpoints:  # fmt: skip
        """Shift one class's score, in each row times its entry of any `direction`, which is ≥ 0.

        `whole` scores can tie, and the first class then wins.
        """
        others = scores.astype(float)
        others[:, code] = -np.inf
        rivals = others.argmax(axis=1)
        at = others[np.arange(len(others)), rivals] - scores[:, code] + whole * (rivals < code)
        if direction is not None:
            never = np.where(scores.argmax(axis=1) == code, -np.inf, np.inf)
            at = np.divide(at, direction, out=never, where=direction > _LEAST_DIRECTION)
        return cls(rates, rivals, np.full(len(at), code), at)


class Sweep:
    """The figures of all rows at each of some rising `shifts`, as (cells, shifts).

    With `cells`, which gives each row a cell from 0 up, only one cell's rows are shifted at a time.
    """

    def __init__(self, breakpoints: Breakpoints, shifts: Array) -> None:
        self.rates, before, after, at = breakpoints
        self.predicted = np.where(at <= 0, after, before)  # with no shift
        self.zero = int(shifts.searchsorted(0))
        self.grid = np.concatenate([shifts[: self.zero], [0], shifts[self.zero :]])
        self.rows = np.flatnonzero((at > self.grid[0]) & (at <= self.grid[-1]) & (before != after))
        self.before, self.after = before[self.rows], after[self.rows]
        self.turns = self.grid.searchsorted(at[self.rows])

    def violations(self, cells: Array | None = None) -> Floats:
        return np.asarray(sum(np.maximum(-part, 0).sum(axis=2) for part in self.totals(cells)))

    def totals(self, cells: Array | None = None) -> Iterator[Floats]:
        """Yield by how many rows the conditions are met, a few at a time on a last axis."""
        coefs, constant, unit = (each.astype(float) for each in self.rates.conditions)
        if self.rates.is_weighted:
            totals = self.rates.totals(self._counts) / unit
        else:
            counts = self.rates.layer(self._counts)[:, : coefs.shape[2]]
            totals = np.einsum("ikc,kc->i", coefs, counts) + constant
        first = self.rates.strata.of_row[self.rows] * coefs.shape[2]
        after, before = first + self.after, first + self.before
        step = 1 + _MOST_SUMS // len(self.grid)
        for part in (slice(at, at + step) for at in range(0, max(len(coefs), 1), step)):
            changes = (own.take(after) - own.take(before) for own in coefs[part])
            if self.rates.is_weighted:
                factors = (each[self.rows] for each in self.rates.row_factors[part])
                changes = (own * by for own, by in zip(changes, factors, strict=True))
            yield (totals[part] + self._sums(changes, cells)) * unit[part]

    def objectives(self, objective: ExpectedObjective, cells: Array | None = None) -> Floats:
        return ratio(self.sums(objective, cells))

    def sums(self, objective: ExpectedObjective, cells: Array | None = None) -> Floats:
        """Return the objective's numerator and denominator, on a last axis."""
        changes = objective.terms(self.rows, self.after) - objective.terms(self.rows, self.before)
        return objective.sums(self.predicted) + self._sums(changes.T, cells)

    def rows_right(self) -> Floats:
        """Return how many more rows are right than with no shift."""
        y = self.rates.y[self.rows]
        return self._sums([(self.after == y) * 1.0 - (self.before == y)])[..., 0]

    @cached_property
    def _counts(self) -> Array:
        return self.rates.counts(self.predicted)

    def _sums(self, changes: Iterable[Floats], cells: Array | None = None) -> Floats:
        """Add up each figure's changes in the moving rows, as (cells, shifts, figures)."""
        count, width = 1 if cells is None else int(cells.max()) + 1, len(self.grid)
        places = self.turns + (0 if cells is None else width * cells[self.rows].astype(np.int64))
        steps = np.array([np.bincount(places, each, count * width) for each in changes])
        sums = steps.reshape(-1, count, width).cumsum(axis=2)
        sums -= sums[..., [self.zero]]
        return sums.compress(np.arange(width) != self.zero, axis=2).transpose(1, 2, 0)


def best_shift(
    samples: Sequence[Breakpoints], objective: ExpectedObjective | None, *, whole: bool = False,
    reach: float = np.inf, nearest: int | None = None,
) -> float:  # fmt: skip
    """Return the best shift within `reach`, among the `nearest` places on either side.

    The best has the least violation on each of the `samples` in turn. Next, if there is an
    `objective`, it has the highest on the last sample, and the most rows right there. Last, it is
    the smallest.
    """
    shifts = places(np.concatenate([each.at for each in samples]), whole)
    if nearest is not None:
        middle = int(shifts.searchsorted(0))
        shifts = shifts[max(middle - nearest, 0) : middle + nearest + 1]
    shifts = shifts[np.abs(shifts) <= max(reach, np.abs(shifts).min())]
    sweeps = [Sweep(each, shifts) for each in samples]
    keys = [sweep.violations()[0].round(9) for sweep in sweeps]
    if objective is not None:
        keys += [-sweeps[-1].objectives(objective)[0].round(12), -sweeps[-1].rows_right()[0]]
    best = np.arange(len(shifts))
    for key in (*keys, np.abs(shifts)):
        best = best[key[best] == key[best].min()]
    return float(shifts[best[0]])


def places(breakpoints: Floats, whole: bool) -> Floats:
    """Return a shift between each two distinct breakpoints, and past both ends: 0, or halfway."""
    distinct = np.unique(breakpoints[np.isfinite(breakpoints)])
    if not len(distinct):
        return np.zeros(1)
    apart = _APART * np.maximum(np.abs(distinct), max(abs(distinct[len(distinct) // 2]), 1))
    ends = np.concatenate([distinct[:1] - 1 - apart[0], distinct, distinct[-1:] + 1 + apart[-1]])
    shifts = (ends[:-1] + ends[1:]) / 2
    shifts = np.floor(shifts) if whole else shifts
    lower = np.append(-np.inf, distinct + apart * (not whole))
    upper = np.append(distinct - apart, np.inf)
    shifts[(lower <= 0) & (upper > 0)] = 0.0
    return np.asarray(shifts[lower < upper])
