"""Running PIP, or another of the paper's methods, on a family's formulation."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.family import Family
from hspipe.families.formulation import Formulation
from hspipe.families.rule import R
from hspipe.families.training_problem import TrainingProblem
from hspipe.methods.events import Certificate, Iterate, Listener, Outcome, Status
from hspipe.methods.heuristics.turns import HeuristicSettings
from hspipe.methods.optimize import optimize
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings, solver_settings
from hspipe.problem.step_problem import StepProblem
from hspipe.search.multistart import WORTHWHILE

Ended = TypeVar("Ended", bound=Outcome)

_MOST_ROUNDS = 30  # for a ratio by full IPs, which take a handful
_BAND_ROUNDS = 3  # by partial IPs, which share the work
_OBJECTIVES = ("objective", "surrogate_objective")
_FINAL_STOPS = ("proved", "interrupted", "time_limit", "solver_failed")


class _KeptRule(Formulation[R]):
    """A problem with no variables, so that a rule is reported as any other solve's start is."""

    def __init__(self, problem: TrainingProblem, kept: R) -> None:
        super().__init__(problem)
        self.kept = kept

    def rule(self, x: Floats) -> R:
        return self.kept

    def point(self, rule: R) -> Floats:
        return np.empty(0)

    def settled(self, x: Floats) -> Floats:
        return x

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        raise NotImplementedError


def optimized(
    family: Family[R], problem: TrainingProblem, rule: R, settings: MethodSettings,
    solver: str | SolverSettings, seconds: float, random: np.random.Generator, *,
    listener: Listener | None = None, heuristics: HeuristicSettings | None = None, parts: int = 1,
) -> tuple[R, Outcome]:  # fmt: skip
    """Improve `rule`, and report the objective as the user named it.

    A ratio is solved as a sequence of linear objectives, each made at the last rule (Dinkelbach).
    Only a round that gains nothing proves anything about it. The work may be split into `parts`,
    each of which runs only if the last has gained enough.
    """
    rounds = 1 if problem.rates.is_linear else _BAND_ROUNDS if settings.uses_bands else _MOST_ROUNDS
    rounds = max(rounds, parts)
    least_gain = WORTHWHILE * problem.gain_unit * len(problem.y) if parts > 1 else 0.0
    if settings.work_limit and settings.uses_bands:
        settings = replace(settings, work_limit=settings.work_limit / rounds)
    history: list[Iterate] = []
    sense, spent, found_at = problem.spec.sense, 0.0, 0.0

    def listen(iterate: Iterate) -> None:
        if iterate.index or not history:  # a later round starts where the last one ended
            signed = {name: sense * getattr(iterate, name) + 0.0 for name in _OBJECTIVES}
            elapsed = spent + iterate.total_seconds
            history.append(replace(iterate, index=len(history), total_seconds=elapsed, **signed))
            if listener is not None:
                listener(history[-1])

    for _ in range(rounds):
        near, before = replace(problem, near=rule), problem.judge(rule)
        has_work = settings.work_limit != 0 and seconds > spent
        if not has_work or (task := family.formulation(near, rule)) is None:
            task, settings = _KeptRule(near, rule), replace(settings, work_limit=0.0)
        outcome = optimize(
            task, task.point(rule), settings, solver_settings(solver), seconds=seconds - spent,
            random=random, listener=listen, heuristics=heuristics,
            proves_gains=problem.rates.is_linear,
        )  # fmt: skip
        reached = history[-1].epsilon  # the next solve goes on from it, so that ε never rises
        settings = replace(settings, epsilons=tuple(min(e, reached) for e in settings.epsilons))
        rule = task.rule(outcome.x)
        to_beat = before.violation, -before.objective - 1e-12
        moved = (outcome.violation, -outcome.objective) < to_beat
        found_at = spent + outcome.seconds_to_best if moved else found_at
        spent += outcome.seconds
        if not problem.rates.is_linear and outcome.status != "infeasible":
            kept = outcome.status == "optimal" and (not moved or outcome.objective >= task.ceiling)
            outcome = outcome if kept else unproved(outcome)
        slight = before.feasible and outcome.objective - before.objective < least_gain
        if not moved or slight or outcome.stop_reason in _FINAL_STOPS:
            break
    bound = None if outcome.bound is None else sense * outcome.bound + 0.0
    return rule, replace(
        outcome, objective=sense * outcome.objective + 0.0, bound=bound, seconds=spent,
        seconds_to_best=found_at, history=tuple(history),
    )  # fmt: skip


def unproved(outcome: Ended) -> Ended:
    """Drop what was proved, for an outcome that is carried over to a different problem."""
    status: Status = "feasible" if outcome.violation == 0 else "no_feasible_found"
    reason = "converged" if outcome.stop_reason == "proved" else outcome.stop_reason
    unknown = replace(outcome, bound=None, gap=None, resolution=None, certificate=Certificate())
    return replace(unknown, status=status, stop_reason=reason)
