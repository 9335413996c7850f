"""Splitting the piecewise-affine factors of steps into concave ones, which need no binaries.

    max(a, b)·H  =  a·H + (b − a)·[H and b − a ≥ 0]

The last factor is a hinge. It is zero on the new edge, so the split adds no jump and no strict row.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from hspipe.arrays import Sparse
from hspipe.modelling.affine import Affine
from hspipe.modelling.combination import Atom, Combination, Extremum, Products, used_weights
from hspipe.modelling.lattice import Lattice, lowest
from hspipe.problem.magnitudes import positive_part


def with_concave_factors(totals: Combination) -> Combination:
    """Return equal totals, whose products have positive weights and concave factors."""
    atoms: dict[Atom, Sparse] = dict(totals.without(totals.products).atoms)
    for atom, signed in totals.products.items():
        for sign in (1, -1):
            used, weights = used_weights(sign * signed)
            if not len(used):
                continue
            factor, condition = atom.factor, atom.condition
            if len(used) < len(atom):
                factor, condition = factor.take(used), condition.take(used)
            for part, summing in _split(factor if sign > 0 else -factor, condition):
                atoms[part] = weights @ summing
    return Combination(totals.affine, atoms)


def _split(factor: Combination, condition: Lattice) -> Iterator[tuple[Products, Sparse]]:
    """Yield products, each with the weights by which it adds to the elements of the given one."""
    concave, convex = _concave_and_convex(factor)
    for atom, weights in convex.extrema.items():
        # Each summand of an element gets terms of its own, so that no pieces multiply.
        entries, sign = positive_part(atom.sign * weights).tocoo(), atom.sign
        places = entries.row, np.arange(entries.nnz)
        summing = sparse.csr_array((entries.data, places), (len(factor), entries.nnz))
        pieces = [piece.rows.take(entries.col) for piece in atom.lattice.pieces]
        base, hinges = _hinges(pieces if sign > 0 else [-rows for rows in pieces])
        concave += Combination(base.mapped(summing), {})
        holds = condition.take(entries.row)
        for hinge in hinges:
            rising = lowest([holds, *map(Lattice.of, hinge)])
            yield Products(rising, _minimum(hinge), is_hinge=True), summing
    yield Products(condition, concave), sparse.eye_array(len(factor), format="csr")


def _concave_and_convex(function: Combination) -> tuple[Combination, Combination]:
    """Return two functions that add up to this one. The affine part is in the first."""
    zero = Combination(Affine({}, np.zeros(len(function))), {})
    concave, convex = Combination(function.affine, {}), zero
    for atom, signed in function.extrema.items():
        for sign in (1, -1):
            # The weights of a maximum, or those of a minimum with their sign turned.
            if (weights := positive_part(sign * atom.sign * signed)).nnz:
                bent_down, bent_up = (part.mapped(weights) for part in _of_maximum(atom))
                concave += bent_down if sign > 0 else -bent_up
                convex += bent_up if sign > 0 else -bent_down
    return concave, convex


def _of_maximum(atom: Extremum) -> tuple[Combination, Combination]:
    """Return the concave and the convex part of a maximum, or of the negative of a minimum.

    The sum of its arguments' concave parts is taken out of each, which leaves them all convex.
    """
    zero = Combination(Affine({}, np.zeros(len(atom))), {})
    arguments = [argument if atom.sign > 0 else -argument for argument in atom.arguments]
    if all(argument.is_concave(-1) for argument in arguments):
        return zero, Combination.of(atom) if atom.sign > 0 else -Combination.of(atom)
    parts = [_concave_and_convex(argument) for argument in arguments]
    bends = [Combination(zero.affine, concave.atoms) for concave, _ in parts]
    rests = []
    for own, (concave, convex) in zip(bends, parts, strict=True):
        others = (-bend for bend in bends if bend is not own and bend.atoms)
        rests.append(reduce(add, others, convex + Combination(concave.affine, {})))
    return reduce(add, bends), Combination.of(Extremum(1, tuple(rests)))


def _hinges(pieces: list[Affine]) -> tuple[Affine, list[list[Affine]]]:
    """Write the pieces' maximum as a base plus hinges: max(0, min(rows)) for each list of rows."""
    pieces = sorted(pieces, key=_varies)  # a constant base makes an ordinary step
    if len(pieces) == 2 and not _varies(both := pieces[0] + pieces[1]):
        # As in an absolute value, both pieces rise from a constant.
        middle = Affine({}, both.offset / 2)
        return middle, [[rows + -middle] for rows in pieces]
    later = range(1, len(pieces))
    return pieces[0], [[pieces[last] + -earlier for earlier in pieces[:last]] for last in later]


def _varies(rows: Affine) -> bool:
    return not Combination(rows, {}).is_constant


def _minimum(pieces: list[Affine]) -> Combination:
    arguments = tuple(Combination(rows, {}) for rows in pieces)
    return arguments[0] if len(pieces) == 1 else Combination.of(Extremum(-1, arguments))
