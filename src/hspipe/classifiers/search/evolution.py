"""The search for a start: many short runs, then rounds that rework the best of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hspipe.classifiers.goal import Goal
from hspipe.classifiers.rules import Rule
from hspipe.classifiers.search.budget import Budget
from hspipe.problem.step_problem import Evaluation

SAMPLE_ROWS = 10_000  # restarts see this many rows; the last run sees all
_BROOD = 8
_PATIENCE = 12  # rounds without gain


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

    def judged(rule: Rule) -> _Candidate:
        evaluation = sample.judge(rule)
        rank = (-evaluation.violation, *searcher.preference(rule, evaluation))
        return _Candidate(rule, evaluation, rank)

    def job(parent: _Candidate | None, stream: np.random.Generator) -> _Candidate:
        return judged(searcher.reworked(parent.rule, stream) if parent else searcher.fresh(stream))

    seconds = effort * searcher.seconds
    runs = max(round(0.8 * seconds / searcher.run_seconds), 1)
    brood = min(_BROOD, math.ceil(runs / 3))
    rounds, idle = math.ceil(runs / brood), 0
    pool = [] if seed_rule is None else [judged(seed_rule)]
    for done in range(3 * rounds):
        exploring = done < 0.3 * rounds
        # The pool of parents narrows to the single best as the rounds go by.
        parents = pool[: max(math.ceil(brood * (1 - done / rounds)), 1)]
        stuck = bool(pool) and not pool[0].evaluation.feasible
        items = [
            None if exploring or (stuck and i % 2) else parents[i % len(parents)]
            for i in range(brood)
        ]
        top = pool[0].rank if pool else None
        for parent, child in zip(items, budget.run(job, items, random), strict=False):
            if parent is None:
                pool.append(child)
            elif child.rank >= parent.rank:
                pool = [other for other in pool if other is not parent] + [child]
        pool.sort(key=lambda candidate: candidate.rank, reverse=True)
        del pool[2 * brood :]
        best = pool[0].evaluation
        idle = 0 if exploring or top is None or pool[0].rank[:2] > top[:2] else idle + 1
        perfect = best.feasible and best.objective >= sample.ceiling - 1e-12
        spent = best.feasible and done + 1 >= rounds
        if budget.over or perfect or spent or idle >= _PATIENCE:
            break
    last = searcher if sample is goal else make(goal, budget)
    seconds *= 0.2 * math.sqrt(len(goal.y) / len(sample.y))
    return budget.run(
        lambda rule, stream: last.finished(rule, seconds, stream), [pool[0].rule], random
    )[0]
