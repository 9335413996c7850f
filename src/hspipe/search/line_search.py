"""An exact line search on a grid of step lengths, for annealing the hyperplanes of a classifier.

A plane sends each row to one of two outcomes. As it moves along a direction, each row changes
outcome at a known step length. One pass adds those changes to the cells of a grid, and cumulative
sums then give the exact totals (see `merit`) at every grid point, with no sorting.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import jitable, numba_inlined
from hspipe.search.kernel_utils import clear, randint
from hspipe.search.merit import CONSTRAINTS, NEAR_MISS, PLAIN, WITH_MARGIN
from hspipe.search.simd import (
    LANES64,
    bitmask,
    broadcast,
    lane_sum,
    load,
    padded,
    store,
    trailing_zeros,
    where,
)

STEPS = 16  # grid points on each side of the present plane
_POINTS = 2 * STEPS + 1
_ON_GRID = (STEPS - 1e-6) ** 2
_BATCH = 64  # rows whose marks fit in one number
_PIVOT_DRAWS = 8


class ActiveRows(NamedTuple):
    """The rows that a move can affect. The first n are in use, and zeros fill the last vector."""

    columns: Array  # (features, then ones; rows)
    value: Array  # of the plane
    rate: Array  # of that value, along the direction
    gains: Array  # (2, rows): with margin, on the right and on the left
    flips: Array  # (totals, rows): the change when a row goes from left to right
    grid: Array  # (totals, then merit and two spare; grid points)

    @classmethod
    def empty(cls, width: int, n_rows: int, size: int) -> "ActiveRows":
        columns, gains, flips = (padded((count, n_rows)) for count in (width, 2, size))
        value, rate = padded((2, n_rows))
        return cls(columns, value, rate, gains, flips, padded((size + 3, _BATCH)))


class StepRange(NamedTuple):
    spacing: float
    lowest: int  # the grid points allowed
    highest: int


class Criterion(NamedTuple):
    """How moves are judged.

    A row that clears the margin `wide_margin` earns `wide_weight` times its gain on top.
    """

    unit: Array
    penalty: float
    temperature: float
    margin: float
    wide_margin: float
    wide_weight: float


@jitable
def matvec(columns: Array, n: int, plane: Array, out: Array) -> None:
    """Set `out` to the plane's value at each of the first n rows."""
    for i in range(0, n, LANES64):
        store(out, i, 0.0)
    for j in range(len(plane)):
        factor = plane[j]
        for i in range(0, n if factor else 0, LANES64):
            store(out, i, load(out, i) + factor * load(columns, (j, i)))


@jitable
def dot(left: Array, right: Array, n: int) -> float:
    sums = broadcast(0.0)
    for i in range(0, n, LANES64):
        sums += load(left, i) * load(right, i)
    return lane_sum(sums)  # type: ignore[no-any-return]


@jitable
def load_columns(active: ActiveRows, columns: Array, rows: Array, n: int) -> None:
    """Copy the columns of the first n `rows`, and blank what follows them."""
    for j in range(len(columns)):
        for i in range(n):
            active.columns[j, i] = columns[j, rows[i]]
    for i in range(n, n + -n % LANES64):
        active.value[i] = active.gains[0, i] = active.gains[1, i] = 0.0
        for j in range(len(columns)):
            active.columns[j, i] = 0.0
        for c in range(len(active.flips)):
            active.flips[c, i] = 0.0


@jitable
def set_rates(active: ActiveRows, n: int, direction: Array) -> float:
    """Set the rows' rates along `direction`, and return their typical size."""
    matvec(active.columns, n, direction, active.rate)
    return math.sqrt(dot(active.rate, active.rate, n) / n * 2 / math.pi)


@jitable
def pivot(active: ActiveRows, n: int, direction: Array) -> None:
    """Set the direction's offset so that the plane turns about a row near it."""
    row, nearest, offset = 0, math.inf, 0.0
    for _ in range(_PIVOT_DRAWS):
        other = randint(n)
        if abs(active.value[other]) < nearest:
            row, nearest = other, abs(active.value[other])
    for j in range(len(direction) - 1):
        offset -= direction[j] * active.columns[j, row]
    direction[-1] = offset


@jitable
def _crossings(active: ActiveRows, rows: range, spacing: float, side: int, threshold: float) -> int:
    """Mark the rows whose value, seen from one side, crosses the threshold on the grid.

    The grid's spare rows get the first point past each crossing, and the sign of the change there.
    """
    grid, sign, marks = active.grid, 1.0 - 2 * side, 0
    for i in rows:
        ahead = sign * load(active.value, i) - threshold
        speed = load(active.rate, i) * (sign * spacing)
        steps, lane = (0.0 - ahead) / speed, i - rows.start
        upward = (steps > 0.0) | ((steps == 0.0) & (speed < 0.0))
        store(grid, (len(grid) - 2, lane), steps + where(upward, STEPS + 1.0, STEPS - 1e-9))
        store(grid, (len(grid) - 1, lane), where(ahead >= 0.0, -1.0, 1.0))
        coefs = load(active.gains, (side, i)) if threshold else broadcast(1.0)
        marks |= bitmask((steps * steps < _ON_GRID) & (coefs != 0.0)) << lane
    return marks


@numba_inlined
def _fill_grid(
    active: ActiveRows, n: int, spacing: float, criterion: Criterion, totals: Array
) -> None:
    """Set the totals at every grid point, from those at the present one."""
    grid, size = active.grid, len(totals)
    clear(grid[:size])
    for first in range(0, n, _BATCH):
        rows = range(first, min(first + _BATCH, n), LANES64)
        for kind in range(4 if criterion.wide_weight else 2):
            side, share = kind & 1, criterion.wide_weight if kind > 1 else 1.0
            threshold = criterion.wide_margin if kind > 1 else criterion.margin
            marks = _crossings(active, rows, spacing, side, threshold)
            while marks:
                lane, marks = trailing_zeros(marks), marks & (marks - 1)
                change = share * grid[size + 2, lane] * active.gains[side, first + lane]
                grid[WITH_MARGIN, np.uint32(grid[size + 1, lane])] += change
        crossing = _crossings(active, rows, spacing, 0, 0.0)
        for c in range(PLAIN, size):
            marks = crossing
            while marks:
                lane, marks = trailing_zeros(marks), marks & (marks - 1)
                change = grid[size + 2, lane] * active.flips[c, first + lane]
                grid[c, np.uint32(grid[size + 1, lane])] += change
    for c in range(size):
        grid[c, STEPS] = above = below = totals[c]
        for step in range(1, STEPS + 1):
            grid[c, STEPS + step] = above = above + grid[c, STEPS + step]
            grid[c, STEPS - step] = below = below + grid[c, STEPS - step]


@jitable
def choose_step(
    active: ActiveRows, n: int, limits: StepRange, criterion: Criterion, totals: Array
) -> int:
    """Draw a grid point from the Boltzmann distribution of merits, and move `totals` there."""
    _fill_grid(active, n, limits.spacing, criterion, totals)
    grid, unit, size = active.grid, criterion.unit, len(totals)
    first, last, top, chances = STEPS + limits.lowest, STEPS + limits.highest, -math.inf, 0.0
    for i in range(0, _POINTS, LANES64):  # `merit`, for a vector of points
        merits = unit[WITH_MARGIN] * load(grid, (WITH_MARGIN, i))
        merits += unit[PLAIN] * load(grid, (PLAIN, i))
        for c in range(CONSTRAINTS, size):
            spare = unit[c] * load(grid, (c, i))
            merits -= criterion.penalty * where(spare < 0.0, NEAR_MISS - spare, 0.0)
        store(grid, (size, i), merits)
    for point in range(first, last + 1):
        top = grid[size, point] if grid[size, point] > top else top
    for i in range(0, _POINTS, LANES64):
        chance = 1.0 + (load(grid, (size, i)) - top) * (1 / (32 * criterion.temperature))
        chance = where(chance > 0.5, chance, 0.0)
        for _ in range(5):  # (1 + x / 32) ** 32 is as good as the exponential, and quicker
            chance *= chance
        store(grid, (size, i), chance)
    for point in range(first, last + 1):
        grid[size, point] = chances = chances + grid[size, point]
    drawn, chosen = np.random.random() * chances, first
    for point in range(first, last):
        chosen += grid[size, point] <= drawn
    for c in range(size):
        totals[c] = grid[c, chosen]
    return chosen - STEPS
