"""Multiplying out a product in which one side is a constant, or counts steps and binaries."""

import numpy as np
from scipy import sparse

from hspipe.arrays import Ints, Sparse
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine
from hspipe.modelling.combination import Atom, Combination, Products, Steps
from hspipe.modelling.lattice import Lattice, lowest
from hspipe.problem.magnitudes import NEGLIGIBLE, rows_times

_MAX_PRODUCTS = 2_000_000


def multiplied(left: Combination, right: Combination) -> Combination:
    for constant, rest in ((right, left), (left, right)):
        if not constant.atoms and not constant.affine.matrices:
            return rest.scaled(constant.affine.offset)
    for side in (left, right):
        side.refuse_ratios("in a product")
        if any(atom.has_steps for atom in side.extrema):
            raise InputError(
                "A minimum, maximum or abs of counts can be multiplied only by constants. For"
                " z * hs.minimum(a, b), where z is never negative, write hs.minimum(z * a, z * b)."
                " For single steps, write hs.all or hs.any."
            )
    if left.is_countable() and right.is_countable():
        return _counts_multiplied(left.as_steps(), right.as_steps())
    count, other = (left, right) if left.is_countable() else (right, left)
    if not count.is_countable():
        raise InputError(
            "A product of variables is not piecewise affine: one side must be made of constants,"
            " steps and binary variables alone. Write a whole number k from 0 to n as"
            " hs.step(k - np.arange(1, n + 1)).sum(), and a square with hs.sum_squares."
        )
    if other.has_steps:
        outside = other.without({*other.steps, *other.products})
        inside = Combination(Affine({}, np.zeros(len(other))), other.without(outside.atoms).atoms)
        return multiplied(outside, count) + _times_count(inside, count.as_steps())
    return _function_times_count(other, count.as_steps())


def _counts_multiplied(left: Combination, right: Combination) -> Combination:
    """Keep (1 − a)(1 − b) one term, and not three, where its rows simply join in one branch."""
    if left.affine.offset.any() or right.affine.offset.any():
        conditions = [left.condition(), right.condition()]
        simple = [each for each in conditions if each is not None and each.has_one_branch]
        if len(simple) == len(conditions):
            return Combination.of(Steps(lowest(simple)))
    return _times_count(left, right)


def _times_count(stepped: Combination, count: Combination) -> Combination:
    """Multiply a constant plus steps and products by a constant plus steps."""
    atoms: dict[Atom, Sparse] = {}
    own_atoms: list[Steps | Products] = [*stepped.steps, *stepped.products]
    for ours in own_atoms:
        for theirs, their_weights in count.steps.items():
            i, j, weights = _pairs(stepped.atoms[ours], their_weights)
            both = lowest([ours.condition.take(i), theirs.condition.take(j)])
            atom = (
                Products(both, ours.factor.take(i)) if isinstance(ours, Products) else Steps(both)
            )
            atoms[atom] = weights
    a, b = stepped.affine.offset, count.affine.offset
    return Combination(Affine({}, -a * b), atoms) + stepped.scaled(b) + count.scaled(a)


def _function_times_count(function: Combination, count: Combination) -> Combination:
    if function.is_curved:
        raise InputError(
            "A square or a Euclidean norm cannot be multiplied by a step or a binary variable, but"
            " abs(e) can. To leave some squares out of a sum, write hs.sum_squares(e - r) with a"
            " new variable r, and limit hs.step(r != 0).sum()."
        )
    count = _with_complements(count)
    outside = function.scaled(count.affine.offset)
    steps = count.steps
    if function.extrema and count.affine.offset.any():
        # Outside a product an extremum would have to bend the right way.
        always = Steps(Lattice.of(Affine({}, np.ones(len(count)))))
        steps |= Combination.of(always).scaled(count.affine.offset).steps
    if function.extrema or not count.affine.offset.any():
        outside = Combination(Affine({}, np.zeros(len(count))), {})
    atoms: dict[Atom, Sparse] = {}
    for atom, their_weights in steps.items():
        i, j, weights = _pairs(sparse.eye_array(len(function), format="csr"), their_weights)
        if len(i):
            atoms[Products(atom.condition.take(j), function.take(i))] = weights
    return outside + Combination(Affine({}, np.zeros(len(count))), atoms)


def _with_complements(count: Combination) -> Combination:
    """Write a count such as 1 − step as the step of the complement, where no constant is left."""
    offset = count.affine.offset
    signs = np.sign(offset)
    opposing = {
        atom: rows_times(signs, rows_times(signs, weights).minimum(0))
        for atom, weights in count.steps.items()
    }
    left = sum((weights.sum(axis=1) for weights in opposing.values()), offset)
    cancels = (offset != 0) & (np.abs(left) <= NEGLIGIBLE * np.abs(offset))
    if not cancels.any():
        return count
    atoms = dict(count.atoms)
    for atom, weights in opposing.items():
        moved = rows_times(cancels.astype(float), weights)
        atoms[atom] = atoms[atom] - moved
        atoms[Steps(-atom.condition)] = -moved
    return Combination(Affine({}, np.where(cancels, 0.0, offset)), atoms)


def _pairs(left: Sparse, right: Sparse) -> tuple[Ints, Ints, Sparse]:
    """Pair every entry of `left` with every entry in the same row of `right`.

    Return the pairs' columns in each, and each row's weights on the pairs.
    """
    ours = left.tocoo()
    partners = np.diff(right.indptr).astype(np.int64)[ours.row]
    if partners.sum() > _MAX_PRODUCTS:
        raise InputError(
            f"This product has {partners.sum():,} terms, past the limit of {_MAX_PRODUCTS:,}. Give"
            " one side a variable of its own, as in total == steps.sum(), and multiply by that."
        )
    first = np.repeat(np.arange(ours.nnz), partners)
    within = np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
    second = right.indptr[ours.row[first]] + within
    products, places = ours.data[first] * right.data[second], np.arange(len(first))
    weights = sparse.csr_array((products, (ours.row[first], places)), (left.shape[0], len(first)))
    return ours.col[first], right.indices[second], weights
