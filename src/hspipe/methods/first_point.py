"""Finding a start in the domain, for a problem that comes without one."""

from __future__ import annotations

import time

import numpy as np

from hspipe.arrays import Floats
from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, Solution, SolverSettings
from hspipe.milp.solve import solve
from hspipe.problem.domain import Domain
from hspipe.problem.step_problem import Task

_ANCHORS = 6
_SAMPLES = 200


def nearest(domain: Domain, target: Floats, solver: SolverSettings, seconds: float) -> Solution:
    """Find a point of the domain near `target` in the L1 norm."""
    if domain.contains(target):
        return Solution("optimal", target)
    builder = Builder()
    x = builder.columns(len(target), domain.lower, domain.upper, integer=domain.integer)
    distances = builder.columns(len(target), gain=np.where(domain.in_steps, -1.0, -1e-3))
    limits = builder.rows(len(domain.row_lower), domain.row_lower, domain.row_upper)
    builder.put_block(limits, x, domain.matrix)
    for sign in (1, -1):
        above = builder.rows(len(target), lower=sign * target)
        builder.put(above, distances, 1.0)
        builder.put(above, x, sign)
    found = solve(builder.program(), solver, Limits(seconds, stall_nodes=200, tolerance=1e-9))
    return Solution(found.stop, None if found.x is None else domain.snapped(found.x[x]))


def first_point(
    task: Task, domain: Domain, solver: SolverSettings, seconds: float, random: np.random.Generator
) -> Solution:
    """Return the best of the domain's middle, some random points of it, and mixtures of those."""
    began = time.perf_counter()
    bounded = np.isfinite(domain.lower) & np.isfinite(domain.upper)
    lower, upper = np.where(bounded, domain.lower, 0.0), np.where(bounded, domain.upper, 0.0)
    middle = nearest(domain, task.settled((lower + upper) / 2), solver, seconds)
    if middle.x is None or middle.stop == "interrupted":
        return middle
    best, anchors = middle.x, [middle.x]
    evaluation = task.evaluate(task.settled(best))
    try:
        for sample in range(_SAMPLES):
            left = seconds / 4 - (time.perf_counter() - began)
            if left <= 0:
                break
            x = task.settled(random.uniform(lower, upper))
            if sample < _ANCHORS:
                found = nearest(domain, x, solver, left)
                if found.stop == "interrupted":
                    raise KeyboardInterrupt
                anchors.append(x := middle.x if found.x is None else found.x)
            elif sample % 2 or not domain.contains(x):
                x = random.dirichlet(np.full(len(anchors), 0.5)) @ np.array(anchors)
            if (verdict := task.evaluate(x := task.settled(x))).beats(evaluation):
                best, evaluation = x, verdict
    except KeyboardInterrupt:
        return Solution("interrupted", best)
    return Solution("optimal", best)
