"""Step terms in normal form: a term holds where some branch has all its rows at or above zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Bools, Floats, Ints, Sparse

_ROUNDING = 1e-12  # a row that a solver put at ε counts as being there


@dataclass(frozen=True)
class Terms:
    """Rows `matrix @ x + offset`, listed branch by branch and term by term.

    A strict row must be above zero. The ε-approximation asks it to be at least ε, which covers
    negative weights, open steps and products alike.
    """

    matrix: Sparse
    offset: Floats
    strict: Bools
    rows_per_branch: Ints
    branches_per_term: Ints
    least: Floats  # a bound under each row that the domain implies; -inf if only the box is known
    negated: Bools  # marks the terms that are the complement of a step with a negative weight

    @classmethod
    def uniform(
        cls, matrix: Sparse, offset: Array, strict: Array, least: Array,
        shape: tuple[int, int, int], negated: bool = False,
    ) -> Terms:  # fmt: skip
        """Make (terms, branches, rows) alike; the other arrays broadcast to that shape."""
        count, branches, rows = shape
        offset, strict, least = (np.broadcast_to(a, shape).ravel() for a in (offset, strict, least))
        matrix, offset = sparse.csr_array(matrix), offset.astype(float)
        per_branch, per_term = np.full(count * branches, rows), np.full(count, branches)
        return cls(matrix, offset, strict, per_branch, per_term, least, np.full(count, negated))

    @classmethod
    def joined(cls, parts: Sequence[Terms], n_variables: int) -> Terms:
        return cls(
            sparse.vstack([sparse.csr_array((0, n_variables)), *(p.matrix for p in parts)], "csr"),
            np.concatenate([np.empty(0), *(p.offset for p in parts)]),
            np.concatenate([np.empty(0, bool), *(p.strict for p in parts)]),
            np.concatenate([np.empty(0, int), *(p.rows_per_branch for p in parts)]),
            np.concatenate([np.empty(0, int), *(p.branches_per_term for p in parts)]),
            np.concatenate([np.empty(0), *(p.least for p in parts)]),
            np.concatenate([np.empty(0, bool), *(p.negated for p in parts)]),
        )

    def __len__(self) -> int:
        return len(self.branches_per_term)

    def with_rows(self, rows: Bools) -> Terms:
        """Keep the marked rows, and the branches and terms that have one."""
        per_branch = np.bincount(self.row_branch[rows], minlength=len(self.rows_per_branch))
        per_term = self.count(per_branch > 0)
        return Terms(
            self.matrix[rows], self.offset[rows], self.strict[rows], per_branch[per_branch > 0],
            per_term[per_term > 0], self.least[rows], self.negated[per_term > 0],
        )  # fmt: skip

    def take(self, chosen: Ints) -> Terms:
        """Return the chosen terms, in their given order."""
        branches = _runs(self.first_branches[chosen], self.branches_per_term[chosen])
        rows = _runs(self.first_rows[branches], self.rows_per_branch[branches])
        return Terms(
            self.matrix[rows], self.offset[rows], self.strict[rows], self.rows_per_branch[branches],
            self.branches_per_term[chosen], self.least[rows], self.negated[chosen],
        )  # fmt: skip

    @cached_property
    def row_branch(self) -> Ints:
        return np.repeat(np.arange(len(self.rows_per_branch)), self.rows_per_branch)

    @cached_property
    def branch_term(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.branches_per_term)

    @cached_property
    def row_term(self) -> Ints:
        return self.branch_term[self.row_branch]

    @cached_property
    def first_rows(self) -> Ints:
        return np.cumsum(self.rows_per_branch) - self.rows_per_branch

    @cached_property
    def first_branches(self) -> Ints:
        return np.cumsum(self.branches_per_term) - self.branches_per_term

    @cached_property
    def magnitudes(self) -> Sparse:
        return abs(self.matrix)

    @cached_property
    def is_cone(self) -> bool:
        """Whether no row has a constant, so that stretching x changes no step."""
        return not self.offset.any()

    def row_values(self, x: Floats, epsilon: float) -> Floats:
        values: Floats = self.matrix @ x + self.offset
        return values - self.strict * (epsilon - min(epsilon, _ROUNDING))

    def branch_values(self, row_values: Floats) -> Floats:
        return _reduced(np.minimum, row_values, self.first_rows)

    def best_of(self, branch_values: Floats, branches: Bools | None = None) -> Floats:
        """Return each term's highest value over all its branches, or over the given ones."""
        if branches is not None:
            branch_values = np.where(branches, branch_values, -np.inf)
        return _reduced(np.maximum, branch_values, self.first_branches)

    def term_values(self, row_values: Floats, branches: Bools | None = None) -> Floats:
        return self.best_of(self.branch_values(row_values), branches)

    def having(self, rows: Bools) -> Bools:
        """Mark the terms that have one of the marked rows."""
        return np.bincount(self.row_term[rows], minlength=len(self)) > 0

    def count(self, branches: Bools) -> Ints:
        """Return how many of the marked branches each term has."""
        return np.bincount(self.branch_term[branches], minlength=len(self))

    def hold(self, x: Floats) -> Bools:
        """Evaluate the true step functions."""
        values = self.row_values(x, 0.0)
        satisfied = np.where(self.strict, values > 0, values >= 0)
        return self.term_values(satisfied - 0.5) > 0

    def hold_approximately(self, x: Floats, epsilon: float, branches: Bools | None = None) -> Bools:
        """Evaluate the ε-approximation, decomposed if `branches` is given."""
        return self.term_values(self.row_values(x, epsilon), branches) >= 0


def _runs(firsts: Ints, lengths: Ints) -> Ints:
    """Join the runs of consecutive indices that begin at `firsts`."""
    shifts = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths)
    indices: Ints = np.arange(len(shifts)) + shifts
    return indices


def _reduced(function: np.ufunc, values: Floats, firsts: Ints) -> Floats:
    return values if len(firsts) == len(values) else function.reduceat(values, firsts)
