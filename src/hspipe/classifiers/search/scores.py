"""The runs of the search for scores: smoothed ascent, then annealing on the exact counts."""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.classifiers.goal import Goal, norms
from hspipe.classifiers.rules import Rule, ScoreRule
from hspipe.classifiers.search import score_walk, smoothing
from hspipe.classifiers.search.budget import Budget
from hspipe.classifiers.search.tallies import floor_table
from hspipe.problem.step_problem import Evaluation

import os

P = lambda name, default: float(os.environ.get(name, default))
_PLAIN = P("PLAIN", 0.1)  # what a right prediction earns inside the margin, against 1 outside it
_STEPS = int(P("STEPS", 600))


class ScoreSearcher:
    def __init__(self, goal: Goal, budget: Budget) -> None:
        self.goal, self.budget, self.floors = goal, budget, floor_table(goal)
        n_rows, n_features = goal.X.shape
        self.weight = goal.shares * n_rows
        self.columns = np.ascontiguousarray(np.vstack([goal.X.T, np.ones(n_rows)]))
        self.blocks = (
            np.ascontiguousarray(_blocked(self.columns, 0).transpose(1, 0, 2)),
            _blocked(goal.y, -1),
            _blocked(self.weight, 0),
        )
        self.feature_size = max(float(np.sqrt(np.mean(goal.X**2))), 1e-3)
        self.unit = goal.norm_bound / 10 * min(self.feature_size, 10.0)  # a typical lead
        self.step_seconds = (
            2e-6 + (n_rows + 128) * (goal.n_classes * (n_features + 12) + 45) * 9e-11
        )
        self.visit_seconds = 1.2e-4 + n_rows * (70 + 5 * goal.n_classes + 0.5 * n_features) * 1e-9
        self.visits = int(P("VIS", 25)) * goal.n_classes
        self.run_seconds = _STEPS * self.step_seconds + self.visits * self.visit_seconds
        self.seconds = min(P("SEC", 7.0), 0.05 + 0.012 * n_rows)

    def fresh(self, random: np.random.Generator) -> ScoreRule:
        return self._walked(self.smoothed(random), self.visits, P("WT", 0.3), random)

    def smoothed(self, random: np.random.Generator, last_width: float | None = None) -> ScoreRule:
        """Ascend from a linear discriminant, with random shrinkage and class priors."""
        goal = self.goal
        members = (goal.y[:, None] == np.arange(goal.n_classes)) * self.weight[:, None]
        masses = members.sum(axis=0) + 1e-9
        means = members.T @ goal.X / masses[:, None]
        residuals = goal.X[:2000] - means[goal.y[:2000]]
        ridge = 10 ** random.uniform(-2.5, 0) * self.feature_size**2
        scatter = residuals.T @ residuals / len(residuals) + ridge * np.eye(len(means.T))
        weights = np.linalg.solve(scatter, means.T).T
        offsets = random.random() * np.log(masses) - (weights * means).sum(axis=1) / 2
        weights -= np.median(weights, axis=0)
        rule = ScoreRule(weights, offsets - np.median(offsets))
        planes = _planes(rule) * goal.norm_bound / max(np.median(norms(rule)), 1e-9)
        planes *= np.minimum(1, goal.norm_bound / max(norms(_rule(planes)).max(), 1e-9))
        return self._ascended(planes, random.uniform(0.2, P("T0", 1.0)), _STEPS, last_width)

    def reworked(self, rule: Rule, random: np.random.Generator) -> ScoreRule:
        planes, kind = _planes(rule), random.random()
        if kind < P("PW", 0.25):
            return self._walked(rule, 2 * self.visits, random.uniform(0.2, 0.7), random)
        if kind > 0.6:
            # A class that has lost its region gets no gradient: offer it part of a neighbour's.
            one, other = random.choice(len(planes), 2, replace=False)
            planes[one] += random.uniform(0.1, 1.0) * (planes[other] - planes[one])
        rule = self._ascended(planes, 10 ** random.uniform(-1.3, -0.2), _STEPS)
        return self._walked(rule, self.visits, P("WT", 0.3), random)

    def finished(self, rule: Rule, seconds: float, random: np.random.Generator) -> ScoreRule:
        found = [_rule(_planes(rule))]
        evaluation = self.goal.judge(rule)
        if evaluation.feasible and evaluation.objective >= self.goal.ceiling - 1e-12:
            return found[0]
        if not evaluation.feasible or len(self.goal.y) > 10_000:
            found.append(self._ascended(_planes(rule), 0.15, _STEPS))
        visits = max(round(seconds / self.visit_seconds), 20)
        found.append(self._walked(max(found, key=self._rank), visits, P("FT", 0.45), random))
        return max(found, key=self._rank)

    def preference(self, rule: Rule, evaluation: Evaluation) -> tuple[float, ...]:
        return (evaluation.objective + _PLAIN * evaluation.tiebreak,)

    def _rank(self, rule: Rule) -> tuple[float, ...]:
        evaluation = self.goal.judge(rule)
        return (-evaluation.violation, *self.preference(rule, evaluation))

    def _ascended(
        self, planes: Floats, first_width: float, steps: int, last_width: float | None = None
    ) -> ScoreRule:
        goal = self.goal
        last_width = last_width or float(
            np.clip(P("T1", 0.02) * goal.margin / self.unit, 0.002, 0.02)
        )
        widths = self.unit * np.geomspace(first_width, last_width, steps)
        best, velocity, memory = planes.copy(), np.zeros_like(planes), np.array([-np.inf, 0.0])
        prices = np.zeros((len(self.floors), 2))
        stride = P("STRIDE", 0.3) / max(self.feature_size, 1.0)
        for piece in self.budget.slices(widths, self.step_seconds):
            smoothing.ascend(
                *self.blocks, self.floors, float(goal.margin), float(goal.norm_bound), _PLAIN,
                piece, stride, planes, velocity, prices, best, memory,
            )  # fmt: skip
        return _rule(best)

    def _walked(
        self, rule: Rule, visits: int, heat: float, random: np.random.Generator
    ) -> ScoreRule:
        goal, planes = self.goal, _planes(rule)
        best, memory = planes.copy(), np.array([-np.inf, 3.0])
        # A margin a hair wider survives the rounding when the scaling is folded into the weights.
        margin = goal.margin * (1 + 1e-8)
        for piece in self.budget.slices(np.linspace(heat, 0.08, visits), self.visit_seconds):
            score_walk.walk(
                self.columns, goal.y, self.weight, self.floors, margin, float(goal.norm_bound),
                _PLAIN, P("WIN", 0.5) * self.unit, piece, planes, best, memory, int(random.integers(2**31)),
            )  # fmt: skip
        return _rule(best)


def _planes(rule: Rule) -> Floats:
    return np.column_stack([rule.weights, rule.offsets])


def _rule(planes: Floats) -> ScoreRule:
    return ScoreRule(planes[:, :-1].copy(), planes[:, -1].copy())


def _blocked(values: Array, padding: float) -> Array:
    """Cut the last axis into blocks, in single precision."""
    n_rows = values.shape[-1]
    padded = np.full((*values.shape[:-1], n_rows + -n_rows % smoothing.BLOCK), padding, np.float32)
    padded[..., :n_rows] = values
    return padded.reshape(*values.shape[:-1], -1, smoothing.BLOCK)
