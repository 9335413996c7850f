"""The line search that both kinds of rule use.

A plane sends each row to one of two outcomes. Moving the plane along a direction, every row changes
outcome at a known step length. One pass drops those crossings into the cells of a grid, and running
sums then give the exact tally at every grid point, with no sorting.

`sides` has a row each for: the plane's value, its rate along the direction, the pay on the right
with margin, the same on the left. `flips[i]` is the tally's change when row i goes left to right.
"""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import kernel
from hspipe.search.tallies import merit

STEPS = 16  # grid points on each side of the present plane
VALUE, RATE, RIGHT, LEFT = 0, 1, 2, 3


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
def pivot(columns: Array, value: Array, n: int, direction: Array) -> None:
    """Set the direction's offset so that the plane turns about a row near it."""
    row = int(np.random.random() * n)
    for _ in range(7):
        other = int(np.random.random() * n)
        if abs(value[other]) < abs(value[row]):
            row = other
    direction[-1] = 0.0
    for j in range(len(direction) - 1):
        direction[-1] -= direction[j] * columns[j, row]


@kernel
def _cell(distance: float, cells_per_unit: float) -> int:
    """Return the first grid point past a crossing, or 0 if it is off the grid."""
    steps = distance * cells_per_unit
    if not abs(steps) < STEPS:
        return 0
    upward = steps > 0 or (steps == 0 and cells_per_unit < 0)
    return int(steps) + 1 if upward else int(steps) - 1


@kernel
def choose_step(
    sides: Array,
    flips: Array,
    n: int,
    spacing: float,
    lowest: int,
    highest: int,
    margin: float,
    wide: float,
    wide_pay: float,
    floors: Array,
    plain: float,
    price: float,
    temperature: float,
    tally: Array,
    grid: Array,
) -> int:
    """Draw a grid point from `lowest` to `highest` by its merit, and move `tally` there.

    A row also earns `wide_pay` times its pay at the margin `wide`; that goes into `tally[0]`.
    """
    value, rate, right, left = sides[VALUE], sides[RATE], sides[RIGHT], sides[LEFT]
    size, outer = len(tally), max(margin, wide)
    for cell in range(2 * STEPS + 1):
        for c in range(size):
            grid[cell, c] = 0.0
    for i in range(n):
        v = value[i]
        if abs(v) - outer >= STEPS * spacing * abs(rate[i]):
            continue
        per_unit = 1 / (rate[i] * spacing)
        for side in range(2):
            pay, own, per = (right[i], v, per_unit) if side == 0 else (left[i], -v, -per_unit)
            if pay != 0:
                grid[STEPS + _cell(margin - own, per), 0] += -pay if own >= margin else pay
                if wide_pay != 0:
                    pay *= wide_pay
                    grid[STEPS + _cell(wide - own, per), 0] += -pay if own >= wide else pay
        cell = _cell(-v, per_unit)
        if cell != 0:
            sign = -1.0 if v >= 0 else 1.0
            for c in range(1, size):
                grid[STEPS + cell, c] += sign * flips[i, c]
    for c in range(size):
        grid[STEPS, c] = tally[c]
        for cell in range(1, STEPS + 1):
            grid[STEPS + cell, c] += grid[STEPS + cell - 1, c]
            grid[STEPS - cell, c] += grid[STEPS - cell + 1, c]
    merits = grid[:, size]
    top, total = -np.inf, 0.0
    for cell in range(STEPS + lowest, STEPS + highest + 1):
        merits[cell] = merit(grid[cell], floors, plain, price)
        top = max(top, merits[cell])
    for cell in range(STEPS + lowest, STEPS + highest + 1):
        below = (merits[cell] - top) / temperature
        total += np.exp(below) if below > -12 else 0.0
        merits[cell] = total
    drawn, chosen = np.random.random() * total, STEPS + lowest
    while chosen < STEPS + highest and merits[chosen] <= drawn:
        chosen += 1
    for c in range(size):
        tally[c] = grid[chosen, c]
    return chosen - STEPS
