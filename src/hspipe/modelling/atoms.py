"""The nonlinear parts of an expression: extrema, and products of steps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.lattice import Lattice, highest, lowest

Values: TypeAlias = Mapping[Unknown, Floats]


class Operand(Protocol):
    """What an atom needs of the expressions inside it."""

    @property
    def size(self) -> int: ...
    def _value(self, values: Values) -> Floats: ...
    def _lattice(self) -> Lattice: ...
    def _affine_parts(self) -> Iterator[Affine]: ...
    def _is_concave(self, sign: int = 1) -> bool: ...


@dataclass(frozen=True, eq=False)
class Extremum:
    """The elementwise maximum (sign 1) or minimum (sign -1) of step-free vectors."""

    sign: int
    arguments: tuple[Operand, ...]

    def __len__(self) -> int:
        return self.arguments[0].size

    def value(self, values: Values) -> Floats:
        stacked = np.array([argument._value(values) for argument in self.arguments])
        extreme: Floats = stacked.max(axis=0) if self.sign > 0 else stacked.min(axis=0)
        return extreme

    @cached_property
    def lattice(self) -> Lattice:
        parts = [argument._lattice() for argument in self.arguments]
        return highest(parts) if self.sign > 0 else lowest(parts)


@dataclass(frozen=True, eq=False)
class Factor:
    """The steps of `inner[elements]`."""

    inner: Operand
    open: bool
    elements: Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """The elementwise product of its factors, with the condition on which it is 1."""

    factors: tuple[Factor, ...]
    condition: Lattice

    def __len__(self) -> int:
        return len(self.condition)

    @property
    def arguments(self) -> tuple[Operand, ...]:
        return tuple(factor.inner for factor in self.factors)

    def value(self, values: Values) -> Floats:
        holds = np.ones(len(self))
        for factor in self.factors:
            inner = factor.inner._value(values)[factor.elements]
            holds *= inner > 0 if factor.open else inner >= 0
        return holds

    def times(self, ours: Ints, other: Steps, theirs: Ints) -> Steps:
        factors = tuple(
            Factor(factor.inner, factor.open, factor.elements[elements])
            for steps, elements in ((self, ours), (other, theirs))
            for factor in steps.factors
        )
        return Steps(factors, lowest([self.condition.take(ours), other.condition.take(theirs)]))


Atom: TypeAlias = Extremum | Steps
