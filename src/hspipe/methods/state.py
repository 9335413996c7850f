"""The state of one solve: its incumbent, its current ε, its budgets and its history."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.events import Iterate, Listener
from hspipe.methods.interior import moved_inside, on_edges, tie_points
from hspipe.methods.partial_ip import Penalties
from hspipe.methods.screening import Band
from hspipe.methods.settings import MethodSettings
from hspipe.methods.subproblem import SubproblemResult, solve_band
from hspipe.milp.program import Limits, LPUpdate, Program, Solution, SolverSettings, SolverStop
from hspipe.milp.solve import revise, solve
from hspipe.problem.decomposition import active_branches
from hspipe.problem.magnitudes import power_of_two
from hspipe.problem.step_problem import Evaluation, StepProblem, Task

_ADAPTIVE_NODES = 50
_SMALL_PROBLEM_NODES = 500  # where the band takes in every term
_BUILD_SECONDS_PER_ENTRY = 1.5e-7
_GRACE_SECONDS = 0.3  # an LP may finish past the deadline, so that the last answer is usable
_MAX_FAILURES = 3


@dataclass(frozen=True)
class Point:
    x: Floats
    evaluation: Evaluation


def judged(task: Task, x: Floats) -> Point:
    x = task.settled(x)
    return Point(x, task.evaluate(x))


class SolveState:
    """Every solver call goes through here, to be charged as work and to have its point judged."""

    def __init__(
        self, task: Task, start: Floats, settings: MethodSettings, solver: SolverSettings,
        seconds: float, listener: Listener | None,
    ) -> None:  # fmt: skip
        self.task, self.settings, self.solver, self.listener = task, settings, solver, listener
        self.began = self.found_at = time.perf_counter()
        self.deadline = self.began + seconds
        self.best = judged(task, start)
        self.history: list[Iterate] = []
        self.epsilon = settings.schedule[0]  # of the current round; only `shrink_to` changes it
        self.work = 0.0
        self.work_limit = math.inf if settings.work_limit is None else settings.work_limit
        self.interrupted, self.failures = False, 0
        self.cut_factor = 1.0  # what an IP costs, over what its pivots do
        self.full_ip_nodes = _SMALL_PROBLEM_NODES
        self.last_stop: SolverStop | None = None  # of the last subproblem
        self.last_full_ip: SubproblemResult | None = None  # undecomposed, and at the last ε
        self._move = ""
        self._form: tuple[StepProblem, Point] | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    @property
    def at_ceiling(self) -> bool:
        best, ceiling = self.best.evaluation, self.task.ceiling
        return best.feasible and best.objective >= ceiling - 1e-12 * min(abs(ceiling), 1e6)

    @property
    def out_of_time(self) -> bool:
        """Building a subproblem cannot be cut short, so a large one must not begin too late."""
        entries = 0 if self._form is None else self._form[0].terms.matrix.nnz
        return self.seconds_left <= _BUILD_SECONDS_PER_ENTRY * entries

    @property
    def over(self) -> bool:
        given_up = self.interrupted or self.failures >= _MAX_FAILURES
        return given_up or self.at_ceiling or self.out_of_time

    @property
    def solved_in_full(self) -> bool:
        full = self.last_full_ip
        return full is not None and full.stop in ("optimal", "infeasible") and not full.penalized

    @property
    def lacks_feasible(self) -> bool:
        """Whether no point is known to be feasible, though one may be."""
        return not (self.best.evaluation.feasible or self.solved_in_full)

    @property
    def tolerance(self) -> float:
        return self.normal_form(anew=False).objective_tolerance

    def shrink_to(self, epsilon: float) -> float:
        """Begin a round, and return its ε. One that the solve has gone below is not used again."""
        self.epsilon = min(self.epsilon, epsilon)
        return self.epsilon

    def fork(self, x: Floats) -> "SolveState":
        """Begin another search of this solve at x, with its own work and history."""
        other = SolveState(self.task, x, self.settings, self.solver, self.seconds_left, None)
        other.epsilon, other._form = self.epsilon, self._form
        return other

    def adopt(self, other: "SolveState") -> bool:
        """Take the incumbent of another search, if it is better, and return whether it was."""
        if is_better := other.best.evaluation.beats(self.best.evaluation):
            self.best, self.found_at = other.best, other.found_at
        return is_better

    def absorb(self, other: "SolveState", work: float) -> None:
        """Take over a fork's latest `work`, its failures, and its incumbent if that is better."""
        self.work += work
        self.interrupted |= other.interrupted
        self.failures, other.failures = self.failures + other.failures, 0
        problem, before = self.normal_form(), self.best
        if self.adopt(other):
            reached = self.best.evaluation.objective, self.best.evaluation.violation
            made = (each for each in other.history if (each.objective, each.violation) == reached)
            move = next((each.move for each in made), "restart")
            length = distance(problem, before.x, self.best.x)
            self.record(problem, move=move, step_length=length, solver_status="none")

    def active_branches(self, problem: StepProblem, x: Floats) -> Bools:
        return active_branches(problem.terms, x, self.epsilon, self.settings.piece_tolerance)

    def is_cut_off(self) -> bool:
        """Whether the incumbent is feasible, but not in the current round's ε-problem."""
        problem = self.normal_form()
        totals = problem.approximate_totals(self.best.x, self.epsilon)
        return self.best.evaluation.feasible and bool(problem.shortfalls(totals).any())

    @contextmanager
    def making(self, move: str) -> Iterator[None]:
        """Name the block's iterates. Those of an IP keep their own name, except in the start."""
        self._move = move
        try:
            yield
        finally:
            self._move = ""

    def has_gained(self, before: Evaluation) -> bool:
        """Whether the incumbent is better by more than clearances and rounding."""
        now = self.best.evaluation
        gain = now.objective - before.objective
        return now.violation < 0.999 * before.violation or gain > self.tolerance

    def normal_form(self, anew: bool = True) -> StepProblem:
        """Return the problem, built again only if it was partial and the incumbent has moved."""
        form = self._form
        if form is None or (anew and not form[0].complete and form[1] is not self.best):
            problem = self.task.normal_form(self.best.x, complete=not self.settings.is_adaptive)
            form = self._form = problem, self.best
        return form[0]

    def call_solver(self, program: Program, limits: Limits, start: Floats | None) -> Solution:
        grace = 0.0 if start is not None else _GRACE_SECONDS
        seconds = min(limits.seconds, self.seconds_left + grace)
        solution = solve(program, self.solver, replace(limits, seconds=seconds), start)
        self.interrupted |= solution.stop == "interrupted"
        self.failures += solution.stop == "failed"
        # Fitted to HiGHS on one core; it need only be repeatable and roughly proportional to time.
        size = program.matrix.nnz
        pivots = solution.iterations * (8e-5 + size * 2e-9)
        self.work += 0.003 + size * 8e-6 + pivots * (self.cut_factor if solution.nodes else 1.0)
        return solution

    def revise(self, update: LPUpdate, entries: int) -> Solution:
        solution = revise(replace(update, seconds=self.seconds_left), self.solver)
        self.interrupted |= solution.stop == "interrupted"
        self.failures += solution.stop == "failed"
        columns, rows = len(update.cost), len(update.sides)
        self.work += 1.2e-3 + 3e-8 * entries + 5e-7 * columns + 1.2e-6 * rows
        touched = min(100 * entries / max(rows * columns, 1), 1.0)  # sparse pivots read only a part
        pivot = 8e-6 + touched * (1.2e-9 * entries + 5e-8 * rows + 5e-9 * columns)
        self.work += solution.iterations * pivot
        return solution

    def offer(self, x: Floats, problem: StepProblem, ties: Bools) -> Point:
        """Judge a heuristic's point, and keep it if it gains. Only `ties` may stay on edges."""
        point, before = judged(self.task, x), self.best
        self.work += 5e-4 + 1e-9 * problem.entries
        if ties.any() and not point.evaluation.beats(before.evaluation):
            for other in (judged(self.task, beside) for beside in tie_points(problem, x)):
                point = other if other.evaluation.beats(point.evaluation) else point
        if point.evaluation.beats(before.evaluation):
            band = Band.full(problem, point.x, self.epsilon)
            clear = self._off_edges(point, before, band, SubproblemResult(forced=ties))
            self.work += 1e-3 + 1e-8 * problem.entries
            if clear.evaluation.beats(before.evaluation):
                self.best, self.found_at = clear, time.perf_counter()
                length = distance(problem, before.x, clear.x)
                self.record(problem, move=self._move, step_length=length, solver_status="none")
        return point

    def stretch(self) -> None:
        """If the steps depend only on the direction of x, scale the incumbent up to its bounds."""
        problem, x = self.normal_form(anew=False), self.best.x
        domain = problem.domain
        if problem.terms.is_cone and (used := domain.in_steps & (x != 0)).any():
            room = (np.where(x > 0, domain.upper, domain.lower)[used] / x[used]).min()
            point = judged(self.task, x * np.where(used, power_of_two(room), 1.0))
            if room >= 2 and not self.best.evaluation.beats(point.evaluation):
                self.best = point

    def limits(self, band: Band, nodes: int | None = None, light: bool = False) -> Limits:
        settings = self.settings
        if nodes is None and settings.is_adaptive:
            nodes = _ADAPTIVE_NODES if band.lazy else self.full_ip_nodes
        return Limits(
            seconds=settings.subproblem_seconds or math.inf,
            nodes=settings.node_limit or nodes,
            stall_seconds=settings.stall_seconds or math.inf,
            stall_nodes=settings.stall_nodes,
            light=light or band.lazy,
        )

    def attempt(
        self, band: Band, penalties: Penalties, current: Point, began: float | None = None,
        limits: Limits | None = None,
    ) -> tuple[Point, SubproblemResult]:  # fmt: skip
        """Solve one partial IP, and return the best of `current` and its true candidates."""
        screen, began, failures = band.screen, began or time.perf_counter(), self.failures
        attempt = solve_band(band, penalties, limits or self.limits(band), self.call_solver)
        self.work += 0.005 + 2e-8 * screen.problem.terms.matrix.nnz + 1.5e-7 * len(screen.values)
        self.last_stop = attempt.stop
        self.failures = max(self.failures, failures + (attempt.stop == "failed"))
        for x in attempt.candidates:
            point = judged(self.task, x)
            if point.evaluation.beats(current.evaluation):
                point = self._off_edges(point, current, band, attempt)
            if point.evaluation.beats(current.evaluation):
                current = point
        before = self.best
        if current.evaluation.beats(before.evaluation):
            self.best, self.found_at = current, attempt.found_at
        whole = band.restricts_nothing and screen.branches.all() and not penalties.proximal_weight
        alike = self.settings.is_adaptive and not screen.problem.terms.strict.any()  # at every ε
        if whole and (alike or self.epsilon == self.settings.schedule[-1]):
            self.last_full_ip = attempt
        self.record(
            screen.problem,
            band_size=int(band.free.sum()),
            binaries=attempt.binaries,
            rows=attempt.rows,
            step_length=distance(screen.problem, before.x, self.best.x),
            solver_status=attempt.stop,
            gap=relative_gap(attempt.value, attempt.bound, screen.problem.objective_unit),
            build_seconds=time.perf_counter() - began - attempt.solve_seconds,
            solve_seconds=attempt.solve_seconds,
            move="start" if self._move == "start" else "full_ip" if whole else "partial_ip",
        )
        return current, attempt

    def record(self, problem: StepProblem | None, **fields: Any) -> None:
        """Add the incumbent to the history, with the current ε and other fields of `Iterate`."""
        x, best = self.best.x, self.best.evaluation
        surrogate = problem.approximate_totals(x, self.epsilon)[0] if problem else best.objective
        iterate = Iterate(
            index=len(self.history),
            epsilon=self.epsilon,
            x=x,
            objective=best.objective,
            violation=best.violation,
            surrogate_objective=float(surrogate),
            details=best.details,
            total_seconds=self.elapsed,
            **fields,
        )
        self.history.append(iterate)
        if self.listener is not None:
            self.listener(iterate)

    def _off_edges(
        self, point: Point, current: Point, band: Band, attempt: SubproblemResult
    ) -> Point:
        """Replace a point on an edge by one beside it, unless the tie is forced."""
        screen, problem = band.screen, band.screen.problem
        edges = on_edges(problem, point.x)
        if not (edges if attempt.forced is None else edges & ~attempt.forced).any():
            return point
        ours, theirs = point.evaluation, current.evaluation
        if _is_as_good(problem, theirs, ours) and ours.tiebreak <= theirs.tiebreak:
            return current
        values = problem.terms.branch_values(problem.terms.row_values(point.x, screen.epsilon))
        linear = replace(band, watched=problem.has_linear_part)
        penalty = None if ours.feasible else self.settings.infeasibility_penalty
        x = moved_inside(linear, point.x, values >= -1e-10, penalty, self.call_solver)
        clear = point if x is None else judged(self.task, x)
        return clear if _is_as_good(problem, clear.evaluation, ours) else point


def _is_as_good(problem: StepProblem, ours: Evaluation, theirs: Evaluation) -> bool:
    """Whether `ours` is behind by no more than clearances cost."""
    domain = problem.domain
    cost = 1e-6 * (problem.slopes * domain.sizes)[~domain.integer].sum()
    as_near = not theirs.feasible and ours.violation <= theirs.violation + 1e-6
    return (ours.feasible or as_near) and bool(ours.objective >= theirs.objective - cost)


def relative_gap(value: float, bound: float | None, unit: float) -> float | None:
    if bound is None or not math.isfinite(bound - value):
        return None
    return max(bound - value, 0.0) / max(abs(value), abs(bound), 1e-9 * unit)


def distance(problem: StepProblem, x: Floats, y: Floats) -> float:
    """Measure a step in the variables that the step functions depend on."""
    return float(np.linalg.norm((x - y)[problem.domain.in_steps]))
