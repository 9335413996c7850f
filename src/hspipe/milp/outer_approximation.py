"""Outer approximation by tangent cuts, for squares and cones on a linear solver.

Tangents relax the program, so every bound and every "infeasible" comes from them. Their answers lie
a little outside the cones, and the points that are returned come from chords instead.
"""

import math
import time
from dataclasses import replace

import numpy as np

from hspipe.arrays import Array, Bools, Floats
from hspipe.milp.lifting import Lifting, Lines
from hspipe.milp.program import Backend, Limits, OnIncumbent, Program, Solution, SolverSettings

_MAX_ROUNDS = 40
_GAP = 1e-6
_CONE_GAP = 2e-7
_LAST_GAP = 1e-7  # relative: what the solver's tolerance on the cuts can leave of a steep objective
_INSIDE = 1e-13  # relative, and a tenth of what a domain allows
_NEARLY_INSIDE = 1e-6
_MARGIN = 5e-8  # inside a cone, where the solver's tolerance on the chords has let a point out
_LAST_SECONDS = 0.2  # past the limit, for moving the last answer into the cones
_ACTIVE = 1e-8
_FIRST_BOX, _BOX_GROWTH, _LAST_BOX = 16.0, 4.0, 1e7  # around a relaxation that is unbounded


def _both_ways(distances: Array) -> Floats:
    return np.concatenate([[0.0], distances, -distances])[:, None]


# Knots, as distances from a centre. Scaling has given a cone's rows a norm of about 1.
_AROUND_PEAK = _both_ways(0.5 ** np.arange(1, 9))
_AROUND_START = _both_ways(0.25 ** np.arange(6))
_AROUND_ZERO = _both_ways(0.5 ** np.arange(5))
_AROUND_ANSWER = _both_ways(np.array([1 / 3, 2 / 3]))  # of the distance to the nearest old knot
_COARSE_CHORDS = _both_ways(3.0 ** np.arange(-5, 2))
_FINE_CHORDS = _both_ways(3.0 ** np.arange(-10, 2))


def solve_by_outer_approximation(
    solve: Backend, program: Program, settings: SolverSettings, limits: Limits,
    start: Floats | None, on_incumbent: OnIncumbent,
) -> Solution:  # fmt: skip
    """Replace each square by its tangents, adding those at each answer until the bound is met."""
    search = _Search(solve, program, settings, limits, start, on_incumbent)
    solution = None
    if program.cones is not None and search.is_mixed and start is not None:
        solution = search.search_inside(start)
    # A small subproblem that ran out of nodes has no use for a bound.
    if solution is None or solution.stop == "optimal" or not limits.light or search.best is None:
        solution = search.tightened()
    seconds, x = search.elapsed, search.nearly if search.best is None else search.best
    return replace(solution, x=x, nodes=search.nodes, iterations=search.iterations, seconds=seconds)


def moved_into_cones(
    solve: Backend, program: Program, settings: SolverSettings, limits: Limits, x: Floats
) -> Floats:
    """Return a point with the whole numbers of x that meets cones and rows up to rounding.

    An interior-point method meets them only within its tolerance. If there is none, return x.
    """
    search = _Search(solve, program, settings, limits, x, lambda _: None)
    search.move_inside(x)
    if search.best is None or program.objective(x) - search.value > search.gap:
        search.tightened(whole=x)
    return x if search.best is None else search.best


class _Search:
    def __init__(
        self, solve: Backend, program: Program, settings: SolverSettings, limits: Limits,
        start: Floats | None, on_incumbent: OnIncumbent,
    ) -> None:  # fmt: skip
        self.solve, self.program, self.settings = solve, program, settings
        self.limits = replace(limits, tolerance=1e-9)  # slack in a cut counts times the curvature
        self.start, self.on_incumbent, self.began = start, on_incumbent, time.perf_counter()
        self.gap = max(_GAP if program.cones is None else _CONE_GAP, limits.absolute_gap)
        self.is_mixed = bool((program.integer & (program.lower < program.upper)).any())
        self.lifting = Lifting(program)
        self.tangents = self._first_tangents()
        self.best: Floats | None = None
        self.nearly: Floats | None = None  # all there is where a cone only touches the other rows
        self.value, self.nodes, self.iterations = -math.inf, 0, 0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def search_inside(self, centre: Floats) -> Solution:
        """Branch among the chords, where every incumbent counts even if a limit cuts in."""
        linear = self.lifting.program(self._chords(centre, _COARSE_CHORDS))
        solution = self._solved(linear, self.limits.seconds / 2)
        if solution.x is not None:
            self.move_inside(solution.x[: self.lifting.size])
        return replace(solution, bound=math.inf)

    def move_inside(self, x: Floats) -> None:
        """Offer the best point among chords that are finest at x, with the whole numbers of x."""
        chords = self._chords(x, _FINE_CHORDS)
        for margin in (0.0, _MARGIN):
            linear = self.lifting.program(chords, x, margin)
            found = self._solved(linear, self.limits.seconds + _LAST_SECONDS).x
            if found is None or self._cones_met(found[: len(x)], _INSIDE).all():
                return

    def tightened(self, whole: Floats | None = None) -> Solution:
        """Add tangents until the bound meets the best point. `whole` fixes the whole numbers."""
        bound, last, old, box = math.inf, None, len(self.tangents), _FIRST_BOX
        for _ in range(_MAX_ROUNDS):
            linear = self.lifting.program(self.tangents, whole)
            solution = self._solved(linear, self.limits.seconds)
            if solution.stop == "unbounded" and self.program.cones is not None and box < _LAST_BOX:
                # Tangents far out may yet bound it.
                far = self._solved(_boxed(linear, self.lifting.size, box), self.limits.seconds).x
                box *= _BOX_GROWTH
                if far is not None:
                    self._cut_off(far)
                continue
            if (lifted := solution.x) is None:
                break
            bound, x = min(bound, solution.bound), lifted[: self.lifting.size]
            if bound - self.value > self.gap:
                self._cut_off(lifted)
                self._follow_up(x, branched=self.is_mixed and whole is None)
            if bound - self.value <= self.gap or solution.stop != "optimal":
                if whole is not None:  # the active tangents alone keep this bound
                    active = self.lifting.depths(self.tangents, lifted) > -_ACTIVE
                    self.tangents = self.tangents.where(active | (np.arange(len(active)) < old))
                break
            if last is not None and np.array_equal(lifted, last):
                return self._out_of_cuts(solution, bound)
            last = lifted
        else:
            return self._out_of_cuts(solution, bound)
        if solution.stop == "infeasible" and whole is None and self.best is not None:
            return Solution("stalled")
        return replace(solution, bound=bound)

    def _out_of_cuts(self, solution: Solution, bound: float) -> Solution:
        """End where cuts gain no more. The bound is kept as it is, so no claim rests on the gap."""
        is_closed = math.isfinite(bound) and bound - self.value <= _LAST_GAP * abs(bound)
        return replace(solution, stop="optimal" if is_closed else "stalled", bound=bound)

    def _follow_up(self, x: Floats, branched: bool) -> None:
        """Find what the whole numbers of a relaxation's answer are worth inside the cones."""
        if self.program.cones is None:
            return
        if not self._cones_met(x, _INSIDE).all():
            self.move_inside(x)
        if branched and self.program.objective(x) - self.value > self.gap:
            self.tightened(whole=x)

    def _solved(self, linear: Program, deadline: float) -> Solution:
        seed = self.start if self.best is None else self.best
        seed = None if seed is None else self.lifting.lifted(seed)
        limits = replace(self.limits, seconds=max(deadline - self.elapsed, 0.0))
        solution = self.solve(linear, self.settings, limits, seed, self._offer)
        self.nodes += solution.nodes
        self.iterations += solution.iterations
        if solution.x is not None:
            self._offer(solution.x)
        return solution

    def _offer(self, lifted: Floats) -> None:
        x = lifted[: self.lifting.size]
        if not self._cones_met(x, _INSIDE).all():
            self.nearly = x if self._cones_met(x, _NEARLY_INSIDE).all() else self.nearly
        elif (value := self.program.objective(x)) > self.value:
            self.best, self.value = x, value
            self.on_incumbent(x)

    def _cones_met(self, x: Floats, tolerance: float) -> Bools:
        if (cones := self.program.cones) is None:
            return np.empty(0, bool)
        return cones.met(np.where(self.program.integer, np.round(x), x), tolerance, least=0.01)

    def _first_tangents(self) -> Lines:
        program, lifting, curved = self.program, self.lifting, self.lifting.curved
        tangents = lifting.tangents(
            lifting.of_cones, _AROUND_ZERO + np.zeros(len(lifting.of_cones))
        )
        if program.curvature is not None:
            peak = program.gain[curved] / program.curvature[curved]
            spread = np.minimum(program.upper - program.lower, 2e3)[curved]
            tangents += lifting.tangents(lifting.of_objective, peak + _AROUND_PEAK * spread)
        if self.start is not None:
            centre = lifting.knots(self.start)
            tangents += lifting.tangents(np.arange(len(centre)), centre + _AROUND_START)
        return tangents

    def _cut_off(self, lifted: Floats) -> None:
        """Add tangents at an answer and, in the cones that it breaks, on both sides of it."""
        lifting, x = self.lifting, lifted[: self.lifting.size]
        knots = lifting.knots(x)
        self.tangents += lifting.tangents(lifting.of_objective, knots[lifting.of_objective])
        if (cones := self.program.cones) is None:
            return
        broken = lifting.of_cones[~self._cones_met(x, _INSIDE)[cones.owner]]
        broken = broken[lifting.depths(lifting.tangents(broken, knots[broken]), lifted) > 0]
        owners, distances = self.tangents.parabolas, np.ones(len(knots))
        np.minimum.at(distances, owners, np.abs(self.tangents.left - knots[owners]))
        broken = broken[distances[broken] > 0]
        self.tangents += lifting.tangents(broken, (knots + _AROUND_ANSWER * distances)[:, broken])

    def _chords(self, centre: Floats, distances: Floats) -> Lines:
        """Return chords for the cones, with the objective's tangents."""
        lifting = self.lifting
        knots = lifting.knots(centre)[lifting.of_cones]
        reach = np.maximum(np.abs(knots), 1.0)
        knots = np.vstack([knots + distances * reach, _AROUND_ZERO + np.zeros(len(knots))])
        of_objective = self.tangents.where(self.tangents.parabolas < len(lifting.of_objective))
        return of_objective + Lines.chords(lifting.of_cones, knots)


def _boxed(linear: Program, size: int, box: float) -> Program:
    """Bound the first `size` variables, where they have no bounds."""
    first = np.arange(len(linear.gain)) < size
    lower = np.where(first & np.isinf(linear.lower), -box, linear.lower)
    upper = np.where(first & np.isinf(linear.upper), box, linear.upper)
    return replace(linear, lower=lower, upper=upper)
