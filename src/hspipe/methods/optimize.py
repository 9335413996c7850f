"""One solve from start to end: improve the point, try to prove it, and report."""

import math
import warnings

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.certificate import certify
from hspipe.methods.events import Certificate, Listener, Outcome, Status, StopReason
from hspipe.methods.heuristics.scheduler import shrink_with_moves
from hspipe.methods.heuristics.turns import HeuristicSettings
from hspipe.methods.proofs import Proof, finest, prove
from hspipe.methods.settings import MethodSettings
from hspipe.methods.shrinkage import shrink
from hspipe.methods.state import SolveState, relative_gap
from hspipe.milp.program import SolverSettings
from hspipe.problem.step_problem import Task

_CONFIRMING_SHARE = 0.05  # of a full IP's time, kept back to confirm its bound


def optimize(
    task: Task,
    start: Floats,
    settings: MethodSettings,
    solver: SolverSettings,
    *,
    seconds: float,
    random: np.random.Generator,
    listener: Listener | None = None,
    heuristics: HeuristicSettings | None = None,
    proves_gains: bool = True,
) -> Outcome:
    """Improve on `start`, a point of the domain. Ctrl-C ends the solve with its incumbent.

    Without `proves_gains`, no proof is sought for a feasible point that is better than the start.
    """
    run = SolveState(task, start, settings, solver, seconds, listener)
    reason: StopReason = "work_limit"
    proof, certificate, unit = Proof(), Certificate(), 1.0
    try:
        idle = run.seconds_left <= 0 or settings.work_limit == 0
        run.record(None if idle else run.normal_form(), move="start")
        if not idle:
            problem, first, kept = run.normal_form(), run.best.evaluation, 0.0
            if settings.name == "full_mip" and math.isfinite(seconds):
                kept = finest(problem, run.epsilon).is_finer * _CONFIRMING_SHARE * seconds
            run.deadline, unit = run.deadline - kept, problem.objective_unit
            if heuristics is None or not problem.domain.in_steps.any():
                reason = shrink(run, random, run.work_limit)
            else:
                reason = shrink_with_moves(run, random, heuristics)
            run.deadline += kept
            epsilon = run.history[-1].epsilon
            if proves_gains or not (run.best.evaluation.feasible and run.has_gained(first)):
                proof = prove(run)
        if run.out_of_time:
            reason = "time_limit"
        if not idle and not run.interrupted:
            certificate = certify(run, run.normal_form(anew=False), epsilon)
    except KeyboardInterrupt:
        run.interrupted = True
    evaluation = run.best.evaluation
    if run.at_ceiling:
        proof = Proof(True, max(task.ceiling, evaluation.objective), 0.0)
    status: Status = "feasible" if evaluation.feasible else "no_feasible_found"
    if run.failures:
        reason = "solver_failed"
        warnings.warn(
            f"The solver {solver.name} failed or died on {run.failures} of its calls, so the result"
            " is only the best point found without them. Check the solver's options and the free"
            " memory, or try another solver.",
            stacklevel=4,
        )
    if proof.closed:
        status, reason = "optimal" if evaluation.feasible else "infeasible", "proved"
    return Outcome(
        status=status,
        stop_reason="interrupted" if run.interrupted else reason,
        x=run.best.x,
        objective=evaluation.objective,
        violation=evaluation.violation,
        bound=proof.bound,
        gap=relative_gap(evaluation.objective, proof.bound, unit) if evaluation.feasible else None,
        resolution=proof.resolution,
        seconds=run.elapsed,
        seconds_to_best=run.found_at - run.began,
        certificate=certificate,
        history=tuple(run.history),
    )
