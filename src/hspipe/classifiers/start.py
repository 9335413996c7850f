"""Finding the start of a fit: list the candidates, validate, choose, and say why."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from hspipe.classifiers.capacity import choose_capacity
from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.solving import optimized
from hspipe.families.family import WIDEST_BOUND, Capacity, Family
from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.methods.settings import MethodSettings
from hspipe.rates.promise import doubtful_rows
from hspipe.search.budget import Budget

_TIME_SHARE = 0.85
_VALIDATION_SHARE = 0.4  # of the start's time
_FLATTERY = 0.01  # the accuracy that a search gains on its own rows alone


@dataclass(frozen=True)
class Start:
    rule: Rule  # on standardized features; it may belong to a smaller family than was asked for
    norm_bound: float
    seconds: float = 0.0
    stop_reason: str = "work_limit"  # or "time_limit" or "interrupted"
    tightened: bool = False  # it was trained against floors raised for calibration
    final: bool = False  # validation rows say that fitting more closely would do harm
    made_by: str = "start"
    reason: str = ""  # why it won

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "rule": self.rule.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], family: type[Family[Any]]) -> Start:
        return cls(**{**stored, "rule": family.rule_type.from_dict(stored["rule"])})

    def goal(self, inputs: Inputs) -> Goal:
        """Return the problem that this is a start for."""
        goal = inputs.tightened if self.tightened else inputs.goal
        return replace(goal, norm_bound=self.norm_bound)


def find_start(inputs: Inputs, neighbour: Rule | None = None) -> Start:
    """Find a start; `neighbour` is a rule within the same norm bound to begin from."""
    recipe = inputs.recipe
    if recipe.validates or recipe.searches:
        recipe.family.compile()
    began, finder = time.perf_counter(), _Finder(inputs)
    with threadpool_limits(1):
        capacity, reason = finder.validated()
        start = finder.fitted(capacity, reason, neighbour)
        if recipe.confidence is not None and not finder.budget.over:
            start = finder.or_thresholded(start, capacity)
    return replace(start, seconds=time.perf_counter() - began, stop_reason=finder.budget.ending)


class _Finder:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.recipe, self.family = inputs, inputs.recipe, inputs.recipe.family
        self.random = np.random.default_rng([inputs.seed, 1])
        self.budget = Budget(_TIME_SHARE * inputs.seconds, effective_n_jobs(self.recipe.n_jobs))
        self.options = self.family.capacities(inputs.goal, self.recipe.searches)

    def validated(self) -> tuple[Capacity, str]:
        """Choose how closely to fit."""
        recipe, goal = self.recipe, self.inputs.tightened
        if not recipe.validates:
            return Capacity(recipe.start, self.family, goal.norm_bound), "it was asked for"
        with self.budget.part(_VALIDATION_SHARE):
            chosen = choose_capacity(
                self.options, goal, self.family.pace, recipe.search_effort, self.budget, self.random
            )
        if chosen is None:
            return Capacity(recipe.start, self.family), "too few rows or seconds to validate"
        return chosen, f"validation preferred it among {len(self.options)} options"

    def fitted(self, capacity: Capacity, reason: str, neighbour: Rule | None) -> Start:
        """Fit as validation chose. A smooth fit that misses the floors only seeds a search."""
        inputs, recipe = self.inputs, self.recipe
        goal = capacity.applied(inputs.tightened) if recipe.validates else inputs.tightened
        raised = goal.floors != inputs.goal.floors

        def candidate(rule: Rule, made_by: str) -> Start:
            return Start(rule, goal.norm_bound, tightened=raised, made_by=made_by, reason=reason)

        rival = candidate(neighbour, "neighbour") if neighbour else None
        if capacity.smooth:
            rival = candidate(self._smooth(capacity, goal), capacity.name)
            if goal.judge(rival.rule).feasible:
                return replace(rival, final=True)
        if recipe.searches:
            rule = self._searched(capacity.family, goal, 1.0, rival.rule if rival else None)
            start = self._relaxed(candidate(rule, "search"))
        else:
            start = candidate(self._unsearched(goal), recipe.start)
        goal = start.goal(inputs)
        if rival and goal.judge(rival.rule).beats(goal.judge(start.rule)):
            return replace(start, rule=rival.rule, made_by=rival.made_by)
        return start

    def or_thresholded(self, start: Start, capacity: Capacity) -> Start:
        """A rule alone cannot open a gap between two classes with floors, but thresholds can."""
        smooth = [option for option in self.options if option.smooth]
        if not smooth:
            return start
        capacity = capacity if capacity.smooth else smooth[(len(smooth) - 1) // 2]
        plain = self._smooth(capacity, start.goal(self.inputs).without_floors())
        own, rival = (_thresholded(self.inputs.tightened, rule) for rule in (start.rule, plain))
        if not rival or own - rival > _FLATTERY:
            return start
        reason = "the promise's thresholds meet the floors as cheaply"
        return replace(start, rule=plain, final=True, made_by=capacity.name, reason=reason)

    def _relaxed(self, start: Start) -> Start:
        """While the floors are missed, give up what was our own choice and search again."""

        def missed() -> bool:
            return not start.goal(self.inputs).judge(start.rule).feasible and not self.budget.over

        def searched(easier: Start, reason: str) -> Start:
            family, goal = self.family.shaped_like(easier.rule), easier.goal(self.inputs)
            rule = self._searched(family, goal, 0.5, easier.rule)
            return replace(easier, rule=rule, reason=reason)

        if start.tightened and missed():
            start = searched(replace(start, tightened=False), "raised floors were out of reach")
        widest = WIDEST_BOUND * self.recipe.margin
        narrowed = (start.norm_bound, self.family.shaped_like(start.rule)) != (widest, self.family)
        if self.recipe.validates and narrowed and missed():
            wide = replace(start, rule=self.family.completed(start.rule, widest), norm_bound=widest)
            start = searched(wide, "what validation preferred missed the floors")
        return start

    def _searched(self, family: Family[Any], goal: Goal, share: float, seed: Rule | None) -> Any:
        effort = share * self.recipe.search_effort
        return family.searched(goal, effort, self.budget, self.random, seed)

    def _smooth(self, capacity: Capacity, goal: Goal) -> Rule:
        fit = capacity.fit
        assert fit is not None
        return self.budget.once(lambda stream: fit(goal, self.budget, stream), self.random)

    def _unsearched(self, goal: Goal) -> Any:
        rule, budget = self.family.unsearched(goal, self.random), self.budget
        if self.recipe.unconstrained_seconds and not budget.over:
            seconds = min(self.recipe.unconstrained_seconds, budget.deadline - time.perf_counter())
            task, full = self.family.task(goal.without_floors()), MethodSettings(name="full_mip")
            rule, outcome = optimized(task, rule, full, self.recipe.solver, seconds, self.random)
            budget.interrupted = outcome.stop_reason == "interrupted"
        return rule


def _thresholded(goal: Goal, rule: Rule) -> float:
    """Return the accuracy left once thresholds lift `rule` to the goal's floors; 0 if none do."""
    predicted, margin = rule.decide(goal.X)
    if (doubtful := doubtful_rows(predicted, margin, goal.y, goal.floors)) is None:
        return 0.0
    free = goal.floors.free(goal.n_classes)
    predicted[doubtful] = rule.fallback(goal.X[doubtful], free) if len(free) else -1
    return float(goal.shares @ (predicted == goal.y))
