"""Finding the start of a fit, and with it the norm bound."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.solving import optimized
from hspipe.families.goal import Goal
from hspipe.families.paper_starts import cart_start, svm_start
from hspipe.families.rule import Rule, TreeRule, rule_from_dict, rule_to_dict
from hspipe.families.score.logistic import logistic_rule
from hspipe.methods.settings import MethodSettings
from hspipe.rates.floors import Floors
from hspipe.rates.promise import thresholded_accuracy, tightened
from hspipe.search.budget import Budget

if TYPE_CHECKING:
    from hspipe.classifiers.base import FloorClassifier

_TIME_SHARE = 0.85
_FLATTERY = 0.01  # the accuracy that a search gains on its own rows alone


@dataclass(frozen=True)
class Start:
    rule: Rule  # on standardized features; a tree may be shallower than `max_depth`
    norm_bound: float
    seconds: float
    stop_reason: str  # "work_limit", "time_limit" or "interrupted"
    tightened: bool = False  # it was trained against floors raised for calibration
    final: bool = False  # validation rows say that fitting more closely would do harm

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "rule": rule_to_dict(self.rule)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Start:
        return cls(**{**stored, "rule": rule_from_dict(stored["rule"])})

    def goal(self, inputs: Inputs, confidence: float | None) -> Goal:
        """Return the problem that this is a start for."""
        goal = inputs.goal
        floors = tightened(goal, confidence) if self.tightened and confidence else goal.floors
        depth = self.rule.depth if isinstance(self.rule, TreeRule) else None
        return replace(goal, floors=floors, norm_bound=self.norm_bound, depth=depth)


def start_for(estimator: FloorClassifier, inputs: Inputs, neighbour: Rule | None = None) -> Start:
    """Find a start; `neighbour` is a rule within the same norm bound to begin from."""
    goal, random = inputs.goal, np.random.default_rng([inputs.seed, 1])
    automatic, searching = estimator.norm_bound == "auto", estimator.start == "search"
    if automatic or searching:
        # Numba takes a second to import, and a loaded model never needs it.
        from hspipe.classifiers.capacity import choose_capacity
        from hspipe.families.starts import compile_kernels

        compile_kernels(trees=goal.depth is not None)
    began, budget = time.perf_counter(), Budget(_TIME_SHARE * inputs.seconds, inputs.n_jobs)
    if estimator.confidence is not None:
        goal = replace(goal, floors=tightened(goal, estimator.confidence))
    final, ridge = False, None
    with threadpool_limits(1):
        if automatic:
            with budget.part(0.4):
                effort = estimator.search_effort
                capacity = choose_capacity(goal, not searching, effort, budget, random)
            goal, ridge = capacity.applied(goal), capacity.ridge
        if ridge is not None:
            neighbour = _logistic(goal, ridge, budget, random)
            final = goal.judge(neighbour).feasible
        if final and neighbour is not None:
            rule = neighbour
        elif searching:
            goal, rule = _searched(estimator, inputs.goal, goal, neighbour, budget, random)
        else:
            rule = _paper_start(estimator, goal, budget, random)
        if neighbour is not None and goal.judge(neighbour).beats(goal.judge(rule)):
            rule = neighbour
        if (
            estimator.confidence is not None
            and searching
            and goal.depth is None
            and not budget.over
        ):
            # Scores alone cannot open a gap between two classes with floors, but thresholds can.
            plain = _logistic(replace(goal, floors=Floors({}, {})), ridge or 1.0, budget, random)
            tight = replace(goal, floors=tightened(inputs.goal, estimator.confidence))
            plain_accuracy = thresholded_accuracy(tight, plain)
            if plain_accuracy and thresholded_accuracy(tight, rule) - plain_accuracy <= _FLATTERY:
                rule, final = plain, True
    reason = (
        "interrupted" if budget.interrupted else "time_limit" if budget.cut_short else "work_limit"
    )
    seconds, raised = time.perf_counter() - began, goal.floors != inputs.goal.floors
    return Start(rule, goal.norm_bound, seconds, reason, raised, final)


def _logistic(goal: Goal, ridge: float, budget: Budget, random: np.random.Generator) -> Rule:
    return budget.run(lambda item, _: logistic_rule(item, ridge, budget), [goal], random)[0]


def _searched(
    estimator: FloorClassifier,
    asked: Goal,
    goal: Goal,
    neighbour: Rule | None,
    budget: Budget,
    random: np.random.Generator,
) -> tuple[Goal, Rule]:
    """Search; while the floors are missed, give up what was our own choice and search again."""
    from hspipe.classifiers.capacity import WIDEST, Capacity
    from hspipe.families.starts import searched

    rule = searched(goal, estimator.search_effort, budget, random, neighbour)
    retreats = [replace(goal, floors=asked.floors)] if goal.floors != asked.floors else []
    widest = Capacity(WIDEST, asked.depth).applied(asked)
    if estimator.norm_bound == "auto" and (goal.norm_bound, goal.depth) != (
        widest.norm_bound,
        widest.depth,
    ):
        retreats.append(widest)
    for easier in retreats:
        if goal.judge(rule).feasible or budget.over:
            break
        goal, rule = easier, rule.deepened(easier.depth, easier.norm_bound)
        rule = searched(goal, estimator.search_effort / 2, budget, random, rule)
    return goal, rule


def _paper_start(
    estimator: FloorClassifier, goal: Goal, budget: Budget, random: np.random.Generator
) -> Rule:
    rule = svm_start(goal, random) if goal.depth is None else cart_start(goal, random)
    if estimator.unconstrained_seconds and not budget.over:
        seconds = min(estimator.unconstrained_seconds, budget.deadline - time.perf_counter())
        free, full = replace(goal, floors=Floors({}, {})), MethodSettings(name="full_mip")
        improved, outcome = optimized(free, rule, full, estimator.solver, seconds, random)
        budget.interrupted = outcome.stop_reason == "interrupted"
        return improved
    return rule
