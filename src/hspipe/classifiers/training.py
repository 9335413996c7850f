"""Fitting, in two halves that the pipeline can run apart: find a start, then improve on it."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.classifiers.assessment import tally
from hspipe.classifiers.formulation import ClassifierTask
from hspipe.classifiers.goal import Goal
from hspipe.classifiers.inputs import Inputs, prepare
from hspipe.classifiers.paper_starts import cart_start, svm_start
from hspipe.classifiers.promise import calibrate, tightened
from hspipe.classifiers.rules import Rule, rule_from_dict, rule_to_dict
from hspipe.classifiers.score_task import ScoreTask
from hspipe.classifiers.tree_task import TreeTask
from hspipe.classifiers.floors import Floors
from hspipe.data.scaling import Scaling
from hspipe.errors import FloorsNotMet
from hspipe.methods.events import Listener, Outcome
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.methods.shrinkage import optimize
from hspipe.milp.program import solver_settings

if TYPE_CHECKING:
    from hspipe.classifiers.base import FloorClassifier

_START_SHARE = 0.85  # of the time limit
_WORK_AFTER_SEARCH = 2.0
_WORK_AFTER_PAPER_START = 25.0


@dataclass(frozen=True)
class Start:
    rule: Rule  # on standardized features
    norm_bound: float
    seconds: float
    stop_reason: str  # "work_limit", "time_limit" or "interrupted"
    tightened: bool = False  # whether it was trained against floors raised for calibration

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "rule": rule_to_dict(self.rule)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Start:
        return cls(**{**stored, "rule": rule_from_dict(stored["rule"])})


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


def start_for(estimator: FloorClassifier, inputs: Inputs, neighbour: Rule | None = None) -> Start:
    # Numba takes a second to import, and a loaded model never needs it.
    from hspipe.classifiers.norm_choice import choose_bound
    from hspipe.classifiers.search.budget import Budget
    from hspipe.classifiers.search.starts import compile_kernels, searched

    goal, random = inputs.goal, np.random.default_rng([inputs.seed, 1])
    automatic, effort = estimator.norm_bound == "auto", estimator.search_effort
    if automatic or estimator.start == "search":
        compile_kernels(trees=goal.depth is not None)
    began, seconds = time.perf_counter(), _START_SHARE * _time_limit(estimator)
    budget, tight = Budget(seconds, inputs.n_jobs), estimator.confidence is not None
    with threadpool_limits(1):
        if estimator.confidence is not None:
            goal = replace(goal, floors=tightened(goal, estimator.confidence))
        if automatic:
            choosing = Budget(seconds / 3, inputs.n_jobs)
            goal = replace(goal, norm_bound=choose_bound(goal, effort, choosing, random))
            budget.interrupted = choosing.interrupted
        if estimator.start != "search":
            rule: Rule = (svm_start if goal.depth is None else cart_start)(goal, random)
        else:
            rule = searched(goal, effort, budget, random, neighbour)
            if tight and not goal.judge(rule).feasible:
                goal, tight = replace(goal, floors=inputs.goal.floors), False
                rule = searched(goal, effort / 2, budget, random, rule)
            while automatic and not goal.judge(rule).feasible and not budget.over:
                if goal.norm_bound >= 1000 * goal.margin:
                    break
                goal = replace(goal, norm_bound=10 * goal.norm_bound)
                rule = searched(goal, effort / 2, budget, random, rule)
        if neighbour is not None and goal.judge(neighbour).beats(goal.judge(rule)):
            rule = neighbour
        if estimator.unconstrained_seconds and estimator.start != "search" and not budget.over:
            left = min(estimator.unconstrained_seconds, budget.deadline - time.perf_counter())
            free = replace(goal, floors=Floors({}, {}))
            rule, outcome = _optimized(
                estimator, free, rule, MethodSettings(name="full_mip"), left, random
            )
            budget.interrupted = outcome.stop_reason == "interrupted"
    cut_short = budget.cut_short or (automatic and choosing.cut_short)
    reason = "interrupted" if budget.interrupted else "time_limit" if cut_short else "work_limit"
    return Start(rule, goal.norm_bound, time.perf_counter() - began, reason, tight)


def improve(
    estimator: FloorClassifier, inputs: Inputs, start: Start, listener: Listener | None = None
) -> None:
    """Run the method from `start`, and set the fitted attributes from what it finds."""
    goal = replace(inputs.goal, norm_bound=start.norm_bound)
    if start.tightened and estimator.confidence is not None:
        goal = replace(goal, floors=tightened(goal, estimator.confidence))
    settings = method_settings(estimator.method)
    if settings.work_limit is None and settings.is_adaptive:
        work = _WORK_AFTER_PAPER_START
        if estimator.start == "search" and goal.judge(start.rule).feasible:
            work = estimator.search_effort * min(_WORK_AFTER_SEARCH, len(goal.y) / 300)
        settings = replace(settings, work_limit=work)
    left = 0.0 if start.stop_reason == "interrupted" else _time_limit(estimator) - start.seconds
    random = np.random.default_rng([inputs.seed, 2])
    with threadpool_limits(1):
        rule, outcome = _optimized(estimator, goal, start.rule, settings, left, random, listener)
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
    floors = inputs.goal.floors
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
    if estimator.shortfall_ is not None and outcome.stop_reason == "time_limit":
        estimator.shortfall_ += " The time limit ended the search."


def _optimized(
    estimator: FloorClassifier,
    goal: Goal,
    rule: Rule,
    settings: MethodSettings,
    seconds: float,
    random: np.random.Generator,
    listener: Listener | None = None,
) -> tuple[Rule, Outcome]:
    task: ClassifierTask = ScoreTask(goal) if goal.depth is None else TreeTask(goal)
    outcome = optimize(
        task, task.point(rule), settings, solver_settings(estimator.solver), seconds=seconds,
        random=random, listener=listener,
    )  # fmt: skip
    return task.rule(outcome.x), outcome


def _time_limit(estimator: FloorClassifier) -> float:
    return math.inf if estimator.time_limit is None else float(estimator.time_limit)
