"""Fitting as a function: checked inputs go in, and a fitted model comes out."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.model import FittedModel, Predictor
from hspipe.classifiers.solving import optimized
from hspipe.classifiers.start import Start, find_start
from hspipe.errors import FloorsNotMet, SolverError
from hspipe.families.rule import Rule
from hspipe.methods.events import Certificate, Listener, Outcome, Status
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.rates.promise import calibrate

_WORK_FROM_AFAR = 25.0
_SOLVER_FAILED = "The solver failed, so the search for a model ended unfinished."


def fit(
    inputs: Inputs, start: Start | None = None, listener: Listener | None = None
) -> FittedModel:
    """Run the method from `start`. Missed floors and Ctrl-C raise nothing: the model tells."""
    start, recipe = start or find_start(inputs), inputs.recipe
    family, random = recipe.family.shaped_like(start.rule), np.random.default_rng([inputs.seed, 2])
    left = 0.0 if start.stop_reason == "interrupted" else inputs.seconds - start.seconds
    task, settings = family.task(start.goal(inputs)), _with_work_limit(inputs, start)
    with threadpool_limits(1):
        rule, outcome = optimized(task, start.rule, settings, recipe.solver, left, random, listener)
    if family != recipe.family or recipe.confidence is not None:
        outcome = unproved(outcome)  # the problem solved was not quite the one asked
    if start.stop_reason == "interrupted":
        outcome = replace(outcome, stop_reason="interrupted")
    elif outcome.stop_reason == "solver_failed":
        if outcome.violation and recipe.on_infeasible == "raise":
            raise SolverError(_SOLVER_FAILED)
    elif start.stop_reason == "time_limit" and outcome.stop_reason not in ("interrupted", "proved"):
        outcome = replace(outcome, stop_reason="time_limit")
    return finished(inputs, rule, start.norm_bound, outcome)


def finished(inputs: Inputs, rule: Rule, norm_bound: float, outcome: Outcome) -> FittedModel:
    """Fold the scaling into the rule, and judge what the user will get on the user's own rows."""
    recipe, floors, scaling = inputs.recipe, inputs.goal.floors, inputs.scaling
    # A weight on a column of zeros is arbitrary, and would act on new rows.
    rule = recipe.family.completed(
        rule.blind_to(np.abs(inputs.goal.X).max(axis=0) == 0), norm_bound
    )
    own, promise, refusal = rule.substituted(scaling.mean, scaling.scale), None, None
    if recipe.confidence is not None:
        rows = inputs.y, inputs.fitting, inputs.classes
        try:
            promise = calibrate(own.decide(inputs.X), *rows, floors, recipe.confidence)
        except FloorsNotMet as error:
            refusal = str(error)
    predictor = Predictor(
        recipe=recipe, classes=inputs.classes, rule=own, floors=floors, promise=promise
    )
    training = predictor.tally(inputs.X, inputs.y)
    shortfall = refusal or training.shortfall()
    if (outcome.violation == 0) != (shortfall is None):
        # Calibration, or a floor that only its tightened form missed, has the last word.
        status: Status = "no_feasible_found" if shortfall else "feasible"
        outcome = replace(outcome, status=status, violation=outcome.violation if shortfall else 0.0)
    if shortfall and outcome.stop_reason == "solver_failed":
        shortfall = f"{_SOLVER_FAILED} {shortfall}"
    if shortfall and outcome.stop_reason == "time_limit":
        shortfall += " The time limit ended the search."
    if shortfall and np.abs(inputs.goal.X.mean(axis=0)).max() > 100:
        shortfall += " The features are far from zero: try standardize=True."
    return FittedModel(
        **vars(predictor), standardized_rule=rule, scaling=scaling, norm_bound=norm_bound,
        training=training, shortfall=shortfall, outcome=outcome,
    )  # fmt: skip


def unproved(outcome: Outcome) -> Outcome:
    """Drop what was proved, for an outcome that is carried over to a different problem."""
    status: Status = "feasible" if outcome.violation == 0 else "no_feasible_found"
    reason = "converged" if outcome.stop_reason == "proved" else outcome.stop_reason
    return replace(
        outcome, status=status, stop_reason=reason, bound=None, gap=None, resolution=None,
        certificate=Certificate(),
    )  # fmt: skip


def _with_work_limit(inputs: Inputs, start: Start) -> MethodSettings:
    settings = method_settings(inputs.recipe.method)
    if settings.work_limit is not None or not settings.is_adaptive:
        return settings
    return replace(settings, work_limit=0.0 if start.final else _planned_work(inputs, start))


def _planned_work(inputs: Inputs, start: Start) -> float:
    recipe, n_rows = inputs.recipe, len(inputs.goal.y)
    from_afar = _WORK_FROM_AFAR * min(1.0, 0.05 + n_rows / 200)
    if not recipe.searches:
        return from_afar
    if start.goal(inputs).judge(start.rule).feasible:
        return recipe.search_effort * min(recipe.family.pace.method_work, n_rows / 150)
    return recipe.search_effort * min(from_afar, _WORK_FROM_AFAR / 3)
