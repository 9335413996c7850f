"""The search's entry points."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.families.score.searcher import ScoreSearcher
from hspipe.families.tree.searcher import TreeSearcher
from hspipe.rates.floors import Floors
from hspipe.search.budget import Budget
from hspipe.search.pool import Searcher, search


def searcher(goal: Goal, budget: Budget) -> Searcher:
    return ScoreSearcher(goal, budget) if goal.depth is None else TreeSearcher(goal, budget)


def searched(
    goal: Goal, effort: float, budget: Budget, random: np.random.Generator, seed_rule: Rule | None
) -> Rule:
    return search(searcher, goal, effort, budget, random, seed_rule)


@cache
def compile_kernels(trees: bool) -> None:
    """Compile, or load from the cache, on this thread and before any clock starts."""
    X, y = np.array([[0.0, 1.0], [1.0, 0.0], [2.0, 2.0]]), np.array([0, 1, 1])
    goal = Goal(X, y, np.ones(3), ("a", "b"), Floors({}, {}), 1.0, 10.0, 1 if trees else None)
    searcher(goal, Budget(math.inf, 1)).fresh(np.random.default_rng(0))
