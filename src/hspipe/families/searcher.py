"""The runs of a multistart search, for one kind of rule."""

from abc import abstractmethod

import numpy as np

from hspipe.families.kernel_inputs import kernel_coefficients, kernel_rows
from hspipe.families.rule import R
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget
from hspipe.search.multistart import Individual, Searcher


class RuleSearcher(Searcher[R]):
    """The runs of one kind of rule on one training problem."""

    seconds: float  # an estimate for the whole search, which sets its length

    def __init__(
        self, problem: TrainingProblem, budget: Budget, most_classes: int, plain: float
    ) -> None:
        """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
        self.problem, self.budget, self.ceiling = problem, budget, problem.ceiling(most_classes)
        self.plain, self.rows, self.coefs = (
            plain,
            kernel_rows(problem),
            kernel_coefficients(problem, plain),
        )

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
        problem = self.problem
        predicted, margin = rule.decide(problem.X)
        evaluation = problem.judge(rule, (predicted, margin))
        rewarded, value = (
            (predicted == problem.y) & (margin >= problem.margin),
            evaluation.objective,
        )
        if problem.spec.counts_margin:
            value += self.plain * evaluation.tiebreak
        elif problem.cautious:
            doubtful = (predicted == problem.y) & ~rewarded
            value -= float(problem.own_gains @ doubtful) / (1 + self.plain)
        share = value / (
            problem.gain_unit * len(rewarded)
        )  # so that a row is worth what it is to accuracy
        rank = (-evaluation.violation, share, evaluation.tiebreak, *self.tiebreaks(rule))
        reached = evaluation.objective if problem.spec.counts_margin else value
        return Individual(
            rule, rank, rewarded, evaluation.feasible and reached >= self.ceiling - 1e-12
        )

    def better(self, *rules: R) -> R:
        return max(rules, key=lambda rule: self.evaluate(rule).rank)
