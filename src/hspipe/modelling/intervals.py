"""Interval arithmetic on step-free expressions, between the bounds of their variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Bools, Floats, Sparse
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.combination import Combination
from hspipe.modelling.lattice import Lattice

_ROUNDING = 1e-13  # a bound under this share of the numbers that were summed to it is zero


@dataclass(frozen=True)
class Box:
    """Finite bounds for each variable."""

    lower: Mapping[Unknown, Floats]
    upper: Mapping[Unknown, Floats]

    def least(self, function: Combination) -> Floats:
        """Return a bound under each element."""
        affine = function.affine
        parts = [(m, self.lower[u], self.upper[u]) for u, m in affine.matrices.items()]
        for atom, weights in function.extrema.items():
            extreme = np.max if atom.sign > 0 else np.min
            lower = extreme([self.least(argument) for argument in atom.arguments], axis=0)
            upper = extreme([-self.least(-argument) for argument in atom.arguments], axis=0)
            parts.append((weights, lower, upper))
        least, size = affine.offset, np.abs(affine.offset)
        for matrix, lower, upper in parts:
            rising, falling = matrix.maximum(0), matrix.minimum(0)
            least = least + rising @ lower + falling @ upper
            size = size + rising @ np.abs(lower) - falling @ np.abs(upper)
        return np.where(np.abs(least) > _ROUNDING * size, least, 0.0)

    def least_where(self, function: Combination, condition: Lattice) -> Floats:
        """Return a bound under each element that is valid only where its condition holds."""
        anywhere = self.least(function)
        by_piece = [self._least_above(function, piece.rows) for piece in condition.pieces]
        by_branch = [np.max([by_piece[i] for i in each], axis=0) for each in condition.branches]
        least: Floats = np.maximum(anywhere, np.min(by_branch, axis=0))
        return least

    def _least_above(self, function: Combination, rows: Affine) -> Floats:
        """Where a row is not negative, f ≥ f − λ·row for any λ ≥ 0. Project f on it to choose λ."""
        overlap, length = self._inner(function.affine, rows), self._inner(rows, rows)
        multipliers = np.maximum(overlap, 0.0) / np.where(length > 0, length, 1.0)
        if not multipliers.any():
            return np.full(len(rows), -np.inf)
        taken = rows.scaled(multipliers)
        rest = function.affine + -taken
        matrices = {
            unknown: _without_rounding(matrix, taken.matrices.get(unknown))
            for unknown, matrix in rest.matrices.items()
        }
        offset = np.where(np.abs(rest.offset) > _ROUNDING * np.abs(taken.offset), rest.offset, 0.0)
        return self.least(Combination(Affine(matrices, offset), function.atoms))

    def _inner(self, left: Affine, right: Affine) -> Floats:
        """Return the rows' inner products, with each variable counted in units of its range."""
        total = np.zeros(len(left))
        for unknown, matrix in left.matrices.items():
            if unknown in right.matrices:
                widths = self.upper[unknown] - self.lower[unknown]
                total += matrix.multiply(right.matrices[unknown]) @ widths**2
        return total


def _without_rounding(difference: Sparse, subtracted: Sparse | None) -> Sparse:
    if subtracted is None:
        return difference
    return difference.multiply(abs(difference) > _ROUNDING * abs(subtracted)).tocsr()


def reach(function: Combination) -> Affine:
    """Return rows that have a positive coefficient on each variable that an element depends on."""
    sizes = {unknown: abs(matrix) for unknown, matrix in function.affine.matrices.items()}
    total = Affine(sizes, np.zeros(len(function)))
    for atom, weights in function.extrema.items():
        for argument in atom.arguments:
            total += reach(argument).mapped(abs(weights))
    return total


def varying(function: Combination) -> Bools:
    """Mark the elements that depend on a variable."""
    sums = (matrix.sum(axis=1) for matrix in reach(function).matrices.values())
    return sum(sums, np.zeros(len(function))) > 0
