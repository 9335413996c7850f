"""Interval arithmetic: the least and greatest values of affine rows, between bounds on x."""

import numpy as np

from hspipe.arrays import Floats, Sparse
from hspipe.problem.magnitudes import NEGLIGIBLE, rows_times
from hspipe.problem.terms import Terms


def ranges_in_box(
    matrix: Sparse, offset: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Return both ends of each row's range. One that only rounding keeps from zero is zero."""
    owners = np.repeat(np.arange(len(offset)), np.diff(matrix.indptr))
    at_bounds = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    ends = []
    for summands in (np.minimum(*at_bounds), np.maximum(*at_bounds)):
        total = offset + np.bincount(owners, summands, len(offset))
        size = np.abs(offset) + np.bincount(owners, np.abs(summands), len(offset))
        ends.append(np.where(np.abs(total) < NEGLIGIBLE * size, 0.0, total))
    return ends[0], ends[1]


def ranges_where_holding(
    terms: Terms, matrix: Sparse, offset: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Bound a function f for each term, over the points of the box at which the term holds.

    Where a row is not negative, f − λ·row lies below f if λ ≥ 0, and above it if λ ≤ 0. Projecting
    f on the row gives λ, which makes the bound exact where the two are parallel.
    """
    slopes, constants = matrix[terms.row_term], offset[terms.row_term]
    squared_widths = (upper - lower) ** 2
    lengths = terms.matrix.power(2) @ squared_widths
    multipliers = slopes.multiply(terms.matrix) @ squared_widths / np.where(lengths > 0, lengths, 1)
    taken = rows_times(multipliers, terms.matrix)
    rest, constants = slopes - taken, constants - multipliers * terms.offset
    rest = rest.multiply(abs(rest) > NEGLIGIBLE * abs(taken)).tocsr()
    constants[np.abs(constants) < NEGLIGIBLE * np.abs(multipliers * terms.offset)] = 0.0
    below, above = ranges_in_box(rest, constants, lower, upper)
    # A branch has the best bound of any of its rows, and a term the worst of its branches'.
    below = -terms.term_values(-np.where(multipliers > 0, below, -np.inf))
    above = terms.term_values(np.where(multipliers < 0, above, np.inf))
    least, greatest = ranges_in_box(matrix, offset, lower, upper)
    return np.maximum(least, below), np.minimum(greatest, above)
