"""Fitting offsets: shared by all rows if that meets the requirements, and otherwise by group."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.learner import Candidate, Learner, ProcedureSettings
from hspipe.families.offsets.rule import OffsetRule, lead_spread, moving_classes
from hspipe.families.score.rule import ScoreRule
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.smoothed import Movable, SmoothedProblem
from hspipe.thresholds.sweep import Breakpoints, best_shift

_MOST_SMOOTHED = 500  # offsets
_WIDTHS = (0.4, 0.12, 0.04, 0.04)  # of the smoothing, for scores with a standard deviation of 2
_PASSES = 6
_NEAREST = 100  # rows that one sweep may move, in each direction
_CLEAR_GAIN = 2.0  # standard errors, by which offsets for groups must beat shared ones
_MANY_ROWS = 10_000  # past these, the few rows that PIP could still gain do not count


class OffsetLearner(Learner[ScoreRule]):
    # A promise shifts whole classes, which cannot narrow a gap, so a gap is tightened by more.
    settings = ProcedureSettings(method_work=1.0, rows_per_round=math.inf, gap_tightening=1.7)

    def candidates(
        self, goal: Goal, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        def place(aim: Goal) -> tuple[OffsetRule, Ints]:
            rule = self.fit(aim, 1.0, budget, random, None)
            return rule, rule.decide(aim.X)[0]  # the given scores are out of fold already

        final = not goal.ask.requirements or len(goal.y) > _MANY_ROWS
        reason = "it did best on the scores of rows that the model had not seen"
        return [Candidate("search", (), place, final, reason=reason)]

    def fit(
        self, goal: Goal, effort: float, budget: Budget, random: np.random.Generator,
        seed: ScoreRule | None,
    ) -> OffsetRule:  # fmt: skip
        shared = _shared(goal, budget, random)
        if goal.X.shape[1] == goal.n_classes or not goal.ask.columns:
            return shared
        # Groups are told apart only for the sake of a requirement, and never for the objective.
        overall = replace(goal, ledger=goal.ledger.keeping(lambda each: each.rate.by is None))
        if goal.judge(ungrouped := _shared(overall, budget, random)).feasible:
            return ungrouped
        smoothed = _smoothed(goal, ungrouped, True, budget, random)
        swept = [_swept(goal, each, budget) for each in [*smoothed] or [ungrouped]]
        grouped = _best(goal, shared, _placed(goal, _best(goal, *swept)))
        if goal.judge(shared).feasible and not _clearly_better(goal, grouped, shared):
            return shared
        return grouped


def _shared(goal: Goal, budget: Budget, random: np.random.Generator) -> OffsetRule:
    """Search for offsets that are the same in every group."""
    count = goal.n_classes
    rule = _placed(goal, OffsetRule(np.zeros((count, goal.X.shape[1] - count)), np.zeros(count)))
    if len(moving_classes(goal.ask)) > 1 and goal.ask.requirements:
        smoothed = _smoothed(goal, rule, False, budget, random)
        rule = _best(goal, rule, *(_placed(goal, each) for each in smoothed))
    return rule


def _placed(goal: Goal, rule: OffsetRule) -> OffsetRule:
    return rule.shifted(placed_offsets([Scored(goal.ledger, rule.scores(goal.X))]))


def _smoothed(
    goal: Goal, first: OffsetRule, by_group: bool, budget: Budget, random: np.random.Generator
) -> Iterator[OffsetRule]:
    """Move all offsets at once, and yield the rule that each width of smoothing ends with."""
    ledger, count, unit = goal.ledger, goal.n_classes, lead_spread(goal.X, goal.n_classes) / 2
    directions = np.column_stack([np.ones(len(goal.X)), goal.X[:, count:]])
    free = np.zeros((directions.shape[1], count), bool)
    free[: None if by_group else 1, moving_classes(goal.ask)] = True
    if free.sum() > _MOST_SMOOTHED:
        return
    problem = SmoothedProblem(
        [Movable(ledger, first.scores(goal.X) / unit, directions)], ledger.kinds.of_row,
        ExpectedObjective.of(ledger), replace(goal, near=first).gain_unit, free, random,
    )  # fmt: skip
    for gently in (False, True) if by_group else (False,):
        amounts, rule = np.zeros(free.shape), first
        for width in _WIDTHS:
            if budget.over:
                return
            exact = ledger.totals(ledger.counts(rule.decide(goal.X)[0]))
            amounts = problem.solve(amounts, [exact], width, gently and width == _WIDTHS[0])
            yield (rule := OffsetRule(unit * amounts[1:].T, first.offsets + unit * amounts[0]))


def _swept(goal: Goal, rule: OffsetRule, budget: Budget) -> OffsetRule:
    """Move one group's offset or one class's at a time, by exact sweeps near the rule."""
    count, scores = goal.n_classes, rule.scores(goal.X)
    table, objective = (
        np.column_stack([rule.weights, rule.offsets]),
        ExpectedObjective.of(goal.ledger),
    )
    # Less its least value, a group's feature leaves the other groups' rows where they are.
    lowest: Floats = np.append(goal.X[:, count:].min(axis=0), 0.0)
    rates = np.column_stack([goal.X[:, count:], np.ones(len(goal.X))]) - lowest
    for _ in range(_PASSES):
        before = table.copy()
        for code, at in product(moving_classes(goal.ask), range(len(lowest))):
            if budget.over:
                break
            breakpoints = Breakpoints.of_class(goal.ledger, scores, code, rates=rates[:, at])
            step = best_shift([breakpoints], objective, nearest=_NEAREST)
            scores[:, code] += step * rates[:, at]
            table[code, at] += step
            table[code, -1] -= step * lowest[at]
        if np.array_equal(table, before):
            break
    return OffsetRule(table[:, :-1], table[:, -1])


def _best(goal: Goal, *rules: OffsetRule) -> OffsetRule:
    verdicts = [(-each.violation, each.objective) for each in map(goal.judge, rules)]
    return rules[verdicts.index(max(verdicts))]


def _clearly_better(goal: Goal, rule: OffsetRule, other: OffsetRule) -> bool:
    """Compare two rules by a paired test on the rows where they differ."""
    gains, kinds = replace(goal, near=other).gains[0], goal.ledger.kinds.of_row
    ours, theirs = (gains[kinds, each.decide(goal.X)[0]] * goal.weight for each in (rule, other))
    return bool((ours - theirs).sum() > _CLEAR_GAIN * np.linalg.norm(ours - theirs))
