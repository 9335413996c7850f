"""A point's objective and constraints on training and test scenarios, with 95% intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy.special import stdtrit

from hspipe.modelling.assessment import ChanceCheck, ConstraintCheck, PointAssessment

JACKKNIFE_GROUPS = 10
_ROUNDING = 1e-12  # relative


@dataclass(frozen=True)
class Estimate:
    """A chance, or the least slack of any other constraint, or the objective."""

    name: str
    kind: Literal["objective", "chance", "slack"]
    train: float
    train_met: bool | None = None
    bound: float | None = None
    is_cap: bool = False
    test: float | None = None
    test_met: bool | None = None
    interval: tuple[float, float] | None = None  # of the test value, if it varies by scenario

    @property
    def label(self) -> str:
        if self.bound is None:
            return self.name
        return f"{self.name}: {self.kind} {'≤' if self.is_cap else '≥'} {self.bound:g}"


def estimates(
    train: PointAssessment, test: PointAssessment | None, replicates: Sequence[PointAssessment]
) -> tuple[Estimate, ...]:
    """Each of the `replicates` is on the test scenarios without one of some equal groups."""
    objective = Estimate("objective", "objective", train.objective)
    if test is not None:
        interval = _jackknife(test.objective, [each.objective for each in replicates])
        objective = replace(objective, test=test.objective, interval=interval)
    places = {check.name: at for at, check in enumerate(train.constraints)}
    checks = *_chances(train, test), *_slacks(train, test, replicates)
    return objective, *sorted(checks, key=lambda e: places.get(e.name.partition("[")[0], np.inf))


def _chances(train: PointAssessment, test: PointAssessment | None) -> Iterator[Estimate]:
    for at, own in enumerate(train.chances):
        found = Estimate(own.name, "chance", own.value, _holds(own), own.bound, own.is_cap)
        if test is not None:
            new = test.chances[at]
            found = replace(found, test=new.value, test_met=_holds(new), interval=new.interval())
        yield found


def _holds(check: ChanceCheck) -> bool:
    return (check.value - check.bound) * (-1 if check.is_cap else 1) >= -_ROUNDING


def _slacks(
    train: PointAssessment, test: PointAssessment | None, replicates: Sequence[PointAssessment]
) -> Iterator[Estimate]:
    own, new = _others(train), _others(test or train)
    resampled = [_others(each) for each in replicates]
    if any(len(each) != len(own) for each in (new, *resampled)):  # as with one for each scenario
        own, new, resampled = [_joined(own)], [_joined(new)], []
    for at, check in enumerate(own):
        found = Estimate(check.name, "slack", float(_room(check).min()), check.met, 0.0)
        if test is not None:
            room, others = _room(new[at]), [_room(each[at]) for each in resampled]
            least = int(room.argmin())
            # With an element for each scenario it is a worst case, for which no jackknife holds.
            values = [each[least] for each in others if each.shape == room.shape]
            interval = _jackknife(room[least], values) if len(values) == len(others) else None
            found = replace(found, test=float(room[least]), test_met=new[at].met, interval=interval)
        yield found


def _others(assessment: PointAssessment) -> list[ConstraintCheck]:
    return [check for check in assessment.constraints if not check.chances]


def _joined(checks: Sequence[ConstraintCheck]) -> ConstraintCheck:
    least = min((_room(check).min() for check in checks), default=0.0)
    violation = sum(check.violation for check in checks)
    return ConstraintCheck("other constraints", all(c.met for c in checks), least, violation, ())


def _room(check: ConstraintCheck) -> Any:
    """Return each element's slack. What is within the tolerance of a met constraint counts as 0."""
    slack = np.ravel(check.slack) if np.size(check.slack) else np.zeros(1)
    slack = -np.abs(slack) if check.is_equality else slack
    return (np.maximum(slack, 0.0) if check.met else slack) + 0.0


def _jackknife(value: float, replicates: Sequence[float]) -> tuple[float, float] | None:
    """Return the delete-a-group jackknife's interval, which suits any smooth function of means."""
    if (groups := len(replicates)) < 2 or np.ptp(replicates) <= _ROUNDING * abs(value):
        return None
    half = stdtrit(groups - 1, 0.975) * np.sqrt((groups - 1) * np.var(replicates))
    return float(value - half), float(value + half)
