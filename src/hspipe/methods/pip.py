"""Progressive integer programming on one ε-problem (the paper's Algorithm 3)."""

from __future__ import annotations

import time

import numpy as np

from hspipe.arrays import Bools
from hspipe.methods.bands import BandRule, Feedback, whole_screen
from hspipe.methods.partial_ip import Pricing
from hspipe.methods.run import Point, SolveState
from hspipe.problem.decomposition import active_branches, one_per_term
from hspipe.problem.step_problem import StepProblem


def progress(
    run: SolveState,
    problem: StepProblem,
    start: Point,
    epsilon: float,
    branches: Bools | None,
    rule: BandRule,
    work_limit: float,
) -> bool:
    """Solve partial IPs from `start` until they stop gaining. A full IP is the one-step case.

    Return whether `max_iterations` ended them while they still gained.
    """
    settings, current, stalled = run.settings, start, 0
    pricing = Pricing(settings.infeasibility_penalty, settings.proximal_weight, start.x)
    whole = whole_screen(problem, current.x, epsilon, branches)
    for _ in range(settings.max_iterations if settings.uses_bands else 1):
        if run.over or run.work >= work_limit or stalled >= settings.max_stalled:
            return False
        began = time.perf_counter()
        band = rule.band(whole)
        reached, attempt = run.attempt(band, pricing, current, began)
        gained = reached is not current
        rule.adapt(
            Feedback(gained, attempt.stop == "optimal", attempt.promised_gain and not gained)
        )
        current, stalled = reached, 0 if gained else stalled + 1
        exhausted = band.restricts_nothing and attempt.stop == "optimal"
        if gained and branches is not None and settings.is_adaptive:
            followed = _followed(run, problem, current, epsilon, branches)
            exhausted &= np.array_equal(followed, branches)
            branches = followed
        if exhausted:
            return False
        if gained:
            whole = whole_screen(problem, current.x, epsilon, branches)
    return settings.uses_bands and not stalled


def _followed(
    run: SolveState, problem: StepProblem, point: Point, epsilon: float, old: Bools
) -> Bools:
    """Decompose anew at `point`, keeping each old branch that is still active."""
    active = active_branches(problem.terms, point.x, epsilon, run.settings.piece_tolerance)
    return one_per_term(problem.terms, active, old * len(old) - np.arange(len(old), dtype=float))
