"""Every total of a step problem, exactly, at each point of a grid along one or two variables.

The points at which a condition holds are a mask of bits. A branch is the "and" of its conditions'
masks, and a term the "or" of its branches'. Only the terms of a condition that switches on the grid
are read. Between two switches a total is affine, or for an objective with squares quadratic.
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import jitable, llvm_inlined
from hspipe.search.kernel_utils import clear
from hspipe.search.line_search import STEPS
from hspipe.search.local_problem import LocalProblem, Region, Rows, Steps
from hspipe.search.simd import trailing_zeros

POINTS = 2 * STEPS + 1
EVERYWHERE = (1 << POINTS) - 1
_INSIDE = 1 - 1e-9  # of a cone's radius


class Line(NamedTuple):
    """Two variables and their grid spacings. The second may be the idle one."""

    pair: tuple[int, int]
    spacing: tuple[float, float]


class Workspace(NamedTuple):
    totals: Array  # (grid points, totals)
    slopes: Array  # the same, for the changes of slope
    switching: Array  # the conditions that switch on the grid
    terms: Array  # their terms, and those whose factors change
    listed: Array  # marks those terms

    @classmethod
    def empty(cls, local: LocalProblem) -> "Workspace":
        totals, slopes = np.zeros((2, POINTS, len(local.unit)))
        conditions, terms = len(local.steps.masks), len(local.steps.branches)
        lists = np.zeros(conditions, np.uint32), np.zeros(terms, np.uint32)
        return cls(totals, slopes, *lists, np.zeros(terms, bool))


@jitable
def place(rows: Rows, x: Array) -> None:
    starts, lines, data = rows.columns
    for line in range(len(rows.values)):
        rows.values[line] = rows.offset[line]
    for j in range(len(x)):
        for at in range(starts[j], starts[j + 1]):
            rows.values[lines[at]] += data[at] * x[j]


@jitable
def aim(rows: Rows, line: Line) -> int:
    """Set the rates along the line, and return the number of coefficients read."""
    (starts, lines, data), read = rows.columns, 0
    for k in range(2):
        j, spacing = line.pair[k], line.spacing[k]
        for at in range(starts[j], starts[j + 1]):
            rows.rates[lines[at]] += spacing * data[at]
        read += np.int64(starts[j + 1]) - starts[j]
    return read


@jitable
def advance(rows: Rows, line: Line, steps: int) -> None:
    """Move the values along the line, and reset the rates."""
    starts, lines, _ = rows.columns
    for j in line.pair:
        for at in range(starts[j], starts[j + 1]):
            rows.values[lines[at]] += steps * rows.rates[lines[at]]
            rows.rates[lines[at]] = 0.0


@jitable
def feasible_range(region: Region, line: Line, x: Array) -> tuple[int, int]:
    """Return how many steps back and forth stay in the domain."""
    limits, back, forth = region.limits, float(STEPS), float(STEPS)
    starts, lines, data = limits.columns
    for k in range(2 if line.spacing[1] else 1):
        j, spacing = line.pair[k], line.spacing[k]
        below, above = (region.lower[j] - x[j]) / spacing, (region.upper[j] - x[j]) / spacing
        back, forth = min(back, -min(below, above)), min(forth, max(below, above))
        for at in range(starts[j], starts[j + 1]):
            row = lines[at]
            if abs(limits.rates[row] / spacing / data[at]) > 1e-13:
                below = (region.least[row] - limits.values[row]) / limits.rates[row]
                above = (region.most[row] - limits.values[row]) / limits.rates[row]
                back, forth = min(back, -min(below, above)), min(forth, max(below, above))
    first, last = -int(max(back, 0.0) + 1e-12), int(max(forth, 0.0) + 1e-12)
    for cone in range(len(region.squared)):
        norm = _square_sums(
            region.cone_rows, region.cone_starts[cone], region.cone_starts[cone + 1]
        )
        while first < 0 and _is_outside(region, cone, norm, first):
            first += 1
        while last > 0 and _is_outside(region, cone, norm, last):
            last -= 1
    return first, last


@jitable
def _square_sums(rows: Rows, first: int, last: int) -> tuple[float, float, float]:
    """Return the rows' sum of squares, as the coefficients of 1, steps and steps²."""
    constant, linear, quadratic = 0.0, 0.0, 0.0
    for row in range(first, last):
        constant += rows.values[row] ** 2
        linear += 2 * rows.values[row] * rows.rates[row]
        quadratic += rows.rates[row] ** 2
    return constant, linear, quadratic


@llvm_inlined
def _is_outside(region: Region, cone: int, norm: tuple[float, float, float], steps: int) -> bool:
    radius = _INSIDE * (region.radii.values[cone] + steps * region.radii.rates[cone])
    allowed = radius if region.squared[cone] else radius * abs(radius)
    return bool(norm[0] + steps * (norm[1] + steps * norm[2]) > allowed)


@jitable
def mark_switches(steps: Steps, line: Line, first: int, last: int, space: Workspace) -> int:
    """Set the masks of the conditions that switch between two steps, and return their number."""
    (starts, lines, _), _, values, rates = steps.conditions
    count = 0
    for j in line.pair:
        for at in range(starts[j], starts[j + 1]):
            row = lines[at]
            switches = (values[row] + first * rates[row]) * (values[row] + last * rates[row]) < 0
            if switches and (steps.masks[row] == 0 or steps.masks[row] == EVERYWHERE):
                crossing = STEPS + 1 - values[row] / rates[row]
                after = -1 << int(min(max(crossing, 1.0), POINTS - 1.0))
                steps.masks[row] = (after ^ -int(rates[row] < 0)) & EVERYWHERE
                space.switching[count] = row
                count += 1
    return count


@jitable
def fill_totals(
    local: LocalProblem, line: Line, switches: int, present: Array, space: Workspace
) -> int:
    """Set the totals at every grid point from the `present` ones. Return the entries read."""
    totals, slopes, read = space.totals, space.slopes, 0
    clear(totals)
    clear(slopes)
    for listed in range(_list_terms(local.steps, line, switches, space)):
        space.listed[space.terms[listed]] = False
        read += _add_term(local.steps, space.terms[listed], space)
    for total in range(len(present)):
        level, slope = 0.0, local.linear.rates[total]
        for point in range(POINTS):
            level, slope = level + totals[point, total], slope + slopes[point, total]
            totals[point, total] = level + (point - STEPS) * slope
        shift = present[total] - totals[STEPS, total]
        for point in range(POINTS):
            totals[point, total] += shift
    _, linear, quadratic = _square_sums(local.residuals, 0, len(local.residuals.values))
    for point in range(POINTS if quadratic else 0):
        totals[point, 0] -= (point - STEPS) * (linear + (point - STEPS) * quadratic) / 2
    return read


@llvm_inlined
def _list_terms(steps: Steps, line: Line, switches: int, space: Workspace) -> int:
    (starts, terms, _), count = steps.users, 0
    for listed in range(switches):
        row = space.switching[listed]
        for at in range(starts[row], starts[row + 1]):
            count = _listed(terms[at], count, space)
    starts, terms, _ = steps.factors.columns
    for j in line.pair:
        for at in range(starts[j], starts[j + 1]):
            count = _listed(terms[at], count, space)
    return count


@llvm_inlined
def _listed(term: int, count: int, space: Workspace) -> int:
    space.terms[count] = term
    count += not space.listed[term]
    space.listed[term] = True
    return count


@llvm_inlined
def _add_term(steps: Steps, term: int, space: Workspace) -> int:
    """Add the term to the grid where it begins to hold, and subtract it where it ends."""
    (starts, totals, weights), holds, read = steps.weights, 0, 2
    for branch in range(steps.branches[term], steps.branches[term + 1]):
        mask = EVERYWHERE
        for row in range(steps.rows[branch], steps.rows[branch + 1]):
            mask &= steps.masks[steps.condition[row]]
            read += 1
        holds |= mask
    level, slope = steps.factors.values[term], steps.factors.rates[term]
    changes = (holds ^ (holds << 1)) & (EVERYWHERE if slope else EVERYWHERE - 1)
    while changes:
        point = trailing_zeros(changes)
        sign = 2.0 * ((holds >> point) & 1) - 1.0
        for entry in range(starts[term], starts[term + 1]):
            space.totals[point, totals[entry]] += sign * weights[entry] * level
            space.slopes[point, totals[entry]] += sign * weights[entry] * slope
        changes &= changes - 1
        read += 4
    return read
