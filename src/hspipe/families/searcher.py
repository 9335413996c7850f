"""The runs of a multistart search, for one kind of rule."""

from abc import abstractmethod

import numpy as np

from hspipe.families.goal import Goal
from hspipe.families.kernel_inputs import kernel_pays, kernel_rows
from hspipe.families.rule import R
from hspipe.search.budget import Budget
from hspipe.search.multistart import Individual, Searcher


class RuleSearcher(Searcher[R]):
    """The runs of one kind of rule on one goal."""

    seconds: float  # an estimate for the whole search, which sets its length

    def __init__(self, goal: Goal, budget: Budget, most_classes: int, plain: float) -> None:
        """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
        self.goal, self.budget, self.ceiling = goal, budget, goal.ceiling(most_classes)
        self.plain, self.rows, self.pays = plain, kernel_rows(goal), kernel_pays(goal, plain)

    @abstractmethod
    def polish(self, rule: R, seconds: float, random: np.random.Generator) -> R:
        """Fit a rule that may come from a sample to all the rows."""

    def tiebreaks(self, rule: R) -> tuple[float, ...]:
        """Rank rules that are otherwise as good; more is better."""
        return ()

    def quick_run(self, random: np.random.Generator) -> R:
        """Return the one run by which validation judges a whole search."""
        return self.restart(random)

    def evaluate(self, rule: R) -> Individual[R]:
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
        rank = (-evaluation.violation, share, evaluation.tiebreak, *self.tiebreaks(rule))
        reached = evaluation.objective if goal.ask.counts_margin else value
        return Individual(rule, rank, paid, evaluation.feasible and reached >= self.ceiling - 1e-12)

    def better(self, *rules: R) -> R:
        return max(rules, key=lambda rule: self.evaluate(rule).rank)
