"""The runs of a pool of restarts, for one kind of rule."""

from abc import abstractmethod

import numpy as np

from hspipe.families.goal import Goal
from hspipe.families.kernel_inputs import kernel_pays, kernel_rows
from hspipe.families.rule import R
from hspipe.search.budget import Budget
from hspipe.search.pool import Contender, Searcher


class RuleSearcher(Searcher[R]):
    """The runs of one kind of rule on one goal."""

    seconds: float  # an estimate for the whole search, which sets its length

    def __init__(self, goal: Goal, budget: Budget, most_classes: int, plain: float) -> None:
        """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
        self.goal, self.budget, self.ceiling = goal, budget, goal.ceiling(most_classes)
        self.plain, self.rows, self.pays = plain, kernel_rows(goal), kernel_pays(goal, plain)

    @abstractmethod
    def finished(self, rule: R, seconds: float, random: np.random.Generator) -> R:
        """Fit a rule that may come from a sample to all the rows."""

    def tastes(self, rule: R) -> tuple[float, ...]:
        """Rank rules that are otherwise as good; more is better."""
        return ()

    def rough(self, random: np.random.Generator) -> R:
        """Return the one run by which validation judges a whole search."""
        return self.fresh(random)

    def judged(self, rule: R) -> Contender[R]:
        goal = self.goal
        predicted, margin = rule.decide(goal.X)
        evaluation = goal.judge(rule, (predicted, margin))
        paid, value = (predicted == goal.y) & (margin >= goal.margin), evaluation.objective
        if goal.ask.counts_margin:
            value += self.plain * evaluation.tiebreak
        elif goal.cautious:
            doubtful = (predicted == goal.y) & ~paid
            value -= float(goal.own_gains @ doubtful) / (1 + self.plain)
        share = value / (
            goal.gain_unit * len(paid)
        )  # so that a row is worth what it is to accuracy
        rank = (-evaluation.violation, share, evaluation.tiebreak, *self.tastes(rule))
        reached = evaluation.objective if goal.ask.counts_margin else value
        return Contender(rule, rank, paid, evaluation.feasible and reached >= self.ceiling - 1e-12)

    def better(self, *rules: R) -> R:
        return max(rules, key=lambda rule: self.judged(rule).rank)
