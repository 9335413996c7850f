"""Restating constraints on extrema and ratios of counts as plain sums of steps.

rest + min(a, b) ≥ 0   is   rest + a ≥ 0  and  rest + b ≥ 0
a / b ≥ c              is   a − c·b ≥ 0   and  b > 0
"""

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints, Sparse
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine
from hspipe.modelling.combination import RATIO_ADVICE, Combination, Extremum, Ratios
from hspipe.modelling.expressions import Constraint, Expression
from hspipe.problem.magnitudes import NEGLIGIBLE, row_maxima

_MOST_CASES = 16  # that a sum of several extrema may expand to


def counting_extrema(totals: Combination) -> dict[Extremum, Sparse]:
    """Return the extrema that have steps inside, with their weights."""
    found = {atom: _nonzero(weights) for atom, weights in totals.extrema.items() if atom.has_steps}
    return {atom: weights for atom, weights in found.items() if weights.nnz}


def by_cases(totals: Combination) -> tuple[Combination, Ints]:
    """Replace concave totals that must be ≥ 0 by one for each argument of an extremum of counts.

    Return them with the element that each came from. A sum with too many cases keeps its extrema.
    """
    sources = np.arange(len(totals))
    while (split := _next_split(totals)) is not None:
        atom, first = split
        rest = totals + Combination(Affine({}, np.zeros(len(totals))), {atom: -first})
        is_split = np.diff(first.indptr) > 0
        kept, rows = np.flatnonzero(~is_split), np.flatnonzero(is_split)
        cases = [rest.take(rows) + argument.mapped(first[rows]) for argument in atom.arguments]
        totals = Combination.stacked([totals.take(kept), *cases])
        sources = np.concatenate([sources[kept], np.tile(sources[rows], len(cases))])
    return totals, sources


def _next_split(totals: Combination) -> tuple[Extremum, Sparse] | None:
    """Return an extremum, and its first weight in each element that can be split."""
    extrema = counting_extrema(totals)
    summands = {atom: np.diff(weights.indptr) for atom, weights in extrema.items()}
    doublings = sum(count * np.log2(len(atom.arguments)) for atom, count in summands.items())
    is_small = (sum(summands.values()) == 1) | (doublings <= np.log2(_MOST_CASES))
    for atom, weights in extrema.items():
        if len(rows := np.flatnonzero(is_small & (summands[atom] > 0))):
            entries = weights.indptr[rows]
            places = rows, weights.indices[entries]
            return atom, sparse.csr_array((weights.data[entries], places), weights.shape)
    return None


def count_range(function: Combination) -> tuple[Floats, Floats]:
    """Return bounds on each element, which are infinite if it is more than a sum of steps."""
    least = most = function.affine.offset
    if function.affine.matrices or len(function.steps) < len(function.atoms):
        return least - np.inf, most + np.inf
    for weights in function.steps.values():
        least, most = least + weights.minimum(0).sum(axis=1), most + weights.maximum(0).sum(axis=1)
    return least, most


def without_ratios(constraint: Constraint) -> list[Constraint]:
    """Multiply each bound on a ratio by its denominator, and require that to be positive."""
    slack = constraint.slack._combination
    ratios = {atom: _nonzero(weights) for atom, weights in slack.of_kind(Ratios).items()}
    if not ratios:
        return [constraint]
    parts = [*slack.atoms.values(), *slack.affine.matrices.values()]
    summands = sum(np.diff(weights.indptr) for weights in ratios.values())
    if np.any(summands != 1) or sum(part.count_nonzero() for part in parts) > len(slack):
        raise InputError(f"This constraint is more than a bound on one ratio. {RATIO_ADVICE}")
    stated = []
    for atom, weights in ratios.items():
        numerators, denominators = (
            Expression(side, formula, (len(atom),))[weights.indices]
            for side, formula in zip((atom.numerator, atom.denominator), atom.formulas, strict=True)
        )
        bounds = -slack.affine.offset[np.diff(weights.indptr) > 0]
        cleared = weights.data * numerators - bounds * denominators
        stated.append(Constraint(cleared, constraint.equality, constraint.strict))
        stated += _positive(denominators)
    return stated


def _positive(counts: Expression) -> list[Constraint]:
    """Require the counts that can be zero or less to reach half their least positive value."""
    steps = counts._combination.as_steps()
    weights = _nonzero(abs(sparse.hstack(list(steps.steps.values()), "csr")))
    least, rounding = count_range(steps)[0], NEGLIGIBLE * weights.sum(axis=1)
    inverses = row_maxima(weights, 1 / weights.data)
    lightest = 1 / np.where(inverses > 0, inverses, 1.0)
    # A count that starts below zero is known to rise in such steps only if they are all alike.
    multiples = sparse.hstack([weights, steps.affine.offset[:, None]], "csr")
    multiples = sparse.csr_array(multiples.multiply(inverses[:, None]))
    is_even = row_maxima(multiples, np.abs(multiples.data - np.round(multiples.data))) < 1e-9
    if (~is_even & (least < -rounding)).any():
        raise InputError(
            "This denominator has uneven weights of both signs, so its least positive value is not"
            " known. For a / b >= c, write the two constraints a >= c * b and b >= least."
        )
    doubtful = np.flatnonzero(least <= rounding)
    return [counts[doubtful] >= lightest[doubtful] / 2] if len(doubtful) else []


def _nonzero(weights: Sparse) -> Sparse:
    weights = sparse.csr_array(weights, copy=True)
    weights.eliminate_zeros()
    return weights
