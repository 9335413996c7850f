"""Finding the start of a fit: list the candidates, validate, choose, and say why."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.solving import optimized
from hspipe.classifiers.validation import Validation, can_validate
from hspipe.families.family import WIDEST_BOUND, Capacity, Family, Proposal, QuickFit
from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.rates.assessment import ROOM_TOO_DEAR, WITHOUT_ROOM, only_training
from hspipe.rates.thresholds import doubtful_rows
from hspipe.search.budget import Budget

_TIME_SHARE = 0.85
_VALIDATION_SHARE = 0.4  # of the start's time, to choose; and then of the rest, to check
_DEAREST_ROOM = 0.025  # in accuracy
_FLATTERY = 0.01  # the accuracy that a search gains on its own rows alone


@dataclass(frozen=True, kw_only=True)
class Start(Proposal):
    seconds: float = 0.0
    stop_reason: str = "work_limit"  # or "time_limit" or "interrupted"
    tightened: bool = False  # in format 1, in place of `room`: it had a promise's room

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "rule": self.rule.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], family: type[Family[Any]]) -> Start:
        return cls(**{**stored, "rule": family.rule_type.from_dict(stored["rule"])})

    def goal(self, inputs: Inputs) -> Goal:
        """Return the problem that this is a start for."""
        ask = inputs.goal.ask.with_room(inputs.promise_room if self.tightened else self.room)
        return replace(inputs.goal.asking(ask), norm_bound=self.norm_bound)

    def family(self, inputs: Inputs) -> Family[Any]:
        return replace(inputs.recipe.family, **self.narrowed).shaped_like(self.rule)


@dataclass(frozen=True)
class _Plan:
    """How to fit, and why."""

    capacity: Capacity
    reason: str
    room: Sequence[float]
    optimism: Sequence[float] = ()
    notes: Sequence[str] = ()
    validated: bool = False


def find_start(inputs: Inputs, neighbour: Rule | None = None) -> Start:
    """Find a start; `neighbour` is a rule within the same norm bound to begin from."""
    recipe = inputs.recipe
    if recipe.validates or recipe.searches:
        recipe.family.compile()
    began, finder = time.perf_counter(), _Finder(inputs)
    # The paper's starts never look at the budget, so only an exception can stop them.
    interrupts = finder.budget.noting_interrupts() if recipe.searches else nullcontext()
    with threadpool_limits(1), interrupts:
        start = finder.proposed() or finder.fitted(finder.planned(), neighbour)
    return replace(start, seconds=time.perf_counter() - began, stop_reason=finder.budget.ending)


class _Finder:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.recipe, self.family = inputs, inputs.recipe, inputs.recipe.family
        self.random = np.random.default_rng([inputs.seed, 1])
        self.budget = Budget(_TIME_SHARE * inputs.seconds, effective_n_jobs(self.recipe.n_jobs))
        self.options = self.family.capacities(inputs.goal, self.recipe.searches)

    def proposed(self) -> Start | None:
        inputs, effort = self.inputs, self.recipe.search_effort
        own = self.family.proposed(
            inputs.goal, inputs.promise_room, effort, self.budget, self.random
        )
        return None if own is None else Start(**vars(own))

    def planned(self) -> _Plan:
        """Choose how closely to fit, and by how much to clear the bounds."""
        recipe, goal, room = self.recipe, self.inputs.goal, self.inputs.promise_room
        usual = Capacity(recipe.start, self.family)
        if not recipe.validates or not self.options:
            return _Plan(usual, "it was asked for", room)
        if not can_validate(goal):
            return _Plan(usual, "there are too few rows to validate", room)
        pace, effort = self.family.pace, recipe.search_effort
        pace = replace(pace, validation_rows=round(pace.validation_rows * min(2 * effort**0.5, 1)))
        work = effort * pace.validation_work / len(self.options)
        validation = Validation(goal, pace, work, self.budget, self.random)
        with self.budget.part(_VALIDATION_SHARE):
            chosen = validation.choose(self.options, room)
        if chosen is None:
            return _Plan(usual, "there was no time to validate", room)
        capacity, lag = chosen
        reason = f"validation preferred it among {len(self.options)} options"
        # A full IP is asked for to get the optimum of the problem as it stands.
        if not (recipe.searches and method_settings(recipe.method).uses_bands):
            return _Plan(capacity, reason, room, notes=only_training(lag.missed))
        caution = lag.caution * (recipe.confidence is None)
        if (lag.optimism + caution).any() and not (capacity.smooth or goal.ask.counts_margin):
            with self.budget.part(_VALIDATION_SHARE):
                fit = partial(self._as_finally, capacity)
                lag = validation.check(capacity, fit, list(room + lag.optimism + caution)) or lag
        room = (room + lag.optimism + caution).tolist()
        notes = only_training(lag.beyond) if recipe.confidence is None else []
        return _Plan(capacity, reason, room, lag.optimism.tolist(), notes, validated=True)

    def fitted(self, plan: _Plan, neighbour: Rule | None) -> Start:
        """Fit as planned. A smooth fit that misses its bounds only seeds a search."""
        recipe, capacity = self.recipe, plan.capacity
        bound = capacity.bound * recipe.margin if recipe.validates else self.inputs.goal.norm_bound
        narrowed = {k: v for k, v in vars(capacity.family).items() if v != getattr(self.family, k)}

        def candidate(rule: Rule, made_by: str, share: float = 1.0) -> Start:
            room = [share * each for each in plan.room]
            notes = plan.notes if share == 1 else self._without_room()
            return Start(
                rule, bound, made_by, plan.reason, False, room, plan.optimism, narrowed, notes
            )

        rival = candidate(neighbour, "neighbour") if neighbour else None
        for share in (1.0, 0.5, 0.0)[: 3 if any(plan.room) else 1] if capacity.smooth else ():
            aim = self._goal([share * each for each in plan.room], bound)
            rival = candidate(self._smooth(capacity, aim), capacity.name, share)
            if aim.judge(rival.rule).feasible:
                return self._or_thresholded(replace(rival, final=True), capacity)
            if self.budget.interrupted:
                return rival
        aim = replace(
            self._goal(plan.room, bound),
            cautious=plan.validated and not self.inputs.goal.ask.counts_margin,
        )
        if recipe.searches:
            rule = self._searched(capacity.family, aim, 1.0, rival.rule if rival else None)
            rule = capacity.family.simplified(rule, aim) if plan.validated else rule
            start = self._relaxed(replace(candidate(rule, "search"), final=aim.cautious))
            start = self._or_without_room(start)
        else:
            start = candidate(self._unsearched(aim), recipe.start)
        aim = start.goal(self.inputs)
        if rival and aim.judge(rival.rule).beats(aim.judge(start.rule)):
            start = replace(start, rule=rival.rule, made_by=rival.made_by)
        return self._or_thresholded(start, capacity)

    def _or_thresholded(self, start: Start, capacity: Capacity) -> Start:
        """A rule alone cannot open a gap between two classes with floors, but thresholds can."""
        inputs, smooth = self.inputs, [option for option in self.options if option.smooth]
        wanted = self.recipe.confidence is not None and inputs.by_thresholds
        if not (wanted and smooth and inputs.goal.ask.counts_margin) or self.budget.over:
            return start
        capacity = capacity if capacity.smooth else smooth[(len(smooth) - 1) // 2]
        goal = self._goal(inputs.promise_room, start.norm_bound)
        plain = self._smooth(capacity, goal.asking(goal.ask.requiring(())))
        own, rival = (_thresholded(goal, rule) for rule in (start.rule, plain))
        if not rival or own - rival > _FLATTERY:
            return start
        reason = "the promise's thresholds meet the floors as cheaply"
        start = replace(start, rule=plain, narrowed={}, final=True)
        return replace(start, made_by=capacity.name, reason=reason)

    def _relaxed(self, start: Start) -> Start:
        """While the bounds are missed, give up what was our own choice and search again."""

        def missed() -> bool:
            return not start.goal(self.inputs).judge(start.rule).feasible

        def searched(easier: Start) -> Start:
            goal = replace(easier.goal(self.inputs), cautious=easier.final)
            if self.budget.over:
                return easier
            return replace(
                easier, rule=self._searched(easier.family(self.inputs), goal, 0.5, easier.rule)
            )

        for share in (0.5, 0.0) if any(start.room) else ():
            if not missed():
                return start
            room = [share * each for each in start.room]
            start = searched(replace(start, room=room, notes=self._without_room()))
        widest = WIDEST_BOUND * self.recipe.margin
        narrowed = (start.norm_bound, start.family(self.inputs), start.final) != (
            widest,
            self.family,
            False,
        )
        if self.recipe.validates and narrowed and missed():
            rule, reason = (
                self.family.completed(start.rule, widest),
                "what validation preferred missed the bounds",
            )
            start = searched(Start(rule, widest, "search", reason, notes=self._without_room()))
        return start

    def _or_without_room(self, start: Start) -> Start:
        """Room is our own choice, and can cost much accuracy near the highest floor in reach."""
        optional = self.recipe.confidence is None and any(start.room) and not start.final
        if not optional or self.budget.over:
            return start
        bare = replace(start, room=[0.0] * len(start.room), notes=[ROOM_TOO_DEAR])
        goal = bare.goal(self.inputs)
        rule = self._searched(bare.family(self.inputs), goal, 0.25, start.rule)
        cost = goal.judge(rule).tiebreak - goal.judge(start.rule).tiebreak
        return replace(bare, rule=rule) if cost > _DEAREST_ROOM else start

    def _without_room(self) -> list[str]:
        if (
            not self.recipe.validates
            or self.recipe.confidence is not None
            or not can_validate(self.inputs.goal)
        ):
            return []
        return [WITHOUT_ROOM]

    def _goal(self, room: Sequence[float], bound: float) -> Goal:
        goal = self.inputs.goal
        return replace(goal.asking(goal.ask.with_room(room)), norm_bound=bound)

    def _as_finally(
        self, capacity: Capacity, goal: Goal, budget: Budget, random: np.random.Generator
    ) -> Any:
        """Search a fold as all the rows will be searched."""
        effort = self.recipe.search_effort
        return capacity.family.searched(goal, effort, budget.nested(), random, None)

    def _searched(self, family: Family[Any], goal: Goal, share: float, seed: Rule | None) -> Any:
        effort = share * self.recipe.search_effort
        return family.searched(goal, effort, self.budget, self.random, seed)

    def _smooth(self, capacity: Capacity, goal: Goal) -> Rule:
        """Fit from each start, and keep the one that does best on these rows for its size."""

        def tried(fit: QuickFit, random: np.random.Generator) -> tuple[tuple[float, float], Rule]:
            rule = fit(goal, self.budget, random)
            seen = goal.judge(rule)
            value = seen.tiebreak if goal.ask.counts_margin else seen.objective
            cost = self.family.pace.weight_price * rule.size
            return (-seen.violation, value / goal.gain_unit - cost), rule

        return max(self.budget.run(tried, capacity.fits, self.random), key=itemgetter(0))[1]

    def _unsearched(self, goal: Goal) -> Any:
        rule, budget = self.family.unsearched(goal, self.random), self.budget
        if self.recipe.unconstrained_seconds and not budget.over:
            seconds = min(self.recipe.unconstrained_seconds, budget.deadline - time.perf_counter())
            free, full = goal.asking(goal.ask.requiring(())), MethodSettings(name="full_mip")
            rule, outcome = optimized(
                self.family, free, rule, full, self.recipe.solver, seconds, self.random
            )
            budget.interrupted = outcome.stop_reason == "interrupted"
        return rule


def _thresholded(goal: Goal, rule: Rule) -> float:
    """Return the accuracy left once thresholds lift `rule` to the goal's floors; 0 if none do."""
    predicted, margin = rule.decide(goal.X)
    if (doubtful := doubtful_rows(predicted, margin, goal.y, goal.ask)) is None:
        return 0.0
    free = goal.ask.free_classes
    predicted[doubtful] = rule.fallback(goal.X[doubtful], free) if len(free) else -1
    return float(goal.shares @ (predicted == goal.y))
