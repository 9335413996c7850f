"""The candidates for a promise: the problem solved under ever looser chance constraints.

They are made from the fitting scenarios alone, so their order is fixed before any test.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.certify.binomial import rate_needed
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.expressions import Constraint
from hspipe.modelling.result import Result
from hspipe.modelling.solving import SolvePlan, solve

# How much stricter each candidate is, in the test's standard errors, than a point that passes half
# of the time. A point's own scenarios flatter it by an unknown amount, so the list starts far out.
_MARGINS = (math.inf, 12, 8, 5.5, 4, 3, 2.4, 2, 1.6, 1.2, 0.8, 0.4, 0, -0.4, -0.8)
_WORK_SHARE = 0.25  # of one plain solve's, for each candidate
_TIME_SHARE = 0.3  # of the time left


def levels(floors: Sequence[float], fitting: int, calibration: int, risk: float) -> list[Floats]:
    """List the shares of fitting scenarios that each chance must reach, strictest first."""
    asked = np.array(floors)
    even = [rate_needed(floor, calibration, risk, 0.5) if floor > 0 else 0.0 for floor in floors]
    errors = np.sqrt(asked * (1 - asked) / calibration)
    listed: list[Floats] = []
    for margin in _MARGINS:
        shares = np.clip(even + margin * np.maximum(errors, 1e-300), asked, 1.0)
        shares = np.where(asked > 0, np.ceil(shares * fitting - 1e-9) / fitting, 0.0)
        if not listed or (shares != listed[-1]).any():
            listed.append(shares)
    return listed


def candidates(
    task: CompiledProblem, shares: Sequence[Floats], plan: SolvePlan, start: object
) -> Iterator[tuple[tuple[float, ...], Result]]:
    """Solve at each of the `shares`, from the last point. Yield the bounds with each result."""
    deadline = time.perf_counter() + plan.seconds
    for done, own in enumerate(shares):
        left = max(deadline - time.perf_counter(), 0.0)
        seconds = left * max(_TIME_SHARE, 1 / (len(shares) - done))
        bounds = tuple(
            1 - share if bound.is_cap else share
            for bound, share in zip(task.chances.bounds, own.tolist(), strict=True)
        )
        part = replace(plan, seconds=seconds, effort=_WORK_SHARE * plan.effort)
        result = solve(_with_bounds(task, bounds), part, start)
        yield bounds, result
        if result.stop_reason == "interrupted" or time.perf_counter() >= deadline:
            return
        # Without a feasible point to build on, the first start is the better one.
        start = start if result.objective is None else result


def _with_bounds(task: CompiledProblem, bounds: Sequence[float]) -> CompiledProblem:
    shifts = [np.zeros(constraint.slack.shape) for constraint in task.constraints]
    for own, bound in zip(task.chances.bounds, bounds, strict=True):
        shifts[own.constraint].flat[own.element] = own.slope * (bound - own.bound)
    constraints = [
        Constraint(constraint.slack - shift) if shift.any() else constraint
        for constraint, shift in zip(task.constraints, shifts, strict=True)
    ]
    return CompiledProblem(task.objective, constraints, task.sense)
