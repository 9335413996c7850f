"""The paper's Algorithms 1 and 2 (IDSA): shrink ε round by round, and decompose in each round.

Algorithm 1 solves each decomposed problem as a full IP, and Algorithm 2 by PIP. The other methods
leave out the shrinking, the decomposition, or both.
"""

from collections.abc import Iterable

import numpy as np

from hspipe.arrays import Bools
from hspipe.methods.bands import band_rule
from hspipe.methods.events import StopReason, cut_short_by
from hspipe.methods.pip import progressive_ip
from hspipe.methods.state import SolveState, distance
from hspipe.problem.decomposition import choices


def shrink(run: SolveState, random: np.random.Generator, work_limit: float) -> StopReason:
    """Run a round for each ε of the schedule. The rounds share the work that is left equally."""
    settings = run.settings
    rule, gaining = band_rule(settings, random), False
    for done, epsilon in enumerate(settings.schedule):
        if run.over or run.solved_in_full:
            break
        run.shrink_to(epsilon)
        problem, before, rounds_left = run.normal_form(), run.best, len(settings.schedule) - done
        if rounds_left > 1 and settings.is_adaptive and run.is_cut_off():
            continue
        share, gaining = run.work + (work_limit - run.work) / rounds_left, False
        decompositions: Iterable[Bools | None] = [None]
        if settings.decomposes:
            active, most = run.active_branches(problem, before.x), settings.max_piece_choices
            decompositions = choices(problem.terms, active, settings.piece_choice, most, random)
        for branches in decompositions:
            if not settings.is_adaptive:
                rule = band_rule(settings, random)
            gaining |= progressive_ip(run, problem, before, branches, rule, share)
        tolerance = settings.step_tolerance
        settled = tolerance is not None and distance(problem, before.x, run.best.x) <= tolerance
        if settled and run.best.evaluation.feasible:
            return limit_reached(run) or "step_tolerance"
    if run.out_of_time:
        return "time_limit"
    return "work_limit" if gaining or run.work >= work_limit else limit_reached(run) or "converged"


def limit_reached(run: SolveState) -> StopReason | None:
    """Name the limit on a subproblem, if that and not a lack of gain is why the rounds ended."""
    stop = run.last_stop
    if stop is None or stop in ("optimal", "infeasible"):
        return None
    some_solved = any(iterate.solver_status == "optimal" for iterate in run.history)
    if run.settings.uses_bands and some_solved and stop != "option_limit":
        return None
    return cut_short_by(stop)
