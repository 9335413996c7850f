"""The family of offsets. It is in no registry: a model file cannot hold the model beneath it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hspipe.families.family import Family, Pace, Proposal
from hspipe.families.goal import Goal
from hspipe.families.offsets.formulation import OffsetTask
from hspipe.families.offsets.lines import polished
from hspipe.families.offsets.rule import OffsetRule, lead_spread, moving_classes
from hspipe.families.offsets.smoothing import annealed
from hspipe.families.score.rule import ScoreRule
from hspipe.rates.offsets import Scored, placed_offsets
from hspipe.search.budget import Budget

_MOST_SMOOTHED = 500  # offsets
_CLEAR_GAIN = 2.0  # standard errors, by which offsets for groups must beat shared ones
_MANY_ROWS = 10_000  # past these, the few rows that a method could still gain do not count
_GAP_ROOM = 1.7
_ROOM_TO_MOVE = 10.0  # standard deviations of the given scores


@dataclass(frozen=True)
class OffsetFamily(Family[ScoreRule]):
    name = "offsets"
    rule_type = OffsetRule

    @property
    def pace(self) -> Pace:
        return Pace(method_work=1.0, instalment_rows=math.inf)

    def task(self, goal: Goal) -> OffsetTask:
        return OffsetTask(goal)

    def searched(
        self, goal: Goal, effort: float, budget: Budget, random: np.random.Generator,
        seed: ScoreRule | None,
    ) -> OffsetRule:  # fmt: skip
        shared = _shared(goal, budget)
        if goal.X.shape[1] == goal.n_classes or not goal.ask.columns:
            return shared
        # Groups are told apart only for the sake of a requirement, and never for the objective.
        overall = goal.ask.requiring(r for r in goal.ask.requirements if r.rate.by is None)
        if goal.judge(ungrouped := _shared(goal.asking(overall), budget)).feasible:
            return ungrouped
        grouped = _best(goal, shared, *_smoothed(goal, ungrouped, True, budget))
        if goal.judge(shared).feasible and not _clearly_better(goal, grouped, shared):
            return shared
        return grouped

    def proposed(
        self, goal: Goal, room: Sequence[float], effort: float, budget: Budget,
        random: np.random.Generator,
    ) -> Proposal:  # fmt: skip
        # A promise shifts whole classes, which cannot narrow a gap, so a gap gets more room here.
        ample = [
            min(_GAP_ROOM * by, 0.9 * each.bound) if each.rate.gap else by
            for by, each in zip(room, goal.ask.requirements, strict=True)
        ]
        for kept in dict.fromkeys(tuple(s * by for by in ample) for s in (1.0, 0.5, 0.0)):
            aim = goal.asking(goal.ask.with_room(kept))
            rule = self.searched(aim, effort, budget, random, None)
            if aim.judge(rule).feasible:
                break
        # The line search has tried every place for a single threshold.
        shared = aim.judge(rule).feasible or goal.X.shape[1] == goal.n_classes
        exact = len(moving_classes(goal.ask)) == 1 and shared and not rule.weights.any()
        bound = 2 * rule.norm + _ROOM_TO_MOVE * lead_spread(goal.X, goal.n_classes)
        reason = "it did best on the scores of rows that the model had not seen"
        final = not goal.ask.requirements or len(goal.y) > _MANY_ROWS
        return Proposal(rule, bound, "search", reason, final, list(kept), unbeatable=exact)


def _shared(goal: Goal, budget: Budget) -> OffsetRule:
    """Search for offsets that are the same in every group."""
    count = goal.n_classes
    rule = _placed(goal, OffsetRule(np.zeros((count, goal.X.shape[1] - count)), np.zeros(count)))
    if len(moving_classes(goal.ask)) > 1 and goal.ask.requirements:
        rule = _best(goal, rule, *_smoothed(goal, rule, False, budget))
    return polished(goal, rule, False, budget)


def _smoothed(goal: Goal, first: OffsetRule, by_group: bool, budget: Budget) -> list[OffsetRule]:
    if first.offsets.size + by_group * first.weights.size > _MOST_SMOOTHED:
        return [polished(goal, first, True, budget)] if by_group else []
    rules = list(annealed(goal, first, by_group, budget))
    rules = [polished(goal, rule, True, budget) for rule in rules] if by_group else rules
    return [_placed(goal, _best(goal, *rules))] if rules else []


def _placed(goal: Goal, rule: OffsetRule) -> OffsetRule:
    return rule.shifted(placed_offsets([Scored(goal.ledger, rule.scores(goal.X))]))


def _best(goal: Goal, *rules: OffsetRule) -> OffsetRule:
    verdicts = [(-each.violation, each.objective) for each in map(goal.judge, rules)]
    return rules[verdicts.index(max(verdicts))]


def _clearly_better(goal: Goal, rule: OffsetRule, other: OffsetRule) -> bool:
    """Compare two rules by a paired test on the rows where they differ."""
    gains, kinds = replace(goal, near=other).gains[0], goal.ledger.kinds.of_row
    ours, theirs = (gains[kinds, each.decide(goal.X)[0]] * goal.weight for each in (rule, other))
    return bool((ours - theirs).sum() > _CLEAR_GAIN * np.linalg.norm(ours - theirs))
