"""The search for a start: many short runs, then rounds that rework the best of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hspipe.arrays import Bools
from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.problem.step_problem import Evaluation
from hspipe.search.budget import Budget

SAMPLE_ROWS = 10_000  # restarts see this many rows; the last run sees all
_BROOD = 8
_ALIKE = 0.05  # rules that differ on a smaller share of the rows
_PATIENCE = 8  # rounds without gain


class Searcher(Protocol):
    """The runs of one kind of rule on one goal. `seconds` is an estimate that sets their length."""

    seconds: float  # for the whole search
    run_seconds: float

    def fresh(self, random: np.random.Generator) -> Rule: ...

    def reworked(self, rule: Rule, random: np.random.Generator) -> Rule: ...

    def finished(self, rule: Rule, seconds: float, random: np.random.Generator) -> Rule: ...

    def preference(self, rule: Rule, evaluation: Evaluation) -> tuple[float, ...]:
        """Rank rules of equal violation; more is better."""


@dataclass(frozen=True)
class _Candidate:
    rule: Rule
    evaluation: Evaluation
    rank: tuple[float, ...]
    paid: Bools  # the rows that count in its objective


def rank(searcher: Searcher, rule: Rule, evaluation: Evaluation) -> tuple[float, ...]:
    return (-evaluation.violation, *searcher.preference(rule, evaluation))


def search(
    make: Callable[[Goal, Budget], Searcher],
    goal: Goal,
    effort: float,
    budget: Budget,
    random: np.random.Generator,
    seed_rule: Rule | None = None,
) -> Rule:
    sample = goal.sampled(SAMPLE_ROWS, random)
    searcher = make(sample, budget)
    seconds = effort * searcher.seconds
    # Floors met on a sample are not yet met on all rows, so the last run is sure of some time.
    with budget.part(0.9 if sample is goal else 0.5):
        rule = _evolved(searcher, sample, 0.9 * seconds, budget, random, seed_rule)
    last = searcher if sample is goal else make(goal, budget)
    seconds *= 0.1 * math.sqrt(len(goal.y) / len(sample.y))
    return budget.run(lambda item, stream: last.finished(item, seconds, stream), [rule], random)[0]


def _evolved(
    searcher: Searcher,
    sample: Goal,
    seconds: float,
    budget: Budget,
    random: np.random.Generator,
    seed_rule: Rule | None,
) -> Rule:
    def judged(rule: Rule) -> _Candidate:
        evaluation = sample.judge(rule)
        predicted, margin = rule.decide(sample.X)
        paid = (predicted == sample.y) & (margin >= sample.margin)
        return _Candidate(rule, evaluation, rank(searcher, rule, evaluation), paid)

    def job(parent: _Candidate | None, stream: np.random.Generator) -> _Candidate:
        return judged(searcher.reworked(parent.rule, stream) if parent else searcher.fresh(stream))

    runs = max(round(seconds / searcher.run_seconds), 1)
    brood = min(_BROOD, math.ceil(runs / 3))
    rounds, idle = math.ceil(runs / brood), 0
    pool = [] if seed_rule is None else [judged(seed_rule)]
    record = list(pool)  # the best so far, which the pool may drift away from
    # A search that has met no floor-keeping rule yet gets twice the rounds.
    for done in range(2 * rounds):
        remaining = max(1 - done / rounds, 0.0)
        exploring = remaining > 0.75
        stuck = bool(record) and not record[0].evaluation.feasible
        parents = pool[: max(math.ceil(brood * remaining), 1)]
        items = [
            None if exploring or (stuck and i % 2) else parents[i % len(parents)]
            for i in range(brood)
        ]
        children = budget.run(job, items, random)
        for parent, child in sorted(zip(items, children, strict=False), key=lambda p: p[1].rank):
            # A child a row or so worse than its parent may replace it, to leave a local peak.
            slack = random.exponential(remaining) / len(sample.y)
            if parent is None or (child.rank[0], child.rank[1] + slack) >= parent.rank[:2]:
                pool = [other for other in pool if other is not parent] + [child]
        pool = _varied(_ranked(pool))[:brood]
        best = _ranked([*record, *children])[0]
        idle = 0 if exploring or not record or best.rank[:2] > record[0].rank[:2] else idle + 1
        record, feasible = [best], best.evaluation.feasible
        perfect = sample.is_solved_by(best.rule)
        spent = feasible and done + 1 >= rounds
        if budget.over or perfect or spent or idle >= max(_PATIENCE, 0.6 * rounds):
            break
    return record[0].rule


def _varied(ranked: list[_Candidate]) -> list[_Candidate]:
    """Put look-alikes of a better rule last: a rough rule of another kind may overtake them all."""
    leaders: list[_Candidate] = []
    followers: list[_Candidate] = []
    for candidate in ranked:
        alike = any((candidate.paid != other.paid).mean() < _ALIKE for other in leaders)
        (followers if alike else leaders).append(candidate)
    return leaders + followers


def _ranked(candidates: list[_Candidate]) -> list[_Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.rank, reverse=True)
