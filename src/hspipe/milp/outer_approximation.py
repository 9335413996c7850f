"""Outer approximation by tangent cuts, for a concave quadratic objective on a linear solver."""

import time
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.milp.builder import Builder
from hspipe.milp.program import Backend, Limits, OnIncumbent, Program, Solution, SolverSettings

_MAX_ROUNDS = 40
_GAP = 1e-6


def solve_by_outer_approximation(
    solve: Backend, program: Program, settings: SolverSettings, limits: Limits,
    start: Floats | None, on_incumbent: OnIncumbent,
) -> Solution:  # fmt: skip
    """Replace each x² by its tangents, adding those at each answer until the bound is met."""
    assert program.curvature is not None
    began, size = time.perf_counter(), len(program.gain)
    curved = np.flatnonzero(program.curvature)
    peak = program.gain[curved] / program.curvature[curved]
    spread = np.minimum(program.upper - program.lower, 2e3)[curved]
    shares = np.concatenate([[0.0], 0.5 ** np.arange(1, 9), -(0.5 ** np.arange(1, 9))])
    points = peak + shares[:, None] * spread
    if start is not None:
        near = 0.25 ** np.arange(6)
        points = np.vstack([points, start[curved] + np.concatenate([[0.0], near, -near])[:, None]])
    limits = replace(limits, tolerance=1e-9)  # slack in a cut counts times the curvature
    best, nodes, iterations = None, 0, 0
    for _ in range(_MAX_ROUNDS):
        seed = start if best is None else best
        seed = None if seed is None else np.concatenate([seed, seed[curved] ** 2])
        linear = _with_tangents(program, points)
        left = replace(limits, seconds=max(limits.seconds - (time.perf_counter() - began), 0.0))
        solution = solve(linear, settings, left, seed, lambda x: on_incumbent(x[:size]))
        nodes, iterations = nodes + solution.nodes, iterations + solution.iterations
        if solution.x is None:
            break
        x = solution.x[:size]
        if best is None or program.objective(x) > program.objective(best):
            best = x
        closed = solution.bound - program.objective(best) <= max(_GAP, limits.absolute_gap)
        if closed or solution.stop != "optimal":
            break
        points = np.vstack([points, x[curved]])
    else:
        solution = replace(solution, stop="stalled")
    seconds = time.perf_counter() - began
    return replace(solution, x=best, nodes=nodes, iterations=iterations, seconds=seconds)


def _with_tangents(program: Program, points: Floats) -> Program:
    assert program.curvature is not None
    curved = np.flatnonzero(program.curvature)
    builder = Builder.extending(program)
    squares = builder.columns(len(curved), gain=-program.curvature[curved] / 2)
    cuts = builder.rows(points.shape, lower=-(points**2))
    builder.put(cuts, squares, 1.0)
    builder.put(cuts, curved, -2 * points)
    return builder.program(program.offset)
