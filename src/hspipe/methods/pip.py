"""The paper's Algorithm 3, progressive integer programming (PIP), at the current round's ε."""

import time

import numpy as np

from hspipe.arrays import Bools
from hspipe.methods.bands import BandPlanner, Feedback
from hspipe.methods.partial_ip import Penalties
from hspipe.methods.screening import Screening
from hspipe.methods.state import Point, SolveState
from hspipe.problem.decomposition import one_per_term
from hspipe.problem.step_problem import StepProblem


def progressive_ip(
    run: SolveState, problem: StepProblem, start: Point, branches: Bools | None,
    rule: BandPlanner, work_limit: float,
) -> bool:  # fmt: skip
    """Solve partial IPs from `start` until they stop gaining. A full IP is the one-step case.

    Return whether `max_iterations` ended them while they still gained.
    """
    settings, current, stalled = run.settings, start, 0
    penalties = Penalties(settings.infeasibility_penalty, settings.proximal_weight, start.x)
    whole = Screening.whole(problem, current.x, run.epsilon, branches)
    for _ in range(settings.max_iterations if settings.uses_bands else 1):
        if run.over or run.work >= work_limit or stalled >= settings.max_stalled:
            return False
        began = time.perf_counter()
        band = rule.band(whole)
        reached, attempt = run.attempt(band, penalties, current, began)
        gained, solved = reached is not current, attempt.stop == "optimal"
        rule.adapt(Feedback(gained, solved, attempt.promised_gain and not gained))
        current, stalled = reached, 0 if gained else stalled + 1
        exhausted = band.restricts_nothing and solved
        if gained and branches is not None and settings.is_adaptive:
            # Decompose anew, keeping each old branch that is still active.
            old, active = branches, run.active_branches(problem, current.x)
            priority = old * len(old) - np.arange(len(old), dtype=float)
            branches = one_per_term(problem.terms, active, priority)
            exhausted &= np.array_equal(old, branches)
        if exhausted:
            return False
        if gained:
            whole = Screening.whole(problem, current.x, run.epsilon, branches)
    return settings.uses_bands and not stalled
