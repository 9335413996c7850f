"""How a given point fares in a problem: its objective, and each constraint."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hspipe.certify.binomial import limits
from hspipe.errors import require_number
from hspipe.modelling.affine import Values
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.expressions import Constraint
from hspipe.modelling.formula import Tape
from hspipe.modelling.points import named


@dataclass(frozen=True)
class ChanceCheck:
    """In `hits` of the `scenarios`, the condition of a chance constraint held."""

    name: str
    bound: float
    is_cap: bool
    hits: int
    scenarios: int

    @property
    def value(self) -> float:
        return self.hits / self.scenarios

    @property
    def successes(self) -> int:
        """The scenarios that went the way that the constraint wants."""
        return self.scenarios - self.hits if self.is_cap else self.hits

    @property
    def requirement(self) -> str:
        return f"{'at most' if self.is_cap else 'at least'} {self.bound:g}"

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return the exact interval of the chance, for scenarios that the point has never seen."""
        require_number("confidence", confidence, above=0, most=1)
        return limits(self.hits, self.scenarios, (1 - confidence) / 2)


@dataclass(frozen=True)
class ConstraintCheck:
    name: str
    met: bool
    slack: Any  # by how much it is cleared, in the constraint's shape; of an equality, left - right
    violation: float  # the total by which it is missed
    chances: tuple[ChanceCheck, ...]  # for each element, if it bounds an `hs.chance`
    is_equality: bool = False


@dataclass(frozen=True)
class PointAssessment:
    """What `Problem.evaluate` returns. The constraints are in the order of `subject_to`."""

    objective: float
    feasible: bool
    constraints: tuple[ConstraintCheck, ...]
    out_of_bounds: tuple[str, ...]  # the variables that leave their bounds, or are not whole

    @property
    def violation(self) -> float:
        return sum((check.violation for check in self.constraints), 0.0)

    @property
    def chances(self) -> tuple[ChanceCheck, ...]:
        return tuple(chance for check in self.constraints for chance in check.chances)


def assess(task: CompiledProblem, values: Values) -> PointAssessment:
    """Judge a point by the formulas as they were written, with the tolerances of a solve."""
    stated = [task.objective, *(constraint.slack for constraint in task.constraints)]
    objective, *slacks = Tape([each._formula for each in stated]).evaluate(values)
    chances: list[list[ChanceCheck]] = [[] for _ in slacks]
    for bound, steps in zip(task.chances.bounds, task.chances.outcomes(values), strict=True):
        name = constraint_name(bound.constraint, np.shape(slacks[bound.constraint]), bound.element)
        counted = ChanceCheck(name, bound.bound, bound.is_cap, int(steps.sum()), len(steps))
        chances[bound.constraint].append(counted)
    checks = []
    for index, (met, slack) in enumerate(zip(task.constraints_met(values), slacks, strict=True)):
        name, is_equality = constraint_name(index), task.constraints[index].equality
        violation = 0.0 if met else sum(_violation(part, values) for part in task.parts[index])
        slack = np.where(np.isfinite(slack), slack, -violation)  # a ratio may be undefined
        shown = slack if slack.ndim else float(slack)
        counts = tuple(chances[index])
        checks.append(ConstraintCheck(name, met, shown, violation, counts, is_equality))
    outside = tuple(
        name for name, own in named(task.unknowns).items() if not own.allows(values[own])
    )
    feasible = not outside and all(check.met for check in checks)
    value = task.sense * float(np.sum(objective)) + 0.0
    return PointAssessment(value, feasible, tuple(checks), outside)


def _violation(constraint: Constraint, values: Values) -> float:
    (slack,) = Tape([constraint.slack._formula]).evaluate(values)
    return float(np.sum(np.abs(slack) if constraint.equality else np.maximum(-slack, 0.0)))


def constraint_name(index: int, shape: tuple[int, ...] = (), element: int = 0) -> str:
    place = ", ".join(map(str, np.unravel_index(element, shape))) if shape else ""
    return f"constraint {index + 1}" + (f"[{place}]" if place else "")
