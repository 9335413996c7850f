"""Fitting offsets: shared by all rows if that meets the requirements, and otherwise by group."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.learner import Candidate, Learner, ProcedureSettings
from hspipe.families.offsets.rule import OffsetRule, lead_spread, moving_classes
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem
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
    heeds_bounds = True
    # A promise shifts whole classes, which cannot narrow a gap, so a gap is tightened by more.
    settings = ProcedureSettings(method_work=1.0, rows_per_round=math.inf, gap_tightening=1.7)

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        def place(tightened: TrainingProblem) -> tuple[OffsetRule, Floats]:
            rule = self.fit(tightened, 1.0, budget, random, None)
            return rule, rule.scores(tightened.X)  # the given scores are out of fold already

        final = not problem.spec.requirements or len(problem.y) > _MANY_ROWS
        reason = "it did best on the scores of rows that the model had not seen"
        return [Candidate("search", (), place, final, reason=reason)]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: ScoreRule | None,
    ) -> OffsetRule:  # fmt: skip
        shared = shared_offsets(problem, budget, random)
        if problem.X.shape[1] == problem.n_classes or not problem.spec.columns:
            return shared
        # Groups are told apart only for the sake of a requirement, and never for the objective.
        overall = replace(problem, rates=problem.rates.keeping(lambda each: each.rate.by is None))
        if problem.judge(ungrouped := shared_offsets(overall, budget, random)).feasible:
            return ungrouped
        smoothed = _smoothed(problem, ungrouped, True, budget, random)
        swept = [_swept(problem, each, budget) for each in [*smoothed] or [ungrouped]]
        grouped = _best(problem, shared, _placed(problem, _best(problem, *swept)))
        if problem.judge(shared).feasible and not _clearly_better(problem, grouped, shared):
            return shared
        return grouped


def shared_offsets(
    problem: TrainingProblem, budget: Budget, random: np.random.Generator, whole: bool = False
) -> OffsetRule:
    """Search for offsets that are the same in every group. `whole` scores get whole offsets."""
    count, n_groups = problem.n_classes, problem.X.shape[1] - problem.n_classes
    rule = _placed(problem, OffsetRule(np.zeros((count, n_groups)), np.zeros(count)), whole)
    if len(moving_classes(problem.spec)) > 1 and problem.spec.requirements:
        smoothed = _smoothed(problem, rule, False, budget, random)
        rule = _best(problem, rule, *(_placed(problem, each, whole) for each in smoothed))
    return rule


def _placed(problem: TrainingProblem, rule: OffsetRule, whole: bool = False) -> OffsetRule:
    rule = replace(rule, offsets=np.rint(rule.offsets)) if whole else rule
    scored = Scored(problem.rates, rule.scores(problem.X))
    return rule.shifted(placed_offsets([scored], whole=whole))


def _smoothed(
    problem: TrainingProblem, first: OffsetRule, by_group: bool, budget: Budget,
    random: np.random.Generator,
) -> Iterator[OffsetRule]:  # fmt: skip
    """Move all offsets at once, and yield the rule that each width of smoothing ends with."""
    rates, count = problem.rates, problem.n_classes
    unit = lead_spread(problem.X, count) / 2
    directions = np.column_stack([np.ones(len(problem.X)), problem.X[:, count:]])
    free = np.zeros((directions.shape[1], count), bool)
    free[: None if by_group else 1, moving_classes(problem.spec)] = True
    if free.sum() > _MOST_SMOOTHED:
        return
    smoothed = SmoothedProblem(
        [Movable(rates, first.scores(problem.X) / unit, directions)], rates.strata.of_row,
        ExpectedObjective.of(rates), replace(problem, near=first).gain_unit, free, random,
    )  # fmt: skip
    for gently in (False, True) if by_group else (False,):
        amounts, rule = np.zeros(free.shape), first
        for width in _WIDTHS:
            if budget.over:
                return
            exact = rates.totals(rates.counts(rule.decide(problem.X)[0]))
            amounts = smoothed.solve(amounts, [exact], width, gently and width == _WIDTHS[0])
            yield (rule := OffsetRule(unit * amounts[1:].T, first.offsets + unit * amounts[0]))


def _swept(problem: TrainingProblem, rule: OffsetRule, budget: Budget) -> OffsetRule:
    """Move one group's offset or one class's at a time, by exact sweeps near the rule."""
    rates, count, scores = problem.rates, problem.n_classes, rule.scores(problem.X)
    table, objective = np.column_stack([rule.weights, rule.offsets]), ExpectedObjective.of(rates)
    # Less its least value, a group's feature leaves the other groups' rows where they are.
    lowest: Floats = np.append(problem.X[:, count:].min(axis=0), 0.0)
    directions = np.column_stack([problem.X[:, count:], np.ones(len(problem.X))]) - lowest
    for _ in range(_PASSES):
        before = table.copy()
        for code, at in product(moving_classes(problem.spec), range(len(lowest))):
            if budget.over:
                break
            breakpoints = Breakpoints.of_class(rates, scores, code, direction=directions[:, at])
            step = best_shift([breakpoints], objective, nearest=_NEAREST)
            scores[:, code] += step * directions[:, at]
            table[code, at] += step
            table[code, -1] -= step * lowest[at]
        if np.array_equal(table, before):
            break
    return OffsetRule(table[:, :-1], table[:, -1])


def _best(problem: TrainingProblem, *rules: OffsetRule) -> OffsetRule:
    verdicts = [(-each.violation, each.objective) for each in map(problem.judge, rules)]
    return rules[verdicts.index(max(verdicts))]


def _clearly_better(problem: TrainingProblem, rule: OffsetRule, other: OffsetRule) -> bool:
    """Compare two rules by a paired test on the rows where they differ."""
    gains, strata = replace(problem, near=other).gains[0], problem.rates.strata.of_row
    ours, theirs = (gains[strata, each.decide(problem.X)[0]] for each in (rule, other))
    differences = ours * problem.weight - theirs * problem.weight
    return bool(differences.sum() > _CLEAR_GAIN * np.linalg.norm(differences))
