"""Finding the chance constraints: the bounds on an `hs.chance`, however they were written."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.modelling.affine import Unknown, Values
from hspipe.modelling.expressions import Constraint
from hspipe.modelling.formula import Formula, Tape, quotient, share_of_scenarios


@dataclass(frozen=True)
class ChanceBound:
    """One element of a constraint, whose slack is `slope * (chance - bound)`."""

    constraint: int
    element: int
    steps: Formula  # with a row for each scenario
    column: int
    slope: float
    bound: float

    @property
    def is_cap(self) -> bool:
        return self.slope < 0

    @property
    def floor(self) -> float:
        """The least share of scenarios that must go the way that the constraint wants."""
        return 1 - self.bound if self.is_cap else self.bound


@dataclass(frozen=True)
class Chances:
    bounds: tuple[ChanceBound, ...]
    others: tuple[int, ...]  # the constraints that use a chance in another way

    @classmethod
    def among(cls, constraints: Sequence[Constraint]) -> "Chances":
        found = [_bounds(index, constraint) for index, constraint in enumerate(constraints)]
        bounds = tuple(bound for own in found for bound in own or ())
        return cls(bounds, tuple(index for index, own in enumerate(found) if own is None))

    def outcomes(self, values: Values) -> list[Floats]:
        """Return, for each bound, its condition's step in each scenario."""
        arrays = Tape([bound.steps for bound in self.bounds]).evaluate(values)
        return [
            np.reshape(array, (len(array), -1))[:, bound.column]
            for bound, array in zip(self.bounds, arrays, strict=True)
        ]


def _bounds(index: int, constraint: Constraint) -> list[ChanceBound] | None:
    """Read the slack as a function of its chances. None says that it is no plain bound on one."""
    tape = Tape([constraint.slack._formula])
    chances = [formula for formula in tape.formulas if formula.head is share_of_scenarios]
    if not chances:
        return []
    zeros = {unknown: np.zeros(len(unknown)) for unknown in tape.unknowns}
    shapes = [np.shape(value) for value in Tape(chances).evaluate(zeros)]
    sources = [
        (chance.operands[0], column)
        for chance, shape in zip(chances, shapes, strict=True)
        for column in range(int(np.prod(shape)))
    ]
    shares = Unknown(np.zeros(len(sources)), np.ones(len(sources)), False, None)
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
    places = (
        p.reshape(s) for p, s in zip(np.split(np.arange(ends[-1]), ends), shapes, strict=False)
    )
    stand_ins = (Formula(operator.itemgetter(own), (Formula(shares),)) for own in places)
    of_shares = tape.substituted(dict(zip(chances, stand_ins, strict=True)))
    if constraint.equality or of_shares.unknowns != [shares]:
        return None

    def slack(at: Array) -> Floats:
        return np.ravel(of_shares.evaluate({shares: at})[0])

    if any(formula.head is quotient for formula in tape.formulas):
        return None
    intercepts = slack(shares.lower)
    slopes = np.column_stack([slack(unit) - intercepts for unit in np.eye(len(sources))])
    is_linear = all(
        np.allclose(slack(share * shares.upper) - intercepts, share * slopes.sum(axis=1), atol=0)
        for share in (0.5, 1.0)
    )
    if not is_linear or (np.count_nonzero(slopes, axis=1) != 1).any():
        return None
    return [
        ChanceBound(
            index, element, *sources[source], slope, float(f"{-intercept / slope:.14g}") + 0.0
        )
        for element, (source, slope, intercept) in enumerate(
            zip(np.nonzero(slopes)[1], slopes.sum(axis=1).tolist(), intercepts, strict=True)
        )
    ]
