"""The line search that the annealing walks share.

A plane sends each row to one of two outcomes. Moving the plane along a direction, every row changes
outcome at a known step length. One pass drops those crossings into the cells of a grid, and running
sums then give the exact tally at every grid point, with no sorting.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import jitable, numba_inlined
from hspipe.search.simd import (
    DOUBLES,
    bits,
    filled,
    load,
    padded,
    store,
    total,
    trailing_zeros,
    where,
)
from hspipe.search.tallies import NEAR_MISS, PLAIN, REQUIRED, WITH_MARGIN, clear, draw

STEPS = 16  # grid points on each side of the present plane
_POINTS = 2 * STEPS + 1
_ON_GRID = (STEPS - 1e-6) ** 2
_BATCH = 64  # rows whose marks fit in one number
_PIVOT_DRAWS = 8


class Border(NamedTuple):
    """Room for the rows that a plane may move. The first n are in use, then zeros fill the run."""

    columns: Array  # (features, then ones; rows)
    value: Array  # of the plane
    rate: Array  # of that value, along the direction
    gains: Array  # (2, rows): with margin, on the right and on the left
    flips: Array  # (tally, rows): the change when a row goes from left to right
    grid: Array  # (tally, then merit and two spare; grid points)

    @classmethod
    def empty(cls, width: int, n_rows: int, size: int) -> "Border":
        columns, gains, flips = (padded((count, n_rows)) for count in (width, 2, size))
        value, rate = padded((2, n_rows))
        return cls(columns, value, rate, gains, flips, padded((size + 3, _BATCH)))


class Line(NamedTuple):
    spacing: float
    lowest: int  # the grid points allowed
    highest: int


class Climate(NamedTuple):
    """How moves are judged. A row also earns `wide_pay` times its gain at the margin `wide`."""

    unit: Array
    price: float
    temperature: float
    margin: float
    wide: float
    wide_pay: float


@jitable
def apply(columns: Array, n: int, plane: Array, out: Array) -> None:
    for i in range(0, n, DOUBLES):
        store(out, i, 0.0)
    for j in range(len(plane)):
        factor = plane[j]
        for i in range(0, n if factor else 0, DOUBLES):
            store(out, i, load(out, i) + factor * load(columns, (j, i)))


@jitable
def dot(left: Array, right: Array, n: int) -> float:
    sums = filled(0.0)
    for i in range(0, n, DOUBLES):
        sums += load(left, i) * load(right, i)
    return total(sums)  # type: ignore[no-any-return]


@jitable
def admit(border: Border, columns: Array, rows: Array, n: int) -> None:
    """Copy the columns of the first n `rows`, and blank what follows them."""
    for j in range(len(columns)):
        for i in range(n):
            border.columns[j, i] = columns[j, rows[i]]
    for i in range(n, n + -n % DOUBLES):
        border.value[i] = border.gains[0, i] = border.gains[1, i] = 0.0
        for j in range(len(columns)):
            border.columns[j, i] = 0.0
        for c in range(len(border.flips)):
            border.flips[c, i] = 0.0


@jitable
def aim_along(border: Border, n: int, direction: Array) -> float:
    """Set the rows' rates along `direction`, and return their typical size."""
    apply(border.columns, n, direction, border.rate)
    return math.sqrt(dot(border.rate, border.rate, n) / n * 2 / math.pi)


@jitable
def pivot(border: Border, n: int, direction: Array) -> None:
    """Set the direction's offset so that the plane turns about a row near it."""
    row, nearest, offset = 0, math.inf, 0.0
    for _ in range(_PIVOT_DRAWS):
        other = draw(n)
        if abs(border.value[other]) < nearest:
            row, nearest = other, abs(border.value[other])
    for j in range(len(direction) - 1):
        offset -= direction[j] * border.columns[j, row]
    direction[-1] = offset


@jitable
def _crossings(border: Border, rows: range, spacing: float, side: int, threshold: float) -> int:
    """Mark the rows whose value, seen from one side, crosses the threshold on the grid.

    The grid's spare rows get the first point past each crossing, and the sign of the change there.
    """
    grid, sign, marks = border.grid, 1.0 - 2 * side, 0
    for i in rows:
        ahead = sign * load(border.value, i) - threshold
        speed = load(border.rate, i) * (sign * spacing)
        steps, lane = (0.0 - ahead) / speed, i - rows.start
        upward = (steps > 0.0) | ((steps == 0.0) & (speed < 0.0))
        store(grid, (len(grid) - 2, lane), steps + where(upward, STEPS + 1.0, STEPS - 1e-9))
        store(grid, (len(grid) - 1, lane), where(ahead >= 0.0, -1.0, 1.0))
        pays = load(border.gains, (side, i)) if threshold else filled(1.0)
        marks |= bits((steps * steps < _ON_GRID) & (pays != 0.0)) << lane
    return marks


@numba_inlined
def _fill_grid(border: Border, n: int, spacing: float, climate: Climate, tally: Array) -> None:
    grid, size = border.grid, len(tally)
    clear(grid[:size])
    for first in range(0, n, _BATCH):
        rows = range(first, min(first + _BATCH, n), DOUBLES)
        for kind in range(4 if climate.wide_pay else 2):
            side, share = kind & 1, climate.wide_pay if kind > 1 else 1.0
            threshold = climate.wide if kind > 1 else climate.margin
            marks = _crossings(border, rows, spacing, side, threshold)
            while marks:
                lane, marks = trailing_zeros(marks), marks & (marks - 1)
                change = share * grid[size + 2, lane] * border.gains[side, first + lane]
                grid[WITH_MARGIN, np.uint32(grid[size + 1, lane])] += change
        crossing = _crossings(border, rows, spacing, 0, 0.0)
        for c in range(PLAIN, size):
            marks = crossing
            while marks:
                lane, marks = trailing_zeros(marks), marks & (marks - 1)
                change = grid[size + 2, lane] * border.flips[c, first + lane]
                grid[c, np.uint32(grid[size + 1, lane])] += change
    for c in range(size):
        grid[c, STEPS] = above = below = tally[c]
        for step in range(1, STEPS + 1):
            grid[c, STEPS + step] = above = above + grid[c, STEPS + step]
            grid[c, STEPS - step] = below = below + grid[c, STEPS - step]


@jitable
def choose_step(border: Border, n: int, line: Line, climate: Climate, tally: Array) -> int:
    """Draw a grid point by its merit, and move `tally` there."""
    _fill_grid(border, n, line.spacing, climate, tally)
    grid, unit, size = border.grid, climate.unit, len(tally)
    first, last, top, chances = STEPS + line.lowest, STEPS + line.highest, -math.inf, 0.0
    for i in range(0, _POINTS, DOUBLES):  # `tallies.merit`, for a run of points
        merits = unit[WITH_MARGIN] * load(grid, (WITH_MARGIN, i))
        merits += unit[PLAIN] * load(grid, (PLAIN, i))
        for c in range(REQUIRED, size):
            spare = unit[c] * load(grid, (c, i))
            merits -= climate.price * where(spare < 0.0, NEAR_MISS - spare, 0.0)
        store(grid, (size, i), merits)
    for point in range(first, last + 1):
        top = grid[size, point] if grid[size, point] > top else top
    for i in range(0, _POINTS, DOUBLES):
        chance = 1.0 + (load(grid, (size, i)) - top) * (1 / (32 * climate.temperature))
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
        tally[c] = grid[c, chosen]
    return chosen - STEPS
