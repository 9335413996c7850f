"""What the families share whose rules come from a pool of annealed runs."""

import math
from abc import abstractmethod

import numpy as np

from hspipe.families.family import Capacity, Family, R
from hspipe.families.goal import Goal
from hspipe.problem.step_problem import Evaluation
from hspipe.rates.floors import Floors
from hspipe.search.budget import Budget
from hspipe.search.pool import Contender, Searcher, evolved

_SAMPLE_ROWS = 10_000  # restarts see this many rows; the last run sees all
_compiled: set[str] = set()


class RuleSearcher(Searcher[R]):
    """The runs of one kind of rule on one goal."""

    seconds: float  # an estimate for the whole search, which sets its length

    def __init__(self, goal: Goal, budget: Budget, most_classes: int) -> None:
        self.goal, self.budget, self.ceiling = goal, budget, goal.ceiling(most_classes)

    @abstractmethod
    def finished(self, rule: R, seconds: float, random: np.random.Generator) -> R:
        """Fit a rule that may come from a sample to all the rows."""

    @abstractmethod
    def preference(self, rule: R, evaluation: Evaluation) -> tuple[float, ...]:
        """Rank rules of equal violation; more is better."""

    def rough(self, random: np.random.Generator) -> R:
        """Return the one run by which validation judges a whole search."""
        return self.fresh(random)

    def judged(self, rule: R) -> Contender[R]:
        goal = self.goal
        predicted, margin = rule.decide(goal.X)
        evaluation = goal.judge(rule, (predicted, margin))
        rank = (-evaluation.violation, *self.preference(rule, evaluation))
        perfect = evaluation.feasible and evaluation.objective >= self.ceiling - 1e-12
        return Contender(rule, rank, (predicted == goal.y) & (margin >= goal.margin), perfect)

    def better(self, *rules: R) -> R:
        return max(rules, key=lambda rule: self.judged(rule).rank)


class SearchedFamily(Family[R]):
    @abstractmethod
    def searcher(self, goal: Goal, budget: Budget) -> RuleSearcher[R]: ...

    def searched(
        self, goal: Goal, effort: float, budget: Budget, random: np.random.Generator, seed: R | None
    ) -> R:
        sample = goal.sampled(_SAMPLE_ROWS, random)
        searcher = self.searcher(sample, budget)
        seconds = effort * searcher.seconds
        # Floors met on a sample are not yet met on all rows, so the last run is sure of some time.
        with budget.part(0.9 if sample is goal else 0.5):
            rule = evolved(searcher, 0.9 * seconds, budget, random, seed)
        last = searcher if sample is goal else self.searcher(goal, budget)
        seconds *= 0.1 * math.sqrt(len(goal.y) / len(sample.y))
        return budget.once(lambda stream: last.finished(rule, seconds, stream), random)

    def capacity(self, bound: float) -> Capacity:
        def fit(goal: Goal, budget: Budget, random: np.random.Generator) -> R:
            return self.searcher(goal, budget).rough(random)

        return Capacity("search", self, bound, fit)

    def compile(self) -> None:
        if self.name in _compiled:
            return
        X, y = np.array([[0.0, 1.0], [1.0, 0.0], [2.0, 2.0]]), np.array([0, 1, 1])
        goal = Goal(X, y, np.ones(3), ("a", "b"), Floors({}, {}), 1.0, 10.0)
        self.searcher(goal, Budget(math.inf, 1)).fresh(np.random.default_rng(0))
        _compiled.add(self.name)
