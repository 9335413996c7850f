"""The terms that ask only which variables are nonzero, and what they allow a support to be.

A support is the set of the variables that are nonzero. A limit on its size, a hierarchy among its
members and a price for each group of them are all linear in which of these terms are switched.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.step_problem import StepProblem

_LEVELS = 3  # of a hierarchy: a variable, those that it needs, and those that they need
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Additions:
    """Sets of variables that could join a support, one in each row."""

    sets: Sparse
    leaders: Ints  # the variable for whose sake each set was formed
    rewards: Floats  # the change in the objective's steps
    violations: Floats  # of the constraints, afterwards


def support_terms(problem: StepProblem) -> Bools:
    """Mark the terms that hold just if their variables are all zero, or just if one is not."""
    terms, domain = problem.terms, problem.domain
    at_zero = (np.diff(terms.matrix.indptr) == 1) & (terms.offset == 0)
    zeros = np.zeros(len(domain.lower))
    ends = np.where(domain.upper > 0, 1.0, -1.0), np.where(domain.lower < 0, -1.0, 1.0)
    empty, rows = terms.hold(zeros), np.bincount(terms.row_term, minlength=len(terms))
    switching = (terms.hold(ends[0]) != empty) & (terms.hold(ends[1]) != empty)
    by_any = terms.branches_per_term == np.where(empty, 1, rows)
    marked: Bools = ~terms.having(~at_zero) & switching & by_any
    return marked


class SupportRules:
    """The totals as functions of a support. Constraints with other parts are left out."""

    def __init__(self, problem: StepProblem) -> None:
        terms, own = problem.terms, support_terms(problem)
        shape, rows = (len(terms), len(terms.offset)), np.arange(len(terms.offset))
        owners = sparse.csr_array((np.ones(len(rows)), (terms.row_term, rows)), shape)
        self.members = (owners[own] @ terms.magnitudes).sign()  # (switches, variables)
        self.switched: Bools = self.members.sum(axis=0) > 0
        kept = ~problem.has_linear_part & (problem.weights @ ~own == 0)
        kept[0] = True
        weights = problem.weights[kept][:, own]
        empty = terms.hold(np.zeros(len(self.switched)))[own]
        self.at_empty = problem.constant[kept] + weights @ empty
        self.changes = sparse.csr_array(weights @ sparse.diags_array(1.0 - 2 * empty))
        self._by_variable, self._by_switch = self.members.T.tocsr(), self.changes.T.tocsr()

    def totals(self, support: Bools) -> Floats:
        totals: Floats = self.at_empty + self.changes @ (self.members @ support > 0)
        return totals

    def violation(self, support: Bools) -> float:
        return float(_short(self.totals(support)[1:]).sum())

    def additions(self, support: Bools, leaders: Ints, appeal: Floats) -> Additions:
        """Give each leader the most appealing of the variables that the constraints then need."""
        totals, off = self.totals(support), self.members @ support == 0
        totals[0] = np.inf  # the objective is never short
        switches = sparse.csr_array(self._by_variable.multiply(off))
        remedies = _most_appealing(switches @ self._by_switch, appeal)
        sets = _marks(np.arange(len(leaders)), leaders, (len(leaders), len(support)))
        for level in range(_LEVELS):
            changes = ((sets @ switches).sign() @ self._by_switch).tocoo()
            worse = _short(totals[changes.col] + changes.data) - _short(totals[changes.col])
            mended = (worse > 0) & (remedies[changes.col] >= 0)
            if level + 1 == _LEVELS or not mended.any():
                break
            needed = _marks(changes.row[mended], remedies[changes.col[mended]], sets.shape)
            sets = (sets + needed).sign()
        rewards = np.bincount(changes.row, changes.data * (changes.col == 0), len(leaders))
        violations = _short(totals).sum() + np.bincount(changes.row, worse, len(leaders))
        return Additions(sets, leaders, rewards.astype(float), violations)

    def thinned(self, support: Bools, count: int, random: np.random.Generator) -> Bools:
        """Turn off so many switches, and then those that the constraints no longer allow."""
        on = self.members @ support > 0
        leaving = random.permutation(np.flatnonzero(on))[:count]
        while len(leaving):
            support = support.copy()
            support[self.members[leaving].indices] = False
            on = self.members @ support > 0
            broken = np.flatnonzero(_short(self.totals(support)[1:]))
            entries = self.changes[broken + 1].tocoo()
            blamed = random.permutation(np.flatnonzero(on[entries.col] & (entries.data < 0)))
            leaving = entries.col[blamed[np.unique(entries.row[blamed], return_index=True)[1]]]
        return support


def _short(totals: Floats) -> Floats:
    return np.where(totals < -_ROUNDING, -totals, 0.0)


def _marks(rows: Ints, columns: Ints, shape: tuple[int, ...]) -> Sparse:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def _most_appealing(changes: Sparse, appeal: Floats) -> Ints:
    """Return for each total the most appealing variable that raises it, or -1 if none does."""
    entries, chosen = changes.tocoo(), np.full(changes.shape[1], -1)
    raising = np.flatnonzero((entries.data > 0) & np.isfinite(appeal[entries.row]))
    raising = raising[np.argsort(-appeal[entries.row[raising]], kind="stable")]
    totals, first = np.unique(entries.col[raising], return_index=True)
    chosen[totals] = entries.row[raising[first]]
    return chosen
