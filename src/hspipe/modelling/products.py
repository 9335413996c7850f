"""Rewriting products of functions and steps, so that a step that holds never lowers a total.

With H for a step, and L < 0 for a bound under f where H holds, these identities do it:

    f·H          =  (f − L)·H + L·H             and L·H is an ordinary step
    f·H          =  f + (−f)·[not H]            for an affine f that is mostly negative
    max(a, b)·H  =  a·H + (b − a)·[H and b − a ≥ 0]

The last factor is zero on the new edge, so the split adds no jump and no strict row. What is left
are concave factors, which need no binaries of their own.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from hspipe.arrays import Ints, Sparse
from hspipe.modelling.affine import Affine
from hspipe.modelling.combination import Combination, Extremum, Products, Steps, used_weights
from hspipe.modelling.intervals import Box, varying
from hspipe.modelling.lattice import Lattice, lowest
from hspipe.problem.magnitudes import NEGLIGIBLE, positive_part


def as_rewards(totals: Combination, box: Box) -> Combination:
    """Return equal totals whose products have positive weights, and concave factors that are
    never negative where their conditions hold."""
    others = {
        atom: weights for atom, weights in totals.atoms.items() if atom not in totals.products
    }
    rewritten = Combination(totals.affine, others)
    for atom, signed in totals.products.items():
        for sign in (1, -1):
            used, weights = used_weights(sign * signed)
            if len(used):
                factor = atom.factor.take(used).scaled(np.full(len(used), sign))
                rewritten += _expanded(factor, atom.condition.take(used), box).mapped(weights)
    return rewritten


def _expanded(factor: Combination, condition: Lattice, box: Box) -> Combination:
    """Return any piecewise-affine factor times the condition's step."""
    concave, parts = Combination(factor.affine, {}), []
    for atom, signed in factor.extrema.items():
        for sign in (1, -1):
            entries = positive_part(sign * signed).tocoo()
            if not entries.nnz:
                continue
            extremum = Combination.of(atom) if sign > 0 else -Combination.of(atom)
            base, hinges = _split(extremum)
            concave += base.mapped(entries)
            # Each summand of an element gets terms of its own, so that no pieces multiply.
            places = entries.row, np.arange(entries.nnz)
            summing = sparse.csr_array((entries.data, places), (len(factor), entries.nnz))
            for hinge in hinges:
                height = hinge.take(entries.col)
                rising = lowest([condition.take(entries.row), hinge.lattice().take(entries.col)])
                parts.append(_hinge_product(height, rising, box).mapped(summing))
    return reduce(add, parts, _concave_product(concave, condition, box))


def _split(function: Combination) -> tuple[Combination, list[Combination]]:
    """Return concave functions g and h_1, h_2, … such that function = g + Σ max(h_i, 0)."""
    if function.is_concave():
        return function, []
    lattice = function.lattice()
    minima = [_minimum([lattice.pieces[i].rows for i in branch]) for branch in lattice.branches]
    # A maximum of minima is the sum of the minima, plus a convex rest.
    bent = [minimum for minimum in minima if minimum.atoms]
    concave = reduce(add, bent, _minimum([Affine({}, np.zeros(len(function)))]))
    pieces = [rows for minimum in minima for rows in _convex_pieces(minimum, bent)]
    pieces.sort(
        key=lambda rows: varying(_minimum([rows])).any()
    )  # a constant base is an ordinary step
    if len(pieces) == 2 and not varying(middle := _minimum([pieces[0] + pieces[1]])).any():
        # As in an absolute value, both pieces rise from a constant.
        middle = middle.scaled(np.full(len(function), 0.5))
        return concave + middle, [_minimum([rows]) + -middle for rows in pieces]
    hinges = [
        _minimum([pieces[last] + -earlier for earlier in pieces[:last]])
        for last in range(1, len(pieces))
    ]
    return concave + _minimum(pieces[:1]), hinges


def _convex_pieces(minimum: Combination, bent: list[Combination]) -> Iterator[Affine]:
    """Yield the rows whose maximum is `minimum` less the sum of all the `bent` minima."""
    rest = Combination(minimum.affine, {})
    for other in bent:
        if other is not minimum:
            rest += -other
    return (piece.rows for piece in rest.lattice().pieces)


def _minimum(pieces: list[Affine]) -> Combination:
    arguments = tuple(Combination(rows, {}) for rows in pieces)
    return arguments[0] if len(pieces) == 1 else Combination.of(Extremum(-1, arguments))


def _concave_product(factor: Combination, condition: Lattice, box: Box) -> Combination:
    """Take each element's own step or its complement, whichever needs the smaller shift."""
    least, greatest = box.least(factor), -box.least(-factor)
    affine = Combination(factor.affine, {})
    bent = varying(Combination(Affine({}, factor.affine.offset), factor.atoms))
    flipped = ~bent & varying(factor) & (greatest < -least)
    if flipped.any() and not isinstance(condition.joins, int):
        flipped &= greatest < -box.least_where(factor, condition)
    total = affine.scaled(flipped.astype(float))
    for chosen, own, holds in ((~flipped, factor, condition), (flipped, -affine, -condition)):
        if len(elements := np.flatnonzero(chosen)):
            shifted = _shifted(own.take(elements), holds.take(elements), box)
            total += shifted.mapped(_placing(elements, len(factor)))
    return total


def _shifted(factor: Combination, condition: Lattice, box: Box) -> Combination:
    """Take out a constant: all of a factor that is constant where it counts, or what is below 0."""
    steps = Combination.of(Steps(condition))
    least, greatest = box.least_where(factor, condition), -box.least_where(-factor, condition)
    constant = greatest - least <= NEGLIGIBLE * np.abs(least)
    shift = np.where(constant, greatest, np.minimum(least, 0.0))
    raised = factor + Combination(Affine({}, -shift), {})
    return Combination.of(Products(condition, raised)).scaled(1.0 - constant) + steps.scaled(shift)


def _hinge_product(height: Combination, condition: Lattice, box: Box) -> Combination:
    """Return a concave height times a condition that keeps it from being negative."""
    greatest, moves = np.maximum(-box.least_where(-height, condition), 0.0), varying(height)
    products = Combination.of(Products(condition, height)).scaled(moves * np.sign(greatest))
    return products + Combination.of(Steps(condition)).scaled(~moves * greatest)


def _placing(elements: Ints, length: int) -> Sparse:
    return sparse.eye_array(length, format="csc")[:, elements]
