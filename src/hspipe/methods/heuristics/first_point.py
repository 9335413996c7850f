"""A first point: by L1 projection, and on a small problem by differential evolution."""

import time
from dataclasses import replace
from functools import reduce

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.interior import Solver
from hspipe.methods.state import Point, judged
from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, Solution, SolverSettings, SolverStop
from hspipe.milp.solve import solve
from hspipe.problem.domain import Domain
from hspipe.problem.step_problem import StepProblem, Task

_POPULATION = 30
_MAX_TRIALS = 5000
_MAX_ENTRIES = 1_000_000_000  # coefficients read, over all trials
_TIME_SHARE = 0.4
_ROUNDING = 1e-14  # relative to a row's terms, and far inside the domain's tolerance


def within(solver: SolverSettings, seconds: float) -> Solver:
    return lambda program, limits, _: solve(program, solver, replace(limits, seconds=seconds))


def nearest(domain: Domain, target: Floats, solver: Solver) -> Solution:
    """Find a point of the domain near `target` in the L1 norm of shares of each range."""
    if domain.contains(target):
        return Solution("optimal", target)
    found = _projected(domain, target, solver)
    rounding = _ROUNDING * abs(domain.matrix) @ np.abs(domain.origin)
    if found.stop == "infeasible" and rounding.any():
        # Multiplying a row out can round a lone feasible point away, which `contains` accepts.
        lower, upper = domain.row_lower - rounding, domain.row_upper + rounding
        return _projected(replace(domain, row_lower=lower, row_upper=upper), target, solver)
    return found


def _projected(domain: Domain, target: Floats, solver: Solver) -> Solution:
    builder = Builder()
    x = builder.columns(len(target), domain.lower, domain.upper, integer=domain.integer)
    ranges = np.where(domain.in_steps & (domain.widths > 0), domain.widths, domain.sizes)
    prices = np.where(domain.in_steps, 1.0, 1e-3) / ranges
    distances = builder.columns(len(target), gain=-prices)
    limits = builder.rows(len(domain.row_lower), domain.row_lower, domain.row_upper)
    builder.put_block(limits, x, domain.matrix)
    builder.cones = domain.cones
    for sign in (1, -1):
        above = builder.rows(len(target), lower=sign * target)
        builder.put(above, distances, 1.0)
        builder.put(above, x, sign)
    program = replace(builder.program(), sizes=np.tile(domain.units, 2))
    found = solver(program, Limits(stall_nodes=200, tolerance=1e-9), None)
    return Solution(found.stop, None if found.x is None else domain.snapped(found.x[x]))


def first_point(
    task: Task, problem: StepProblem, solver: SolverSettings, seconds: float,
    random: np.random.Generator, evolving: bool,
) -> Solution:  # fmt: skip
    """Return the domain's middle or, with `evolving`, a better point evolved from random ones."""
    domain, deadline = problem.domain, time.perf_counter() + _TIME_SHARE * seconds
    bounded = np.isfinite(domain.lower) & np.isfinite(domain.upper)
    lower, upper = np.where(bounded, domain.lower, 0.0), np.where(bounded, domain.upper, 0.0)
    middle = nearest(domain, task.settled((lower + upper) / 2), within(solver, seconds))
    if middle.x is None or middle.stop == "interrupted" or not evolving:
        return middle
    population = [judged(task, middle.x)]
    affordable = _MAX_ENTRIES // (problem.terms.matrix.nnz + 1)
    planned = min(15 * len(problem.terms), _MAX_TRIALS, affordable)
    stop: SolverStop = "optimal"
    try:
        while len(population) < _POPULATION and (left := deadline - time.perf_counter()) > 0:
            target = task.settled(random.uniform(lower, upper))
            found = nearest(domain, target, within(solver, left))
            if found.stop == "interrupted":
                raise KeyboardInterrupt
            population.append(judged(task, middle.x if found.x is None else found.x))
        for trial in range(planned):
            if time.perf_counter() >= deadline:
                break
            _evolve(task, domain, population, trial % _POPULATION, random)
    except KeyboardInterrupt:
        stop = "interrupted"
    return Solution(stop, _fittest(population).x)


def _evolve(
    task: Task, domain: Domain, population: list[Point], index: int, random: np.random.Generator
) -> None:
    """Make one move of differential evolution. Moves along differences keep linear equalities."""
    parent = population[index]
    one, other, *rivals = (population[i] for i in random.permutation(len(population))[:6])
    move = _fittest(rivals).x - parent.x + random.uniform(0.8, 1.6) * (one.x - other.x)
    length = random.uniform(0.3, 0.9)
    for share in (length, length / 3, length / 10):
        if domain.contains(x := task.settled(parent.x + share * move)):
            child = judged(task, x)
            if not parent.evaluation.beats(child.evaluation):
                population[index] = child
            return


def _fittest(points: list[Point]) -> Point:
    return reduce(lambda best, new: new if new.evaluation.beats(best.evaluation) else best, points)
