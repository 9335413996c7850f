"""Quantile cuts: a chance constraint that can spare k terms bounds a row by its (k+1)-th worst.

Rows that point the same way are ordered by what they ask. A point below one of them fails all the
terms that ask more, so the constraint sets a level that every feasible point reaches. That level
becomes a linear constraint, the rows beneath it go, and the others get a small big-M.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints, Sparse
from hspipe.problem.domain import Domain
from hspipe.problem.magnitudes import row_maxima, rows_times
from hspipe.problem.step_problem import StepProblem

_MARGIN = 1e-5  # of a row's size: the new constraints stay clear of the steps' edges
_WORTHWHILE = 20  # rows removed


def with_quantile_bounds(problem: StepProblem) -> StepProblem | None:
    """Return a smaller problem with the same feasible points and totals, if there is one."""
    terms, domain = problem.terms, problem.domain
    if len(problem.constant) == 1 or len(terms.offset) <= _WORTHWHILE:
        return None
    directions, lengths, sizes, leader = parallels(terms.matrix, domain)
    asked = -terms.offset / lengths
    levels = _levels(problem, leader, asked) - _MARGIN * sizes
    least = lengths * (levels[leader] - asked)
    sure = least > _MARGIN * lengths * sizes
    if sure.sum() < _WORTHWHILE:
        return None
    bounded = np.unique(leader[sure])
    least = np.maximum(terms.least, np.where(np.isin(leader, bounded), least, -np.inf))
    narrower = replace(
        domain,
        matrix=sparse.vstack([domain.matrix, directions[bounded]], "csr"),
        row_lower=np.concatenate([domain.row_lower, levels[bounded]]),
        row_upper=np.concatenate([domain.row_upper, np.full(len(bounded), np.inf)]),
    )
    certain = terms.term_values(np.where(sure, 1.0, -1.0)) > 0
    certain &= problem.gate < 0
    constant, linear = problem.with_terms_held(certain)
    rows = ~certain[terms.row_term] & ~(sure & (problem.gate < 0)[terms.row_term])
    tighter = replace(problem, domain=narrower, terms=replace(terms, least=least))
    return replace(tighter.with_rows(rows), constant=constant, linear=linear)


def parallels(matrix: Sparse, domain: Domain) -> tuple[Sparse, Floats, Floats, Ints]:
    """Return the rows' directions, their lengths, the directions' sizes, and their leaders.

    A row's leader is the first row that points the same way.
    """
    largest = row_maxima(matrix, np.abs(matrix.data))
    lengths = np.where(largest > 0, largest, 1.0)
    directions = rows_times(1 / lengths, matrix)
    reach = np.abs(domain.step_bounds).max(axis=0)
    sizes = abs(directions) @ reach
    marks = directions @ np.random.default_rng(0).uniform(1, 2, directions.shape[1])
    _, firsts, groups = np.unique(marks.astype(np.float32), return_index=True, return_inverse=True)
    leader: Ints = firsts[groups]
    led = np.flatnonzero(leader != np.arange(len(leader)))
    unlike = led[abs(directions[led] - directions[leader[led]]) @ reach > 1e-12 * sizes[led]]
    leader[unlike] = unlike
    return directions, lengths, sizes, leader


def _levels(problem: StepProblem, leader: Ints, asked: Floats) -> Floats:
    """Return, at each leading row, the value of its direction that the constraints require."""
    terms, domain = problem.terms, problem.domain
    shared = np.bincount(leader)[leader] > 1
    rows = np.flatnonzero(shared & (terms.branches_per_term == 1)[terms.row_term])
    rows = rows[np.argsort(-asked[rows], kind="stable")]
    # A term fails only once, however many of its rows point one way.
    pairs = leader[rows] * len(terms) + terms.row_term[rows]
    rows = rows[np.unique(pairs, return_index=True)[1]]
    linear = problem.linear.tocoo()
    best = np.where(linear.data > 0, domain.upper[linear.col], domain.lower[linear.col])
    most = np.bincount(linear.row, linear.data * np.where(linear.data, best, 0), linear.shape[0])
    sums = np.abs(problem.constant) + np.abs(most) + problem.total_weights
    spare = problem.constant + most + problem.total_weights + 1e-9 * sums
    constraint_weights = problem.greatest_weights[1:][:, terms.row_term[rows]].tocoo()
    total, row = constraint_weights.row + 1, rows[constraint_weights.col]
    order = np.lexsort((-asked[row], leader[row], total))
    total, row, weight = total[order], row[order], constraint_weights.data[order]
    opening = np.diff(total * len(leader) + leader[row], prepend=-1) != 0
    before = np.cumsum(weight) - weight
    lost = before - np.maximum.accumulate(np.where(opening, before, 0.0)) + weight
    needed = row[lost > spare[total] + 1e-12 * weight.sum()]
    levels = np.full(len(leader), -np.inf)
    np.maximum.at(levels, leader[needed], asked[needed])
    return levels
