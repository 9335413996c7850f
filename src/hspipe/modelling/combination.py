"""An expression multiplied out: an affine part, plus weighted atoms such as steps and extrema."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints, Sparse
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine, Values
from hspipe.modelling.formula import Formula
from hspipe.modelling.lattice import Lattice, Piece, highest, lowest
from hspipe.problem.magnitudes import positive_part, rows_times

RATIO_ADVICE = (
    "A ratio can only be compared with a number, as in a / b >= 0.8. To optimize one, bisect on"
    " that number. To compare two, write a * d >= c * b for a / b >= c / d."
)


@dataclass(frozen=True, eq=False)
class Extremum:
    """The elementwise maximum (sign 1) or minimum (sign -1) of some vectors."""

    sign: int
    arguments: tuple[Combination, ...]

    def __len__(self) -> int:
        return len(self.arguments[0])

    def value(self, values: Values) -> Floats:
        stacked = np.array([argument.value(values) for argument in self.arguments])
        extreme: Floats = stacked.max(axis=0) if self.sign > 0 else stacked.min(axis=0)
        return extreme

    @cached_property
    def kinds(self) -> frozenset[type]:
        """The kinds of atom inside, at any depth."""
        return frozenset[type]().union(*(argument.kinds for argument in self.arguments))

    @property
    def has_steps(self) -> bool:
        return bool(self.kinds & _STEPPED)

    @cached_property
    def lattice(self) -> Lattice:
        parts = [argument.lattice() for argument in self.arguments]
        return highest(parts) if self.sign > 0 else lowest(parts)


@dataclass(frozen=True, eq=False)
class Steps:
    """A vector of steps, or of their products: 1 where the condition holds."""

    condition: Lattice

    def __len__(self) -> int:
        return len(self.condition)

    def value(self, values: Values) -> Floats:
        return self.condition.holds(values).astype(float)


@dataclass(frozen=True, eq=False)
class Products:
    """A step-free vector where the condition holds, and 0 elsewhere."""

    condition: Lattice
    factor: Combination
    is_hinge: bool = False  # the condition keeps the factor from being negative

    def __len__(self) -> int:
        return len(self.condition)

    def value(self, values: Values) -> Floats:
        return self.condition.holds(values) * self.factor.value(values)


@dataclass(frozen=True, eq=False)
class Squares:
    argument: Affine

    def __len__(self) -> int:
        return len(self.argument)

    def value(self, values: Values) -> Floats:
        return self.argument.value(values) ** 2


@dataclass(frozen=True, eq=False)
class Norms:
    """The Euclidean norm of each run of `width` rows."""

    argument: Affine
    width: int

    def __len__(self) -> int:
        return len(self.argument) // self.width

    def value(self, values: Values) -> Floats:
        norms: Floats = np.linalg.norm(self.argument.value(values).reshape(-1, self.width), axis=1)
        return norms


@dataclass(frozen=True, eq=False)
class Ratios:
    """Quotients whose denominators are counts. `formulas` has both sides as they were written."""

    numerator: Combination
    denominator: Combination
    formulas: tuple[Formula, Formula]

    def __len__(self) -> int:
        return len(self.numerator)

    def value(self, values: Values) -> Floats:
        return self.numerator.value(values) / self.denominator.value(values)


Atom: TypeAlias = Extremum | Steps | Products | Squares | Norms | Ratios
_Kind = TypeVar("_Kind", bound=Atom)
_STEPPED = frozenset({Steps, Products, Ratios})


@dataclass(frozen=True, eq=False)
class Combination:
    """The vector affine + Σ_atom atoms[atom] @ atom."""

    affine: Affine
    atoms: Mapping[Atom, Sparse]

    @classmethod
    def of(cls, atom: Atom) -> Combination:
        identity = sparse.eye_array(len(atom), format="csr")
        return cls(Affine({}, np.zeros(len(atom))), {atom: identity})

    @classmethod
    def stacked(cls, parts: Sequence[Combination]) -> Combination:
        if len(parts) == 1:
            return parts[0]
        atoms = dict.fromkeys(atom for part in parts for atom in part.atoms)
        return cls(
            Affine.stacked([part.affine for part in parts]),
            {a: sparse.vstack([part.weights_on(a) for part in parts], "csr") for a in atoms},
        )

    def __len__(self) -> int:
        return len(self.affine)

    def __add__(self, other: Combination) -> Combination:
        atoms = dict(self.atoms)
        for atom, weights in other.atoms.items():
            atoms[atom] = atoms[atom] + weights if atom in atoms else weights
        return Combination(self.affine + other.affine, atoms)

    def __neg__(self) -> Combination:
        return Combination(-self.affine, {atom: -weights for atom, weights in self.atoms.items()})

    @property
    def steps(self) -> dict[Steps, Sparse]:
        return self.of_kind(Steps)

    @property
    def products(self) -> dict[Products, Sparse]:
        return self.of_kind(Products)

    @property
    def has_steps(self) -> bool:
        return bool(self.kinds & _STEPPED)

    @property
    def extrema(self) -> dict[Extremum, Sparse]:
        return self.of_kind(Extremum)

    @property
    def squares(self) -> dict[Squares, Sparse]:
        return self.of_kind(Squares)

    @property
    def kinds(self) -> frozenset[type]:
        """The kinds of atom in this, at any depth."""
        return frozenset(map(type, self.atoms)).union(*(atom.kinds for atom in self.extrema))

    @property
    def is_constant(self) -> bool:
        parts = (*self.affine.matrices.values(), *self.atoms.values())
        return not any(part.count_nonzero() for part in parts)

    @property
    def is_curved(self) -> bool:
        return bool(self.kinds & {Squares, Norms})

    def of_kind(self, kind: type[_Kind]) -> dict[_Kind, Sparse]:
        return {atom: weights for atom, weights in self.atoms.items() if isinstance(atom, kind)}

    def without(self, atoms: Container[Atom]) -> Combination:
        return Combination(self.affine, {a: w for a, w in self.atoms.items() if a not in atoms})

    def refuse_ratios(self, place: str) -> None:
        if self.of_kind(Ratios):
            raise InputError(f"This ratio stands {place}. {RATIO_ADVICE}")

    def is_countable(self) -> bool:
        """Whether this is made of constants, steps and binary variables alone."""
        used = ((u, m.indices[m.data != 0]) for u, m in self.affine.matrices.items())
        binary = all(
            not len(own) or (u.integer and u.lower[own].min() >= 0 and u.upper[own].max() <= 1)
            for u, own in used
        )
        return binary and len(self.steps) == len(self.atoms)

    def as_steps(self) -> Combination:
        """Write each binary variable z as the step of z − 1."""
        atoms = dict(self.atoms)
        for unknown, weights in self.affine.matrices.items():
            own = Piece(Affine.of(unknown, -1.0), whole=True)
            atoms[Steps(Lattice((own,), ((0,),), ((0,),)))] = weights
        return Combination(Affine({}, self.affine.offset), atoms)

    def condition(self) -> Lattice | None:
        """Return the one condition whose steps these are, or are the complements of."""
        used = [(atom, weights) for atom, weights in self.steps.items() if weights.count_nonzero()]
        if len(used) != 1:
            return None
        atom, weights = used[0][0], rows_times(np.ones(len(self)), used[0][1])
        if (np.diff(weights.indptr) == 1).all():
            for sign, offset in ((1, 0), (-1, 1)):
                if (weights.data == sign).all() and (self.affine.offset == offset).all():
                    taken = atom.condition.take(weights.indices)
                    return taken if sign > 0 else -taken
        return None

    def weights_on(self, atom: Atom) -> Sparse:
        known = self.atoms.get(atom)
        return sparse.csr_array((len(self), len(atom))) if known is None else known

    def mapped(self, left: Any) -> Combination:
        left = sparse.csr_array(left)
        atoms = {atom: left @ weights for atom, weights in self.atoms.items()}
        return Combination(self.affine.mapped(left), atoms)

    def scaled(self, factors: Floats) -> Combination:
        atoms = {atom: rows_times(factors, weights) for atom, weights in self.atoms.items()}
        return Combination(self.affine.scaled(factors), atoms)

    def take(self, elements: Ints) -> Combination:
        atoms = {atom: weights[elements] for atom, weights in self.atoms.items()}
        return Combination(self.affine.take(elements), atoms)

    def value(self, values: Values) -> Floats:
        parts = (weights @ atom.value(values) for atom, weights in self.atoms.items())
        return sum(parts, self.affine.value(values))

    def is_concave(self, sign: int = 1) -> bool:
        """Whether `sign` times this, steps aside, is concave by the rules of composition."""
        curved = [*self.squares.values(), *self.of_kind(Norms).values()]
        return all((sign * weights.data <= 0).all() for weights in curved) and all(
            (sign * atom.sign * weights.data <= 0).all()
            and all(argument.is_concave(-atom.sign) for argument in atom.arguments)
            for atom, weights in self.extrema.items()
            if weights.count_nonzero()
        )

    def lattice(self) -> Lattice:
        """Expand a step-free vector, one summand of each element at a time."""
        total = Lattice.of(self.affine)
        for atom, weights in self.extrema.items():
            for sign in (1, -1):
                part = positive_part(sign * weights)
                entries = part.tocoo()
                places = np.arange(part.nnz) - part.indptr[entries.row]
                for place in range(places.max(initial=-1) + 1):
                    here = places == place
                    picked = entries.row[here], entries.col[here]
                    pick = sparse.csr_array((entries.data[here], picked), part.shape)
                    inner = atom.lattice
                    pieces = tuple(Piece(piece.rows.mapped(pick)) for piece in inner.pieces)
                    scaled = Lattice(pieces, inner.joins, inner.meets)
                    total = total + (scaled if sign > 0 else -scaled)
        return total


def used_weights(weights: Sparse) -> tuple[Ints, Sparse]:
    """Return the elements of an atom that have a positive weight, and those weights alone."""
    weights = positive_part(weights)
    used = np.unique(weights.indices)
    return used, weights[:, used]
