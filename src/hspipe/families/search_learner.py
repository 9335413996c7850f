"""The learner of scores and trees, whose closest fit comes from a multistart search."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from hspipe.families.learner import Candidate, Learner
from hspipe.families.rule import R
from hspipe.families.searcher import RuleSearcher
from hspipe.families.smooth_fit import Link, Regularization, fitted_planes
from hspipe.families.training_problem import TrainingProblem, toy_problem
from hspipe.search.budget import Budget
from hspipe.search.multistart import evolve

_SAMPLE_ROWS = 10_000  # restarts see this many rows; the last run sees all
_CAUTIOUS_RUNS = 6  # a longer search would fit the noise
_compiled: set[type] = set()


class SearchLearner(Learner[R]):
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
