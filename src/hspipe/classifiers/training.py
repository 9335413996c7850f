"""Fitting, in two halves that the pipeline can run apart: find a start, then improve on it."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.classifiers.inputs import Inputs, prepare
from hspipe.classifiers.solving import optimized
from hspipe.classifiers.start import Start, start_for
from hspipe.data.scaling import Scaling
from hspipe.errors import FloorsNotMet
from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.methods.events import Certificate, Listener, Outcome, Status
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.rates.assessment import tally
from hspipe.rates.promise import calibrate

if TYPE_CHECKING:
    from hspipe.classifiers.base import FloorClassifier

__all__ = ["Start", "adopt", "check_inputs", "find_start", "improve", "train", "unproved"]

_WORK_AFTER_SEARCH = {"score": 5.0, "tree": 1.5}
_WORK_FROM_AFAR = 25.0


def check_inputs(estimator: FloorClassifier, X: Any, y: Any) -> None:
    prepare(estimator, X, y)


def find_start(
    estimator: FloorClassifier, X: Any, y: Any, *, scaling: Scaling | None = None
) -> Start:
    return start_for(estimator, prepare(estimator, X, y, scaling=scaling))


def train(
    estimator: FloorClassifier,
    X: Any,
    y: Any,
    *,
    scaling: Scaling | None = None,
    start: Start | None = None,
    listener: Listener | None = None,
    sample_weight: Any = None,
) -> None:
    inputs = prepare(estimator, X, y, sample_weight, scaling)
    improve(estimator, inputs, start or start_for(estimator, inputs), listener)


def improve(
    estimator: FloorClassifier, inputs: Inputs, start: Start, listener: Listener | None = None
) -> None:
    """Run the method from `start`, and set the fitted attributes from what it finds."""
    goal = start.goal(inputs, estimator.confidence)
    settings, random = (
        _with_work_limit(estimator, goal, start),
        np.random.default_rng([inputs.seed, 2]),
    )
    left = 0.0 if start.stop_reason == "interrupted" else inputs.seconds - start.seconds
    with threadpool_limits(1):
        rule, outcome = optimized(
            goal, start.rule, settings, estimator.solver, left, random, listener
        )
    if goal.depth != inputs.goal.depth or estimator.confidence is not None:
        outcome = unproved(outcome)  # the problem solved was not quite the one asked
    if start.stop_reason == "interrupted":
        outcome = replace(outcome, stop_reason="interrupted")
    elif start.stop_reason == "time_limit" and outcome.stop_reason not in ("interrupted", "proved"):
        outcome = replace(outcome, stop_reason="time_limit")
    adopt(estimator, inputs, rule, start.norm_bound, outcome)
    if outcome.stop_reason == "interrupted":
        raise KeyboardInterrupt
    if estimator.shortfall_ is not None:
        if estimator.on_infeasible == "raise":
            message = estimator.shortfall_
            estimator._forget()
            raise FloorsNotMet(message)
        warnings.warn(estimator.shortfall_, UserWarning, stacklevel=4)


def adopt(
    estimator: FloorClassifier, inputs: Inputs, rule: Rule, norm_bound: float, outcome: Outcome
) -> None:
    """Fold the scaling into the rule, and judge what the user will get on the user's own rows."""
    # A weight on a column of zeros is arbitrary, and would act on new rows.
    rule = replace(rule, weights=rule.weights * inputs.goal.X.any(axis=0))
    rule, floors = rule.deepened(inputs.goal.depth, norm_bound), inputs.goal.floors
    estimator.classes_, estimator._floors, estimator.scaling_ = (
        inputs.classes,
        floors,
        inputs.scaling,
    )
    estimator.standardized_rule_ = rule
    estimator.rule_ = rule.substituted(inputs.scaling.mean, inputs.scaling.scale)
    estimator.norm_bound_, estimator.result_ = norm_bound, outcome
    estimator.promise_ = estimator.encoder_ = estimator.target_name_ = refusal = None
    if estimator.confidence is not None:
        try:
            estimator.promise_ = calibrate(
                estimator.rule_, inputs.X, inputs.y, inputs.fitting, inputs.classes, floors,
                estimator.confidence,
            )  # fmt: skip
        except FloorsNotMet as error:
            refusal = str(error)
    predicted, margin = estimator._decide(inputs.X)
    estimator.training_ = tally(
        predicted, margin >= estimator.margin, inputs.y, inputs.classes, floors
    )
    estimator.shortfall_ = refusal or estimator.training_.shortfall()
    if (outcome.violation == 0) != estimator.floors_met_:
        # Calibration, or a floor that only its tightened form missed, has the last word.
        lacking = 0.0 if estimator.floors_met_ else outcome.violation
        status: Status = "feasible" if estimator.floors_met_ else "no_feasible_found"
        estimator.result_ = replace(outcome, status=status, violation=lacking)
    if estimator.shortfall_ is not None and outcome.stop_reason == "time_limit":
        estimator.shortfall_ += " The time limit ended the search."
    if estimator.shortfall_ is not None and np.abs(inputs.goal.X.mean(axis=0)).max() > 100:
        estimator.shortfall_ += " The features are far from zero: try standardize=True."


def unproved(outcome: Outcome) -> Outcome:
    """Drop what was proved, for an outcome that is carried over to a different problem."""
    status: Status = "feasible" if outcome.violation == 0 else "no_feasible_found"
    reason = "converged" if outcome.stop_reason == "proved" else outcome.stop_reason
    return replace(
        outcome, status=status, stop_reason=reason, bound=None, gap=None, certificate=Certificate()
    )


def _with_work_limit(estimator: FloorClassifier, goal: Goal, start: Start) -> MethodSettings:
    settings = method_settings(estimator.method)
    if settings.work_limit is not None or not settings.is_adaptive:
        return settings
    work = _WORK_FROM_AFAR * min(1.0, 0.05 + len(goal.y) / 200)
    if estimator.start == "search":
        if goal.judge(start.rule).feasible:
            work = min(
                _WORK_AFTER_SEARCH["score" if goal.depth is None else "tree"], len(goal.y) / 150
            )
        work = 0.0 if start.final else estimator.search_effort * min(work, _WORK_FROM_AFAR / 3)
    return replace(settings, work_limit=work)
