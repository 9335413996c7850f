"""Scaling a problem, so that the units in which it was written do not matter.

The variables and the objective keep their units. Each variable learns its typical size, by which
programs are scaled for a solver. Rows and constraints are multiplied by powers of two, which change
no sign, so that ε and the infeasibility penalty mean much the same in any units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.cones import Cones
from hspipe.problem.domain import Domain
from hspipe.problem.magnitudes import NEGLIGIBLE, WIDEST, power_of_two, row_maxima, rows_times
from hspipe.problem.propagation import implied_bounds
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms

_PASSES = 4
_FAR = 16.0  # a factor by which a size may be off before it is worth correcting
_OUTLYING = 1e7  # and by which one is so far from another that it tells nothing about it


def rescaled(problem: StepProblem) -> tuple[StepProblem, Floats]:
    """Return the problem in even units, and the factor on each of its totals."""
    domain = _with_tighter_bounds(problem.domain)
    problem = _with_even_factors(problem, domain)
    domain = replace(domain, typical=_typical_sizes(problem, domain))
    problem = _with_even_factors(problem, domain)
    weights, linear = problem.largest_weights, abs(problem.linear) @ domain.sizes
    sizes = np.where(weights > NEGLIGIBLE * linear, weights, linear)
    factors = np.where((sizes < 1 / _FAR) | (sizes > _FAR), 1 / power_of_two(sizes), 1.0)
    factors[0] = 1.0
    even = replace(
        problem,
        domain=domain,
        terms=_even_terms(problem.terms, domain),
        weights=rows_times(factors, problem.weights),
        linear=rows_times(factors, problem.linear),
        constant=factors * problem.constant,
    )
    return even, factors


def row_ranges(terms: Terms, domain: Domain) -> Floats:
    """Return how far each row can move between the variables' bounds."""
    ranges: Floats = terms.magnitudes @ np.where(domain.in_steps, domain.widths, 0.0)
    return ranges


def typical_row_sizes(terms: Terms, domain: Domain) -> Floats:
    """Return each row's size where its steps switch: far below its range, if bounds are loose."""
    sizes: Floats = terms.magnitudes @ domain.sizes + np.abs(terms.row_values(domain.origin, 0.0))
    return sizes


def _even_terms(terms: Terms, domain: Domain) -> Terms:
    """Stretch rows that ε would swallow, and shrink those in which a solver would overlook it."""
    lower, upper = domain.step_bounds
    middle = terms.row_values((lower + upper) / 2, 0.0)
    size = power_of_two(row_ranges(terms, domain) + np.abs(middle))
    shrink = np.maximum(WIDEST / 2 / size, 1 / power_of_two(typical_row_sizes(terms, domain)))
    factors = np.where(size < 1, 1 / size, np.minimum(shrink, 1.0))
    matrix = rows_times(factors, terms.matrix)
    return replace(terms, matrix=matrix, offset=factors * terms.offset, least=factors * terms.least)


def _with_even_factors(problem: StepProblem, domain: Domain) -> StepProblem:
    """Move the factors' sizes into the weights: their greatest, or their typical if known."""
    if (factors := problem.factors) is None:
        return problem
    sizes = np.maximum(factors.greatest, -factors.least / _OUTLYING)
    if domain.typical is not None:
        typical = abs(factors.matrix) @ domain.typical + np.abs(factors.values(domain.origin))
        sizes = np.minimum(sizes, typical)
    sizes = power_of_two(sizes)
    weights = sparse.csr_array(problem.weights.multiply(sizes))
    return replace(problem, weights=weights, factors=factors.scaled(1 / sizes))


def _with_tighter_bounds(domain: Domain) -> Domain:
    """Draw in the bounds that lie far outside what the linear constraints allow."""
    # Bounds that cross leave no point, which a solver also shows best in a small box.
    lower, upper = np.clip(np.sort(implied_bounds(domain), axis=0), domain.lower, domain.upper)
    # The new bounds stay well clear of the constraints, which rounding therefore cannot tighten.
    margin = upper - lower + 1e-3 * np.maximum(np.abs(lower), np.abs(upper))
    stated = domain.upper - domain.lower
    # A variable that is pinned to zero suggests no size, but must not widen its steps' ranges.
    margin = np.where(margin <= 1e-15 * stated, stated / _OUTLYING, margin)
    margin = np.where(stated > _FAR * margin, margin, np.inf)
    lower, upper = lower - margin, upper + margin
    lower = np.maximum(domain.lower, np.where(domain.integer, np.floor(lower), lower))
    upper = np.minimum(domain.upper, np.where(domain.integer, np.ceil(upper), upper))
    return replace(domain, lower=lower, upper=upper)


def _typical_sizes(problem: StepProblem, domain: Domain) -> Floats:
    """Return for each variable the geometric mean of its range and of the sizes that its rows ask.

    A row asks for the size at which the variable's term is as large as the row's constant, or its
    steps. Where these are zero or tiny, it passes on the sizes of the variables that have one.
    """
    of_domain, in_domain = _rows_and_constants(domain)
    # A helper in a factor has the size of its arguments, however light its term is.
    in_totals = problem.steepness.multiply(domain.in_steps).maximum(abs(problem.linear))
    matrix = abs(sparse.vstack([problem.terms.matrix, of_domain, in_totals], "csr"))
    matrix.eliminate_zeros()
    in_steps = problem.terms.row_values(domain.origin, 0.0)
    constants = np.abs(np.concatenate([in_steps, in_domain, problem.largest_weights]))
    widths = domain.upper - domain.lower
    ranged = np.isfinite(widths) & (widths > 0)
    sizes = np.where(ranged, widths, 0.0)
    row_of = np.repeat(np.arange(len(constants)), np.diff(matrix.indptr))
    # The objective's weights say little about a variable that has no bounds.
    heard = ranged[matrix.indices] | (row_of != len(constants) - len(problem.constant))
    asked = constants
    for _ in range(_PASSES):
        voting = heard & (asked[row_of] > 0)
        columns, votes = matrix.indices[voting], asked[row_of[voting]] / matrix.data[voting]
        plausible = _plausible(votes, columns, np.where(ranged, widths, np.inf), domain.in_steps)
        columns, votes = columns[plausible], np.log(votes[plausible])
        count = np.bincount(columns, minlength=len(sizes)) + ranged
        total = np.bincount(columns, votes, len(sizes)) + np.log(np.where(ranged, widths, 1.0))
        sizes = np.where(count > 0, np.exp(total / np.maximum(count, 1)), 0.0)
        sizes = np.where(ranged, np.minimum(sizes, widths), sizes)
        if ranged.all():
            break
        passed_on = row_maxima(matrix, matrix.data * sizes[matrix.indices])
        asked = np.where(asked > passed_on / _OUTLYING, asked, passed_on)
    sizes = np.where(widths == 0, np.abs(domain.lower), sizes)
    sizes = sizes if domain.cones is None else _with_even_radii(domain, domain.cones, sizes)
    return _with_even_residuals(problem, np.where(sizes > 0, sizes, 1.0))


def _rows_and_constants(domain: Domain) -> tuple[Sparse, Floats]:
    """Return the linear rows and those of the cones, which share out their radii's constants."""
    side = np.where(np.isfinite(domain.row_lower), domain.row_lower, domain.row_upper)
    constants = np.nan_to_num(side, posinf=0.0) - domain.matrix @ domain.origin
    if (cones := domain.cones) is None:
        return domain.matrix, constants
    longest = cones.longest(np.abs(cones.radii(domain.origin)))[cones.owner]
    shares = longest / np.sqrt(np.bincount(cones.owner))[cones.owner]
    in_cones = np.maximum(shares, np.abs(cones.rows(domain.origin)))
    return sparse.vstack([domain.matrix, cones.matrix], "csr"), np.append(constants, in_cones)


def _with_even_radii(domain: Domain, cones: Cones, sizes: Floats) -> Floats:
    """Let a variable that only widens cones be no larger than their rows need. 0 is unknown."""
    known = np.where(sizes > 0, sizes, 1.0)
    norms = cones.norms(np.sqrt(cones.matrix.power(2) @ known**2 + cones.rows(domain.origin) ** 2))
    radii, needed = cones.radius_matrix.tocoo(), np.zeros(len(sizes))
    asked = np.where(cones.squared, norms**2, norms)[radii.row] / np.abs(radii.data)
    np.maximum.at(needed, radii.col, asked)
    needed[cones.matrix.indices] = needed[domain.in_steps] = 0.0
    return np.where((needed > 0) & ((needed < sizes) | (sizes == 0)), needed, sizes)


def _plausible(votes: Floats, columns: Ints, widths: Floats, in_steps: Bools) -> Bools:
    """Mark the sizes that do not come from a zero written as a tiny constant or coefficient.

    Only their own magnitudes tell a tiny constant from a loose bound. So of a variable's range and
    the sizes that its rows ask, the one nearest to 1 is taken for real.
    """
    ranges = widths[columns]
    resolved = (votes > NEGLIGIBLE * ranges) | ~in_steps[columns]
    candidates = np.concatenate([widths, np.where(resolved, np.minimum(votes, ranges), np.inf)])
    owners = np.concatenate([np.arange(len(widths)), columns])
    order = np.lexsort((np.abs(np.log(candidates)), owners))
    real = candidates[order[np.searchsorted(owners[order], columns)]]
    most = np.where(np.isfinite(ranges), ranges, real)
    plausible: Bools = resolved & (votes > real / _OUTLYING) & (votes < most * _OUTLYING)
    return plausible


def _with_even_residuals(problem: StepProblem, sizes: Floats) -> Floats:
    """Give the squared variables one size, which is what the others in their rows make of them."""
    squared, matrix = problem.hessian > 0, problem.domain.matrix
    if not squared.any():
        return sizes
    rows = abs(matrix) @ squared > 0
    squares = matrix[rows].power(2) @ (sizes * ~squared) ** 2 + problem.domain.row_lower[rows] ** 2
    return np.where(squared, np.sqrt(squares.mean()) or 1.0, sizes)
