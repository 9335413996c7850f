"""Piecewise-affine functions as a maximum of minima of affine rows.

Sums, minima and negation keep this form by distributing, so sizes multiply; hence the limit.
Read with "or" for maximum and "and" for minimum, it is also the normal form of step terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, product
from math import prod

import numpy as np

from hspipe.arrays import Ints
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine

MAX_PIECES = 2000  # affine rows in the expansion of one element
MAX_ROWS = 20_000_000  # and of a whole vector

Shape = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Piece:
    rows: Affine  # one for each element
    strict: bool = False


@dataclass(frozen=True)
class Lattice:
    """A vector of functions that share one structure, in both its forms.

    `joins` is the maximum of minima, and `meets` the minimum of maxima, as indices into `pieces`.
    Keeping both makes negation a swap, so that max + min expands no further than it must.
    """

    pieces: tuple[Piece, ...]
    joins: Shape
    meets: Shape

    @classmethod
    def of(cls, rows: Affine) -> Lattice:
        return cls((Piece(rows),), ((0,),), ((0,),))

    def __len__(self) -> int:
        return len(self.pieces[0].rows)

    def __neg__(self) -> Lattice:
        """Negate the function; as a condition, this is its complement."""
        flipped = tuple(Piece(-piece.rows, not piece.strict) for piece in self.pieces)
        return Lattice(flipped, self.meets, self.joins)

    def __add__(self, other: Lattice) -> Lattice:
        width = len(other.pieces)
        _require_small(len(self.pieces) * width, len(self))
        sums = tuple(Piece(a.rows + b.rows) for a, b in product(self.pieces, other.pieces))

        def paired(ours: Shape, theirs: Shape) -> Shape:
            _require_small(_size(ours) * _size(theirs), len(self))
            return tuple(
                tuple(i * width + j for i, j in product(a, b)) for a, b in product(ours, theirs)
            )

        return Lattice(sums, paired(self.joins, other.joins), paired(self.meets, other.meets))

    def take(self, elements: Ints) -> Lattice:
        taken = tuple(Piece(piece.rows.take(elements), piece.strict) for piece in self.pieces)
        return Lattice(taken, self.joins, self.meets)

    def with_strictness(self, strict: bool) -> Lattice:
        return Lattice(tuple(Piece(p.rows, strict) for p in self.pieces), self.joins, self.meets)


def lowest(parts: Sequence[Lattice]) -> Lattice:
    """Return the elementwise minimum; of conditions, their conjunction."""
    starts = np.cumsum([0, *(len(part.pieces) for part in parts)]).tolist()
    joins = [_shifted(part.joins, start) for part, start in zip(parts, starts, strict=False)]
    meets = [_shifted(part.meets, start) for part, start in zip(parts, starts, strict=False)]
    combinations = prod(map(len, joins))
    size = sum(_size(shape) * combinations // len(shape) for shape in joins)
    _require_small(max(size, sum(map(_size, meets))), len(parts[0]))
    return Lattice(
        tuple(piece for part in parts for piece in part.pieces),
        tuple(tuple(chain(*picked)) for picked in product(*joins)),
        tuple(chain(*meets)),
    )


def highest(parts: Sequence[Lattice]) -> Lattice:
    return -lowest([-part for part in parts])


def _shifted(shape: Shape, start: int) -> Shape:
    return tuple(tuple(start + index for index in group) for group in shape)


def _size(shape: Shape) -> int:
    return sum(map(len, shape))


def _require_small(pieces: int, elements: int) -> None:
    if pieces > MAX_PIECES or pieces * elements > MAX_ROWS:
        raise InputError(
            f"This expands to {pieces:,} affine pieces for each of {elements:,} elements, past the"
            f" limit of {MAX_PIECES:,} for one element or {MAX_ROWS:,} in all. Use fewer nested"
            " or summed minima, maxima and products."
        )
