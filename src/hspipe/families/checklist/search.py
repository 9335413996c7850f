"""The search for a checklist: annealed runs, within a budget of work, and then a descent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hspipe.families.checklist.annealing import Annealer
from hspipe.families.checklist.lines import Lines
from hspipe.families.checklist.options import ChecklistOptions
from hspipe.families.checklist.scoring import LineScorer
from hspipe.families.checklist.splits import Splits
from hspipe.families.checklist.tuning import TUNING
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget


@dataclass(frozen=True)
class Search:
    """A long table is annealed on a sample of its rows, and finished on all of them."""

    problem: TrainingProblem
    splits: Splits
    options: ChecklistOptions
    order_weight: float
    budget: Budget

    def anew(self, effort: float, random: np.random.Generator, seed: Lines | None) -> Lines:
        """Make runs from an empty checklist. A `seed` competes with their results."""
        annealer = self._annealer(self.problem.sampled(TUNING.most_rows, random), random)
        sweeps = effort * min(TUNING.runs * TUNING.sweeps, self._affordable_sweeps(annealer))
        runs = max(round(sweeps / TUNING.sweeps), 1)
        if seed is not None:
            annealer.descend(seed)
        for _ in range(runs):
            annealer.anneal(max(round(sweeps / runs), TUNING.least_sweeps))
        lines = annealer.descend()
        if len(self.problem.y) > TUNING.most_rows:
            lines = self._annealer(self.problem, random).descend(lines)
        return lines.reduced()

    def without(self, column: int, start: Lines, random: np.random.Generator) -> Lines:
        """Descend from `start` with no line on one column."""
        return self._annealer(self.problem, random, [column]).descend(start).reduced()

    def _annealer(
        self, rows: TrainingProblem, random: np.random.Generator, banned: Sequence[int] = ()
    ) -> Annealer:
        n_lines = min(self.options.max_lines, len(self.splits))
        weight = n_lines * self.order_weight  # more lines can fit more noise
        scorer = LineScorer(rows, self.splits, self.options.max_points, weight)
        return Annealer(scorer, n_lines, self.budget, random, banned)

    def _affordable_sweeps(self, annealer: Annealer) -> float:
        n_lines = len(annealer.allowed)
        return TUNING.most_work / (n_lines * annealer.scorer.work(n_lines))
