"""Turning products with concave factors into terms whose holding never lowers a total.

With H for a step, and L < 0 for a bound under f where H holds:

    f·H  =  (f − L)·H + L + (−L)·[not H]
    f·H  =  f + (−f)·[not H]                 first, for an affine f that is mostly negative
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Bools, Floats, Sparse
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.combination import Combination, Extremum, Products
from hspipe.modelling.convex_part import ConvexPart
from hspipe.modelling.term_expansion import terms_of
from hspipe.problem.domain import Domain
from hspipe.problem.factors import Factors
from hspipe.problem.intervals import ranges_in_box, ranges_where_holding
from hspipe.problem.magnitudes import NEGLIGIBLE, rows_times
from hspipe.problem.propagation import implied_bounds
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms

_CROSSED = 1e-6  # relative: by more than this, two bounds cannot have crossed by rounding

Box = dict[Unknown, tuple[Floats, Floats]]


@dataclass(frozen=True)
class ProductTerms:
    """All the products of a problem, element by element, with factors of any sign."""

    atoms: Sequence[Products]
    columns: Sequence[Unknown]
    helpers: Mapping[Extremum, Unknown]  # those that the factors use
    conditions: Terms
    matrix: Sparse
    offset: Floats
    weights: Sparse

    @classmethod
    def of(
        cls, products: Mapping[Products, Sparse], convex: ConvexPart, columns: Sequence[Unknown]
    ) -> "ProductTerms":
        factors = Affine.stacked([convex.linearized(atom.factor) for atom in products])
        matrix = factors.matrix(columns)
        matrix.eliminate_zeros()
        conditions = [terms_of(atom.condition, columns, negated=False) for atom in products]
        extrema = (each for atom in products for each in atom.factor.extrema)
        return cls(
            atoms=list(products),
            columns=columns,
            helpers={each: convex.helpers[each] for each in extrema if each in convex.helpers},
            conditions=Terms.joined(conditions, matrix.shape[1]),
            matrix=matrix,
            offset=factors.offset,
            weights=sparse.hstack(list(products.values()), "csr"),
        )

    def entered(self) -> Bools:
        """Mark the author's variables in the conditions and factors, through any helpers."""
        size = self.matrix.shape[1]
        entered = np.zeros(size, bool)
        entered[self.conditions.matrix.indices] = entered[self.matrix.indices] = True
        marks = self._by_unknown(entered)  # views
        for atom, helper in self.helpers.items():
            _mark_arguments(atom, marks[helper].copy(), marks)
            marks[helper][:] = False
        return entered

    def added_to(self, problem: StepProblem) -> StepProblem:
        """Return a problem of plain terms with the products added to its totals."""
        lower, upper = self._bounds(problem.domain)
        terms, matrix, offset = self.conditions, self.matrix, self.offset
        least, greatest = self._ranges(terms, matrix, offset, lower, upper)
        is_affine = abs(matrix) @ ~problem.domain.in_steps == 0
        flipped = is_affine & (least < 0) & ~_is_constant(least, greatest)
        flipped &= ranges_in_box(matrix, offset, lower, upper)[1] < -least
        negative = least < 0
        complements = self._complements(negative)
        both = Terms.joined([terms, complements], len(lower))
        complement = len(terms) + np.cumsum(negative) - 1
        own = np.where(flipped, complement, np.arange(len(terms)))
        opposite = np.where(flipped, np.arange(len(terms)), complement)
        linear = problem.linear + self.weights @ rows_times(1.0 * flipped, matrix)
        constant = problem.constant + self.weights @ (flipped * offset)
        if flipped.any():
            signs = np.where(flipped, -1.0, 1.0)
            terms, matrix, offset = both.take(own), rows_times(signs, matrix), signs * offset
            least, greatest = self._ranges(terms, matrix, offset, lower, upper)

        anywhere = ranges_in_box(matrix, offset, lower, upper)[0]
        # Where its term holds, a factor may vary by no more than the rounding in its other values.
        is_constant = _is_constant(least, greatest) | (greatest - least < -NEGLIGIBLE * anywhere)
        shift = np.where(is_constant, greatest, np.minimum(least, 0.0))
        factors = Factors(matrix, offset - shift, anywhere - shift, greatest - shift)
        varying, shifted = np.flatnonzero(~is_constant), np.flatnonzero(shift)
        plain = both.take(np.where(shift > 0, own, opposite)[shifted])
        rewards = self.weights[:, shifted].multiply(np.abs(shift[shifted]))
        count = len(problem.terms) + len(plain)
        all_factors = Factors.joined([Factors.plain(count, len(lower)), factors.take(varying)])
        return replace(
            problem,
            terms=Terms.joined([problem.terms, plain, terms.take(varying)], len(lower)),
            weights=sparse.hstack([problem.weights, rewards, self.weights[:, varying]], "csr"),
            linear=linear,
            constant=constant + self.weights @ np.minimum(shift, 0.0),
            gate=np.full(count + len(varying), -1),
            factors=all_factors if len(varying) else None,
        )

    def _ranges(
        self, terms: Terms, matrix: Sparse, offset: Floats, lower: Floats, upper: Floats
    ) -> tuple[Floats, Floats]:
        least, greatest = ranges_where_holding(terms, matrix, offset, lower, upper)
        floors = [0.0 if atom.is_hinge else -np.inf for atom in self.atoms]
        least = np.maximum(least, np.repeat(floors, [len(atom) for atom in self.atoms]))
        # Bounds that cross show a term that never holds.
        never = greatest < least - _CROSSED * (np.abs(least) + np.abs(greatest))
        return least * ~never, np.maximum(least, greatest) * ~never

    def _complements(self, chosen: Bools) -> Terms:
        ends = np.cumsum([len(atom) for atom in self.atoms])
        parts = [
            terms_of(-atom.condition.take(np.flatnonzero(own)), self.columns, negated=True)
            for atom, own in zip(self.atoms, np.split(chosen, ends), strict=False)
            if own.any()
        ]
        return Terms.joined(parts, self.matrix.shape[1])

    def _bounds(self, domain: Domain) -> tuple[Floats, Floats]:
        """Return what the constraints allow the variables, and the ranges of the helpers."""
        lower, upper = implied_bounds(domain)
        if (lower <= upper).all():
            domain = replace(domain, lower=lower, upper=upper)
        lower, upper = domain.step_bounds
        lowers, uppers = self._by_unknown(lower), self._by_unknown(upper)  # views
        box = {unknown: (lowers[unknown], uppers[unknown]) for unknown in self.columns}
        for atom, helper in self.helpers.items():
            lowers[helper][:], uppers[helper][:] = _extremum_range(atom, box)
        return lower, upper

    def _by_unknown(self, values: Array) -> dict[Unknown, Array]:
        ends = np.cumsum([len(unknown) for unknown in self.columns])
        return dict(zip(self.columns, np.split(values, ends), strict=False))


def _is_constant(least: Floats, greatest: Floats) -> Bools:
    return greatest - least <= NEGLIGIBLE * np.abs(least)


def _mark_arguments(atom: Extremum, elements: Bools, marks: Mapping[Unknown, Bools]) -> None:
    """Mark the variables on which some elements of an extremum depend."""
    for argument in atom.arguments:
        for unknown, matrix in argument.affine.matrices.items():
            marks[unknown][elements @ abs(matrix) > 0] = True
        for inner, weights in argument.extrema.items():
            _mark_arguments(inner, elements @ abs(weights) > 0, marks)


def _extremum_range(atom: Extremum, box: Box) -> tuple[Floats, Floats]:
    ranges = np.array([_range(argument, box) for argument in atom.arguments])
    least, greatest = ranges.max(axis=0) if atom.sign > 0 else ranges.min(axis=0)
    first, *others = atom.arguments
    if len(others) == 1 and (both := first + others[0]).is_constant:
        # As in an absolute value, the two arguments lie on either side of their mean.
        mean = both.affine.offset / 2
        least = np.maximum(least, mean) if atom.sign > 0 else least
        greatest = greatest if atom.sign > 0 else np.minimum(greatest, mean)
    return least, greatest


def _range(function: Combination, box: Box) -> tuple[Floats, Floats]:
    parts = [(matrix, box[unknown]) for unknown, matrix in function.affine.matrices.items()]
    parts += [(weights, _extremum_range(atom, box)) for atom, weights in function.extrema.items()]
    least = greatest = function.affine.offset
    for matrix, ends in parts:
        low, high = ranges_in_box(matrix, np.zeros(len(function)), *ends)
        least, greatest = least + low, greatest + high
    return least, greatest
