"""Improving a start by PIP: how much work it gets, and what its result may claim."""

from dataclasses import replace

import numpy as np

from hspipe.families.rule import Rule
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FitOutcome
from hspipe.fitting.solving import optimized, unproved
from hspipe.fitting.start import Start
from hspipe.methods.events import Listener, Outcome
from hspipe.methods.heuristics.turns import HeuristicSettings
from hspipe.methods.settings import MethodSettings, method_settings

CUT_SHORT = ("interrupted", "time_limit", "solver_failed")
_WORK_FROM_AFAR = 25.0  # after one of the paper's starts
_MOST_ROUNDS = 7
_MOST_ROWS_TO_POLISH = 20_000  # among more, the few rows that a band can win are not worth its cost


def improve(inputs: Inputs, start: Start, listener: Listener | None) -> tuple[Rule, FitOutcome]:
    recipe, family, problem = inputs.recipe, start.family(inputs), start.problem(inputs)
    left = 0.0 if start.stop_reason == "interrupted" else inputs.seconds - start.seconds
    asked, before, rounds = method_settings(recipe.method), problem.judge(start.rule), 1
    settings, random = asked, np.random.default_rng([inputs.seed, 2])
    if asked.work_limit is None and asked.is_adaptive:
        settings = replace(asked, work_limit=_planned_work(inputs, start, before.feasible))
    heuristics = None if recipe.searches else HeuristicSettings(local_search=False)
    if settings.work_limit and asked.work_limit is None and recipe.searches and before.feasible:
        # PIP wins a few rows at any size, so it gets a shorter trial among many rows.
        rounds = min(round(len(problem.y) / inputs.learner.settings.rows_per_round), _MOST_ROUNDS)
    rule, outcome = optimized(
        family, problem, start.rule, settings, recipe.solver, left, random, listener=listener,
        heuristics=heuristics, parts=max(rounds, 1),
    )  # fmt: skip
    smaller = start.rule is not inputs.learner.completed(start.rule, start.norm_bound)
    restricted = smaller or start.narrowed or family.formulation_is_local(problem)
    if restricted or problem.spec != inputs.rates.spec or recipe.confidence is not None:
        outcome = unproved(outcome)  # the problem solved was not quite the one asked
    after = problem.judge(rule)
    gained = (after.violation, -after.objective) < (before.violation, -before.objective)
    made_by = f"{start.made_by}+{settings.name}" if gained else start.made_by
    outcome = _with_stop_reason(outcome, start, asked)
    return rule, FitOutcome(**vars(outcome), made_by=made_by, reason=start.reason)


def _planned_work(inputs: Inputs, start: Start, feasible: bool) -> float:
    recipe, n_rows = inputs.recipe, len(inputs.problem.y)
    from_afar = _WORK_FROM_AFAR * min(1.0, 0.05 + n_rows / 200)
    if start.final and (recipe.confidence is not None or inputs.rates.spec.review is not None):
        return 0.0  # the thresholds are placed anew, and may be meant to meet the floors
    if not recipe.searches:
        return from_afar
    if inputs.learner.settings.is_exhaustive:
        return 0.0
    if not feasible:
        return recipe.search_effort * min(from_afar, _WORK_FROM_AFAR / 3)
    is_left_alone = start.final and not inputs.learner.settings.improves_final
    if is_left_alone or n_rows > _MOST_ROWS_TO_POLISH:
        return 0.0
    # A small table needs little, and on a large one the few rows to be won are worth little.
    by_size = min(n_rows / 150, max(5000 / n_rows, 1.0))
    return recipe.search_effort * min(inputs.learner.settings.method_work, by_size)


def _with_stop_reason(outcome: Outcome, start: Start, asked: MethodSettings) -> Outcome:
    """The start's search may have ended the fit before the method did."""
    if start.stop_reason == "interrupted":
        return replace(outcome, stop_reason="interrupted")
    if start.stop_reason == "time_limit" and outcome.stop_reason not in (*CUT_SHORT, "proved"):
        return replace(outcome, stop_reason="time_limit")
    idle = len(outcome.history) <= 1 and asked.work_limit is None
    if idle and outcome.stop_reason == "work_limit":
        return replace(outcome, stop_reason="start_kept")
    return outcome
