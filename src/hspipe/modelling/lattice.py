"""The lattice form of piecewise-affine functions: a maximum of minima of affine rows.

Sums, minima and negation keep this form by distributing, so sizes multiply; hence the limit.
Read with "or" for maximum and "and" for minimum, it is also the normal form of step terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from math import prod

import numpy as np

from hspipe.arrays import Bools, Ints
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine, Values

MAX_PIECES = 2000  # affine rows in the expansion of one element
MAX_ROWS = 20_000_000  # and of a whole vector

Shape = tuple[tuple[int, ...], ...]
Form = Shape | int  # past the limit, only the number of pieces that it would have at least


@dataclass(frozen=True)
class Piece:
    rows: Affine  # one for each element
    strict: bool = False
    whole: bool = False  # a condition on whole numbers, whose complement needs no ε

    def __neg__(self) -> Piece:
        if self.whole:
            return replace(self, rows=-self.rows + Affine({}, -np.ones(len(self.rows))))
        return Piece(-self.rows, not self.strict)


@dataclass(frozen=True)
class Lattice:
    """A vector of functions that share one structure, in both its forms.

    `joins` is the maximum of minima, and `meets` the minimum of maxima, as indices into `pieces`.
    Keeping both makes negation a swap, so that max + min expands no further than it must.
    A form past the limit is never built, and is an error only to whoever needs it.
    """

    pieces: tuple[Piece, ...]
    joins: Form
    meets: Form

    @classmethod
    def of(cls, rows: Affine) -> Lattice:
        return cls((Piece(rows),), ((0,),), ((0,),))

    def __post_init__(self) -> None:
        if isinstance(self.joins, int) and isinstance(self.meets, int):
            raise _refusal(min(self.joins, self.meets), len(self))

    @property
    def branches(self) -> Shape:
        if isinstance(self.joins, int):
            raise _refusal(self.joins, len(self))
        return self.joins

    @property
    def has_one_branch(self) -> bool:
        return not isinstance(self.joins, int) and len(self.joins) == 1

    def __len__(self) -> int:
        return len(self.pieces[0].rows)

    def __neg__(self) -> Lattice:
        """Negate the function; as a condition, this is its complement."""
        flipped = tuple(-piece for piece in self.pieces)
        return Lattice(flipped, self.meets, self.joins)

    def __add__(self, other: Lattice) -> Lattice:
        width = len(other.pieces)
        if _too_large(len(self.pieces) * width, len(self)):
            raise _refusal(len(self.pieces) * width, len(self))
        sums = tuple(Piece(a.rows + b.rows) for a, b in product(self.pieces, other.pieces))

        def paired(ours: Form, theirs: Form) -> Form:
            size = _size(ours) * _size(theirs)
            if isinstance(ours, int) or isinstance(theirs, int) or _too_large(size, len(self)):
                return size
            return tuple(
                tuple(i * width + j for i, j in product(a, b)) for a, b in product(ours, theirs)
            )

        return Lattice(sums, paired(self.joins, other.joins), paired(self.meets, other.meets))

    def holds(self, values: Values) -> Bools:
        """Evaluate this as a condition, in whichever form was built."""
        if isinstance(self.joins, int):
            return ~(-self).holds(values)
        rows = ((piece.rows.value(values), piece.strict) for piece in self.pieces)
        met = np.array([row > 0 if strict else row >= 0 for row, strict in rows])
        holds: Bools = np.any([met[list(branch)].all(axis=0) for branch in self.joins], axis=0)
        return holds

    def take(self, elements: Ints) -> Lattice:
        taken = tuple(replace(piece, rows=piece.rows.take(elements)) for piece in self.pieces)
        return Lattice(taken, self.joins, self.meets)

    def with_strictness(self, strict: bool) -> Lattice:
        return Lattice(tuple(Piece(p.rows, strict) for p in self.pieces), self.joins, self.meets)


def lowest(parts: Sequence[Lattice]) -> Lattice:
    """Return the elementwise minimum; of conditions, their conjunction."""
    starts = np.cumsum([0, *(len(part.pieces) for part in parts)]).tolist()
    joins = _crossed([part.joins for part in parts], starts, len(parts[0]))
    meets = _chained([part.meets for part in parts], starts, len(parts[0]))
    return Lattice(tuple(piece for part in parts for piece in part.pieces), joins, meets)


def highest(parts: Sequence[Lattice]) -> Lattice:
    return -lowest([-part for part in parts])


def _crossed(forms: list[Form], starts: list[int], elements: int) -> Form:
    """Make a group of each way to pick one group from every form."""
    shapes = _shifted(forms, starts)
    if len(shapes) < len(forms):
        return sum(map(_size, forms))
    combinations = prod(map(len, shapes))
    size = sum(_size(shape) * combinations // len(shape) for shape in shapes)
    if _too_large(size, elements):
        return size
    return tuple(tuple(chain(*picked)) for picked in product(*shapes))


def _chained(forms: list[Form], starts: list[int], elements: int) -> Form:
    shapes, size = _shifted(forms, starts), sum(map(_size, forms))
    return size if len(shapes) < len(forms) or _too_large(size, elements) else tuple(chain(*shapes))


def _shifted(forms: list[Form], starts: list[int]) -> list[Shape]:
    """Renumber the pieces of the forms that were built."""
    return [
        tuple(tuple(start + index for index in group) for group in form)
        for form, start in zip(forms, starts, strict=False)
        if not isinstance(form, int)
    ]


def _size(form: Form) -> int:
    return form if isinstance(form, int) else sum(map(len, form))


def _too_large(pieces: int, elements: int) -> bool:
    return pieces > MAX_PIECES or pieces * elements > MAX_ROWS


def _refusal(pieces: int, elements: int) -> InputError:
    return InputError(
        f"This expands to at least {min(pieces, 10**15):,} affine pieces for each of {elements:,}"
        f" elements, past the limit of {MAX_PIECES:,} for one element or {MAX_ROWS:,} in all. Use"
        " fewer nested or summed minima, maxima and products, or bound them by a variable of their"
        " own: for step(hs.norm1(e) <= 1), write step(t <= 1) with the constraint hs.norm1(e) <= t."
    )
