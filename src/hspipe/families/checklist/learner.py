"""Fitting a checklist: annealed runs on the count, and the checklists that are nearly as good."""

import math
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from hspipe.families.checklist.lines import as_checklist, as_lines
from hspipe.families.checklist.options import ChecklistOptions
from hspipe.families.checklist.rule import Checklist
from hspipe.families.checklist.scoring import LineScorer
from hspipe.families.checklist.search import Search
from hspipe.families.checklist.splits import Splits
from hspipe.families.checklist.tuning import TUNING
from hspipe.families.learner import Candidate, Learner, ProcedureSettings
from hspipe.families.training_problem import TrainingProblem, toy_problem
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets


@dataclass
class ChecklistLearner(Learner[Checklist]):
    options: ChecklistOptions

    heeds_bounds = True
    ignores = ("norm_bound", "standardize", "margin")
    settings = ProcedureSettings(
        caution=0.7, validation_work=40_000, method_work=0.2, improves_final=True,
        rows_per_round=math.inf,
    )  # fmt: skip

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        """Offer a search for each reward for order. The less of it, the closer the fit.

        A fold gets one of its runs, and the whole table gets them all.
        """
        splits = Splits.of(self.options, problem)
        runs = (partial(self._searched, splits, w, 1 / TUNING.runs) for w in TUNING.order_weights)
        return [Candidate("search", (run,) * TUNING.runs, final=True) for run in runs]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: Checklist | None,
    ) -> Checklist:  # fmt: skip
        splits = Splits.of(self.options, problem)
        search = partial(self._searched, splits, min(TUNING.order_weights), effort, problem, budget)
        return budget.once(lambda own: search(own, seed), random)

    def _searched(
        self, splits: Splits, order_weight: float, effort: float, problem: TrainingProblem,
        budget: Budget, random: np.random.Generator, seed: Checklist | None = None,
    ) -> Checklist:  # fmt: skip
        if not len(splits):
            return _without_lines(problem)
        start = None if seed is None else as_lines(seed, splits, problem.X)
        search = Search(problem, splits, self.options, order_weight, budget)
        lines = search.anew(effort, random, start)
        return as_checklist(lines, splits, problem.X, problem.spec.focus)

    def alternatives(
        self, rule: Checklist, problem: TrainingProblem, budget: Budget, random: np.random.Generator
    ) -> list[Checklist]:
        """Search on from the rule without each of its columns in turn."""
        splits = Splits.of(self.options, problem)
        start, ours = as_lines(rule, splits, problem.X), problem.judge(rule).objective
        least = ours - TUNING.alternative_loss * abs(ours)
        search = Search(problem, splits, self.options, min(TUNING.order_weights), budget)
        used = set(splits.column_of[list(start.points)].tolist())
        by_columns: dict[bytes, tuple[float, Checklist]] = {}
        for column in sorted(used - set(splits.included)):
            if budget.over:
                break
            lines = search.without(column, start, random)
            other = as_checklist(lines, splits, problem.X, problem.spec.focus)
            seen, columns = problem.judge(other), other.used_features(problem.X.shape[1])
            if seen.feasible and seen.objective >= least and other.lines:
                by_columns.setdefault(columns.tobytes(), (seen.objective, other))
        ranked = sorted(by_columns.values(), key=itemgetter(0), reverse=True)
        return [other for _, other in ranked[: TUNING.alternatives]]

    def compile(self) -> None:
        splits = Splits.of(ChecklistOptions(), toy_problem())
        LineScorer(toy_problem(), splits, 1, 0.0).merits({}, 1.0)


def _without_lines(problem: TrainingProblem) -> Checklist:
    rule = Checklist((), np.zeros(1, np.int64))
    return rule.shifted(placed_offsets([Scored(problem.rates, rule.scores(problem.X))], whole=True))
