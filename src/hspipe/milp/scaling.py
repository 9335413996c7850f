"""Scaling the rows, columns and objective of a program for a solver.

Solvers have absolute tolerances: HiGHS drops entries under 1e-9, and ignores costs under 1e-7.
All factors on rows and columns are powers of two, which change no digit.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Sparse
from hspipe.milp.program import Program, Solution
from hspipe.problem.cones import Cones
from hspipe.problem.magnitudes import NEGLIGIBLE, WIDEST, power_of_two, row_maxima, rows_times

_LEAST_ENTRY, _GREATEST_ENTRY = 1e-6, 1e6
_LEAST_COST, _GREATEST_COST = 1e-2, 1e6
_DROPPED = 2e-9
_MATTERS_IN_CONE = 1e-8
_GREATEST_SIDE = 1e15  # solvers fail on a row that asks for more; asking less only relaxes it


def cost_factor(costs: Floats, least: float = _LEAST_COST) -> float:
    """Return the factor that lifts the least cost into sight, as far as the greatest allows."""
    sizes = np.abs(costs)
    if not len(sizes := sizes[sizes > NEGLIGIBLE * sizes.max(initial=0.0)]):
        return 1.0
    wanted = max(least / sizes.min(), 1.0)
    return float(power_of_two(min(wanted, _GREATEST_COST / sizes.max())))


def solve_scaled(
    program: Program,
    sizes: Floats,
    start: Floats | None,
    solve: Callable[[Program, Floats | None], Solution],
) -> Solution:
    """Solve in the variables y, where x = origin + unit · y, and return the answer in x."""
    widths = program.upper - program.lower
    origin = np.clip(0.0, program.lower, program.upper)
    unit = np.where(program.integer, 1.0, power_of_two(np.minimum(sizes, widths)))
    moving = unit * (widths > 0)
    matrix = program.matrix.copy()
    matrix.data = matrix.data * moving[matrix.indices]
    matrix.eliminate_zeros()
    at_origin = program.matrix @ origin
    spans = np.where(np.isfinite(widths), widths, sizes) / unit
    factors, faithful = _row_factors(program, matrix, origin, spans)
    cones = None if program.cones is None else _even(program.cones.in_moves(origin, moving))
    faithful &= cones is None or _is_kept(cones, spans)
    curvature = np.zeros(len(unit)) if program.curvature is None else program.curvature
    gain = (program.gain - curvature * origin) * moving
    factor = max(cost_factor(gain), 1.0)
    seen = Program(
        gain=factor * gain,
        lower=(program.lower - origin) / unit,
        upper=(program.upper - origin) / unit,
        integer=program.integer,
        matrix=rows_times(factors, matrix),
        row_lower=np.minimum(factors * (program.row_lower - at_origin), _GREATEST_SIDE),
        row_upper=np.maximum(factors * (program.row_upper - at_origin), -_GREATEST_SIDE),
        offset=factor * program.objective(origin),
        curvature=None if program.curvature is None else factor * curvature * moving**2,
        cones=cones,
    )
    solution = solve(seen, None if start is None else (start - origin) / unit)
    x = y = solution.x
    if y is not None:
        x = np.where(y <= seen.lower, program.lower, origin + unit * y)
        x = np.where(y >= seen.upper, program.upper, x)
    if faithful:
        return replace(solution, x=x, bound=solution.bound / factor)
    stop = "failed" if solution.stop in ("infeasible", "unbounded") else solution.stop
    return replace(solution, stop=stop, x=x, bound=math.inf)


def _even(cones: Cones) -> Cones:
    """Give each cone a norm of about 1, and one with a fixed radius exactly that."""
    cones = cones.scaled(1 / cones.lengths(np.ones(cones.matrix.shape[1])))
    # At a radius of 1 or 0 a norm and its square are one set. Take the form with the better cuts.
    is_unit = cones.has_fixed_radius & (cones.radius_offset > 0)
    radii = np.where(is_unit, 1.0, cones.radius_offset)
    squared = np.where(cones.has_fixed_radius, is_unit, cones.squared)
    return replace(cones, radius_offset=radii, squared=squared)


def _is_kept(cones: Cones, spans: Floats) -> bool:
    """Whether a solver keeps every entry of the cones that matters."""
    for matrix in (cones.matrix, cones.radius_matrix):
        entries = np.abs(matrix.data)
        if ((entries < _DROPPED) & (entries * spans[matrix.indices] > _MATTERS_IN_CONE)).any():
            return False
    return True


def _row_factors(
    program: Program, matrix: Sparse, origin: Floats, spans: Floats
) -> tuple[Floats, bool]:
    """Return the factors, and whether a solver then keeps every entry that matters."""
    entries = np.abs(matrix.data)
    # A row is never stretched so far that the rounding in its constant would show.
    greatest = np.maximum(row_maxima(matrix, entries), abs(program.matrix) @ np.abs(1e-4 * origin))
    side = np.abs(np.where(np.isfinite(program.row_lower), program.row_lower, program.row_upper))
    greatest = power_of_two(np.where((greatest == 0) & np.isfinite(side), side, greatest))
    matters = entries * spans[matrix.indices] > 1e-9 * np.repeat(greatest, np.diff(matrix.indptr))
    inverse_least = row_maxima(matrix, matters / entries)
    factors = np.maximum(np.clip(greatest, 1.0, WIDEST) / greatest, _LEAST_ENTRY * inverse_least)
    factors = power_of_two(np.minimum(factors, _GREATEST_ENTRY / greatest))
    return factors, bool((factors >= _DROPPED * inverse_least).all())
