"""The line search that the annealing walks share.

A plane sends each row to one of two outcomes. Moving the plane along a direction, every row changes
outcome at a known step length. One pass drops those crossings into the cells of a grid, and running
sums then give the exact tally at every grid point, with no sorting.
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import kernel
from hspipe.search.lanes import dot
from hspipe.search.tallies import PLAIN, WITH_MARGIN, draw, merit

STEPS = 16  # grid points on each side of the present plane
_PIVOT_DRAWS = 8


class Border(NamedTuple):
    """Room for the rows that a plane may move. The first n entries are in use."""

    columns: Array  # (features, then ones; rows)
    value: Array  # of the plane
    rate: Array  # of that value, along the direction
    right: Array  # the gain on the right, with margin
    left: Array
    flips: Array  # (tally, rows): the change when a row goes from left to right
    grid: Array  # (grid points, tally and merit)

    @classmethod
    def empty(cls, width: int, n_rows: int, size: int) -> "Border":
        flips, grid = np.zeros((size, n_rows)), np.zeros((2 * STEPS + 1, size + 1))
        value, rate, right, left = np.zeros((4, n_rows))
        return cls(np.zeros((width, n_rows)), value, rate, right, left, flips, grid)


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


@kernel
def apply(columns: Array, n: int, plane: Array, out: Array) -> None:
    for i in range(n):
        out[i] = 0.0
    for j in range(len(plane)):
        factor, column = plane[j], columns[j]
        if factor != 0:
            for i in range(n):
                out[i] += factor * column[i]


@kernel
def aim_along(border: Border, n: int, direction: Array) -> float:
    """Set the rows' rates along `direction`, and return their typical size."""
    apply(border.columns, n, direction, border.rate)
    return float(np.sqrt(dot(border.rate, border.rate, n) / n * 2 / np.pi))


@kernel
def pivot(border: Border, n: int, direction: Array) -> None:
    """Set the direction's offset so that the plane turns about a row near it."""
    row = draw(n)
    for _ in range(_PIVOT_DRAWS - 1):
        other = draw(n)
        if abs(border.value[other]) < abs(border.value[row]):
            row = other
    direction[-1] = 0.0
    for j in range(len(direction) - 1):
        direction[-1] -= direction[j] * border.columns[j, row]


@kernel
def _cell(distance: float, cells_per_unit: float) -> int:
    """Return the first grid point past a crossing, or the middle one if it is off the grid."""
    steps = distance * cells_per_unit
    if not abs(steps) < STEPS:
        return STEPS
    upward = steps > 0 or (steps == 0 and cells_per_unit < 0)
    return STEPS + (int(steps) + 1 if upward else int(steps) - 1)


@kernel
def _fill_grid(border: Border, n: int, spacing: float, climate: Climate, tally: Array) -> None:
    _, value, rate, right, left, flips, grid = border
    margin, wide, wide_pay = climate.margin, climate.wide, climate.wide_pay
    size, outer = len(tally), max(margin, wide)
    grid.fill(0.0)
    for i in range(n):
        v = value[i]
        if abs(v) - outer >= STEPS * spacing * abs(rate[i]):
            continue
        per_unit = 1 / (rate[i] * spacing)
        for side in range(2):
            pay, own, per = (right[i], v, per_unit) if side == 0 else (left[i], -v, -per_unit)
            if pay != 0:
                grid[_cell(margin - own, per), WITH_MARGIN] += -pay if own >= margin else pay
                if wide_pay != 0:
                    pay *= wide_pay
                    grid[_cell(wide - own, per), WITH_MARGIN] += -pay if own >= wide else pay
        cell = _cell(-v, per_unit)
        if cell != STEPS:
            sign = -1.0 if v >= 0 else 1.0
            for c in range(PLAIN, size):
                grid[cell, c] += sign * flips[c, i]
    for c in range(size):
        grid[STEPS, c] = tally[c]
        for cell in range(1, STEPS + 1):
            grid[STEPS + cell, c] += grid[STEPS + cell - 1, c]
            grid[STEPS - cell, c] += grid[STEPS - cell + 1, c]


@kernel
def choose_step(border: Border, n: int, line: Line, climate: Climate, tally: Array) -> int:
    """Draw a grid point by its merit, and move `tally` there."""
    _fill_grid(border, n, line.spacing, climate, tally)
    grid, first, last = border.grid, STEPS + line.lowest, STEPS + line.highest
    merits, top, total = grid[:, len(tally)], -np.inf, 0.0
    for cell in range(first, last + 1):
        merits[cell] = merit(grid[cell], climate.unit, climate.price)
        top = max(top, merits[cell])
    for cell in range(first, last + 1):
        below = (merits[cell] - top) / climate.temperature
        total += np.exp(below) if below > -12 else 0.0
        merits[cell] = total
    drawn, chosen = np.random.random() * total, first
    while chosen < last and merits[chosen] <= drawn:
        chosen += 1
    for c in range(len(tally)):
        tally[c] = grid[chosen, c]
    return chosen - STEPS
