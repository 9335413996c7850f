"""Moving a solver's answer off the steps' edges, where the order of a sum would decide a count.

An LP with the binaries fixed gives each row that must hold a small clearance above zero.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.methods.partial_ip import PartialIP, Penalties, build, needed_rows
from hspipe.methods.screening import Band, Screening
from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, Program, Solution
from hspipe.problem.magnitudes import is_short, row_maxima
from hspipe.problem.step_problem import StepProblem

THIN_CLEARANCE = 1e-8  # of a row's size, where a linear objective pays for it
_THICK_CLEARANCE = 1e-5
_BOX = 1e-5  # of each variable's range

Solver = Callable[[Program, Limits, Floats | None], Solution]


def moved_inside(
    band: Band, point: Floats, required: Bools, penalty: float | None, solver: Solver
) -> Floats | None:
    """Keep the `required` branches, and lift each of their rows a little above zero if it can."""
    old, problem = band.screen, band.screen.problem
    domain, terms = problem.domain, problem.terms
    lower, upper = domain.box(point, np.where(domain.integer, 0.0, _BOX * domain.widths))
    sure = old.branches & (terms.branch_values(old.lowest) > 0)
    screen = Screening(problem, point, old.epsilon, required | sure, lower, upper)
    held = (terms.count(required | sure) > 0) & ~screen.certain & (problem.gate_values(point) > 0)
    fixed = Band(screen, np.zeros(len(terms), bool), held, band.watched)
    rows = needed_rows(fixed)
    lp = build(fixed, rows, Penalties(penalty))
    found = solver(_with_clearances(lp, np.flatnonzero(rows)), Limits(tolerance=1e-9), None).x
    return None if found is None else lp.point(found)


def tie_points(problem: StepProblem, x: Floats) -> list[Floats]:
    """Return points beside x for rows that can only tie, as in x ≥ 1/2 and x ≤ 1/2."""
    terms, points = problem.terms, [problem.domain.rounded(x, 9)]
    single = np.flatnonzero((np.diff(terms.matrix.indptr) == 1) & ~terms.strict)
    entry = terms.matrix.indptr[single]
    columns, edges = terms.matrix.indices[entry], -terms.offset[single] / terms.matrix.data[entry]
    near = np.abs(x[columns] - edges) <= 1e-9 * problem.domain.units[columns]
    if near.any():
        points.append(x.copy())
        points[-1][columns[near]] = edges[near]
    return points


def on_edges(problem: StepProblem, x: Floats) -> Bools:
    """Mark the terms that hang on a row which is zero but for rounding, and could be moved."""
    terms = problem.terms
    values = terms.row_values(x, 0.0)
    noise = np.maximum(1e-10, 1e-14 * (terms.magnitudes @ np.abs(x)))
    rows = np.flatnonzero(np.abs(values) <= noise)
    if not len(rows):
        return np.zeros(len(terms), bool)
    matrix = terms.matrix[rows]
    at = x[matrix.indices]
    rounded = row_maxima(matrix, (at != 0) & ~(is_short(at) & is_short(matrix.data))) > 0
    exact = (values[rows] == 0) & ~(rounded & ((matrix != 0) @ (x != 0).astype(int) > 1))
    settled = rows[exact | (row_maxima(matrix, ~problem.domain.integer[matrix.indices]) == 0)]
    noise[settled] = 0.0
    best, worst = (terms.term_values(values + s * noise) for s in (1, -1))
    return (best >= 0) & (worst < 0) & (problem.gate_values(x) > 0)


def clearance_scales(problem: StepProblem, x: Floats, rows: Ints) -> Floats:
    """Return the sizes of the given rows, of which their clearances are a share."""
    domain, matrix = problem.domain, problem.terms.magnitudes[rows]
    sizes = np.maximum(domain.sizes, 1e-4 * np.where(domain.in_steps, domain.widths, 0.0))
    largest = row_maxima(matrix, matrix.data * sizes[matrix.indices])
    above_rounding: Floats = np.maximum(1e-5 * (matrix @ np.abs(x)), 1.0)
    return np.maximum(largest, above_rounding)


def _with_clearances(lp: PartialIP, rows: Ints) -> Program:
    program, count, screen = lp.program, len(rows), lp.band.screen
    domain = screen.problem.domain
    pull = np.abs(program.gain[: len(screen.x)] * domain.units)[~domain.integer].max(initial=0.0)
    if screen.problem.curvature is not None:
        pull += lp.scale * screen.problem.objective_unit
    heights = np.full(count, THIN_CLEARANCE if pull else _THICK_CLEARANCE)
    unfixed = program.integer & (program.lower < program.upper)
    builder = Builder.extending(replace(program, integer=unfixed))
    clearances = builder.columns(count, upper=heights, gain=1e3 * max(pull, 1.0))
    builder.put(lp.step_rows, clearances, -clearance_scales(screen.problem, screen.x, rows))
    curvature = None if program.curvature is None else np.pad(program.curvature, (0, count))
    sizes = None if program.sizes is None else np.concatenate([program.sizes, heights])
    return replace(builder.program(program.offset, curvature), sizes=sizes)
