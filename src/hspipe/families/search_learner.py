"""What the learners of scores and of trees share: fitting a rule by a multistart search.

A `SearchLearner` plans the search, and a family's `RuleSearcher` makes its runs.
"""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from hspipe.families.learner import Candidate, Learner
from hspipe.families.rule import R
from hspipe.families.smooth_fit import Link, Regularization, fitted_planes
from hspipe.families.training_problem import TrainingProblem, toy_problem
from hspipe.search.budget import Budget
from hspipe.search.line_search import ActiveRows
from hspipe.search.merit import CONSTRAINTS, PLAIN, WITH_MARGIN, Coefficients, Rows
from hspipe.search.multistart import Individual, Searcher, evolve
from hspipe.search.simd import padded

_SAMPLE_ROWS = 10_000  # restarts see this many rows; the last run sees all
_CAUTIOUS_RUNS = 6  # a longer search would fit the noise
_TIEBREAK = 0.002  # what any right prediction gains, where accuracy is not the objective
_BANDING_ERRORS, _ROUNDING = 2.0, 1e-9
_compiled: set[type] = set()


class RuleSearcher(Searcher[R]):
    """The runs of one kind of rule on one training problem."""

    seconds: float  # an estimate for the whole search, which sets its length

    def __init__(
        self, problem: TrainingProblem, budget: Budget, most_classes: int, plain: float
    ) -> None:
        """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
        self.problem, self.budget, self.ceiling = problem, budget, problem.ceiling(most_classes)
        self.plain, self.rows, self.coefs = plain, _rows(problem), _coefficients(problem, plain)
        # What each row adds to the objective by being right.
        self.own_gains = problem.weight * problem.gains[0][self.rows.stratum, problem.y].clip(0)
        # A margin a hair wider survives the rounding when scaling is folded into the weights.
        self.kernel_margin = problem.margin * (1 + 1e-8)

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
        right, value = predicted == problem.y, evaluation.objective
        rewarded = right & (margin >= problem.margin)
        if problem.spec.counts_margin:
            value += self.plain * evaluation.tiebreak
        elif problem.cautious:
            value -= float(self.own_gains @ (right & ~rewarded)) / (1 + self.plain)
        share = value / (problem.gain_unit * len(right))  # a row is worth what it is to accuracy
        rank = (-evaluation.violation, share, evaluation.tiebreak, *self.tiebreaks(rule))
        reached = evaluation.objective if problem.spec.counts_margin else value
        is_perfect = evaluation.feasible and reached >= self.ceiling - 1e-12
        return Individual(rule, rank, rewarded, is_perfect)

    def better(self, *rules: R) -> R:
        return max(rules, key=lambda rule: self.evaluate(rule).rank)

    def empty_active_rows(self) -> ActiveRows:
        return ActiveRows.empty(len(self.rows.columns), len(self.problem.y), len(self.coefs.unit))


class SearchLearner(Learner[R]):
    heeds_bounds = True

    bounds: tuple[float, ...]  # the norm bounds that validation compares

    @abstractmethod
    def searcher(self, problem: TrainingProblem, budget: Budget) -> RuleSearcher[R]: ...

    @abstractmethod
    def grid(self, problem: TrainingProblem) -> list[Candidate]:
        """List the candidates of `norm_bound="auto"`."""

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        if not math.isinf(problem.norm_bound):
            return []
        return self.grid(problem) if searching else [*map(self.search_within, self.bounds)]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: R | None,
    ) -> R:  # fmt: skip
        sample = problem.sampled(_SAMPLE_ROWS, random)
        searcher, rounds = self.searcher(sample, budget), _rounds(problem)
        short = _CAUTIOUS_RUNS * rounds * searcher.run_seconds if problem.cautious else math.inf
        seconds = effort * min(searcher.seconds, short)
        # Floors met on a sample are not yet met on all rows, so the last run is sure of some time.
        with budget.part(0.9 if sample is problem else 0.5):
            for _ in range(rounds):
                if not problem.rates.is_linear:
                    searcher = self.searcher(replace(sample, near=seed), budget)
                seed = evolve(searcher, 0.9 * seconds / rounds, budget, random, seed)
        assert seed is not None
        rule, last = seed, self.searcher(replace(problem, near=seed), budget)
        seconds *= 0.1 * math.sqrt(len(problem.y) / len(sample.y))
        # A rule from a sample has further to go, by luck in part, and two tries suit two cores.
        shares = [1.0] if sample is problem else [0.5, 0.5]
        tries = budget.run(
            lambda part, own: last.evaluate(last.polish(rule, part * seconds, own)), shares, random
        )
        return max(tries, key=lambda each: each.rank).found

    def search_within(self, bound: float) -> Candidate:
        def fit(problem: TrainingProblem, budget: Budget, random: np.random.Generator) -> R:
            searcher = self.searcher(problem, budget)
            rule = searcher.quick_run(random)
            for _ in range(_rounds(problem) - 1):
                searcher = self.searcher(replace(problem, near=rule), budget)
                rule = searcher.better(rule, searcher.quick_run(random))
            return rule

        return Candidate("search", (fit,), bound=bound)

    def compile(self) -> None:
        if type(self) in _compiled:
            return
        problem, budget = toy_problem(), Budget(math.inf, 1)
        self.searcher(problem, budget).restart(np.random.default_rng(0))
        link, penalty = Link.argmax(2), Regularization(1, 1, 1)
        fitted_planes(problem, link, np.ones((2, 3)), np.zeros(2), penalty, budget)
        _compiled.add(type(self))


def _rounds(problem: TrainingProblem) -> int:
    """A ratio is searched as a short sequence of linear objectives, each made at the last rule."""
    return 1 if problem.rates.is_linear else 3


def _rows(problem: TrainingProblem) -> Rows:
    n_rows, n_features = problem.X.shape
    columns = padded((n_features + 1, n_rows))
    columns[:-1, :n_rows], columns[-1, :n_rows] = problem.X.T, 1.0
    return Rows(columns, problem.y, problem.rates.strata.of_row, problem.shares * n_rows)


def _coefficients(problem: TrainingProblem, plain: float) -> Coefficients:
    (coefs, constant, unit), right = problem.rates.conditions, problem.rates.right[:, :-1]
    gains = problem.gains[0] * problem.weight.mean() / problem.gain_unit  # about 1 for a row
    own = np.maximum(gains, 0) * right
    # The weights of the rows that clear the margin, and of those that are merely right.
    weights = (1.0, plain) if problem.cautious or problem.spec.counts_margin else (plain, 1.0)
    table = np.zeros((*gains.shape, CONSTRAINTS + len(unit)))
    table[..., WITH_MARGIN] = own + _TIEBREAK * right * (not problem.spec.counts_margin)
    table[..., PLAIN] = table[..., WITH_MARGIN] + (gains - own) * (1 + plain) / weights[PLAIN]
    table[..., CONSTRAINTS:] = coefs.transpose(1, 2, 0)
    constants = np.append([0.0, 0.0], constant.astype(float))
    if problem.rates.is_weighted:  # a kernel knows only the band of a row's weight
        constants[CONSTRAINTS:] += _ROUNDING - _BANDING_ERRORS * problem.rates.banding_errors
    return Coefficients(table, constants, np.append(weights, unit))
