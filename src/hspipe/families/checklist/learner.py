"""Fitting a checklist: annealed runs on the count, and the checklists that are nearly as good."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hspipe.families.checklist.annealing import Annealer
from hspipe.families.checklist.lines import as_checklist, as_lines
from hspipe.families.checklist.options import ChecklistOptions
from hspipe.families.checklist.rule import Checklist
from hspipe.families.checklist.scoring import LineScorer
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
    settings = ProcedureSettings(caution=0.4, validation_work=20_000)

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        splits = Splits.of(self.options, problem)
        fit = partial(self._searched, splits, TUNING.order_weight, 1 / TUNING.runs)
        return [Candidate("search", (fit,), final=True)]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: Checklist | None,
    ) -> Checklist:  # fmt: skip
        splits = Splits.of(self.options, problem)
        search = partial(self._searched, splits, TUNING.order_weight, effort, problem, budget)
        return budget.once(lambda own: search(own, seed), random)

    def _searched(
        self, splits: Splits, order_weight: float, effort: float, problem: TrainingProblem,
        budget: Budget, random: np.random.Generator, seed: Checklist | None = None,
    ) -> Checklist:  # fmt: skip
        if not len(splits):
            return _without_lines(problem)
        n_lines = min(self.options.max_lines, len(splits))

        def annealer_for(rows: TrainingProblem) -> Annealer:
            scorer = LineScorer(rows, splits, self.options.max_points, order_weight)
            return Annealer(scorer, n_lines, budget, random)

        sample = problem.sampled(TUNING.most_rows, random)
        annealer = annealer_for(sample)
        affordable = TUNING.most_work / (n_lines * annealer.scorer.work(n_lines))
        sweeps = effort * min(TUNING.runs * TUNING.sweeps, affordable)
        runs = max(round(sweeps / TUNING.sweeps), 1)
        if seed is not None:
            annealer.descend(as_lines(seed, splits, problem.X))
        for _ in range(runs):
            annealer.anneal(None, max(round(sweeps / runs), 2))
        lines = annealer.descend()
        if sample is not problem:
            lines = annealer_for(problem).descend(lines)
        return as_checklist(lines.reduced(), splits, problem.X, problem.spec.focus)

    def compile(self) -> None:
        splits = Splits.of(ChecklistOptions(), toy_problem())
        LineScorer(toy_problem(), splits, 1, 0.0).merits({}, 1.0)


def _without_lines(problem: TrainingProblem) -> Checklist:
    rule = Checklist((), np.zeros(1, np.int64))
    return rule.shifted(placed_offsets([Scored(problem.rates, rule.scores(problem.X))], whole=True))
