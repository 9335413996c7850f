"""The runs of the search for scores: smoothed ascent, then annealing on the exact counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.families.goal import Goal
from hspipe.families.kernel_inputs import border_for, kernel_margin
from hspipe.families.rule import leaders
from hspipe.families.score import smoothing, walk
from hspipe.families.score.logistic import shifted_to_ask
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.survey import Survey
from hspipe.families.score.tiles import tiled
from hspipe.families.searcher import RuleSearcher
from hspipe.search.budget import Budget
from hspipe.search.tallies import REQUIRED, Pays, Progress

_PLAIN = 0.1  # what a right prediction earns inside the margin, against 1 outside it
_STEPS = 300
_STRIDE = 0.15  # of the ascent, in sigmoid widths
_DRIFT = 0.6
_EVEN = 0.3  # the part of the walk's visits that all classes share, against 1 by their losses
_FIRST_PRICE, _COLD = 3.0, 0.08  # of the walk: a violation's price, and the last temperature
_REWORKS = {"walk": 0.03, "pull": 0.42, "noise": 0.13, "carve": 0.13, "tilt": 0.11, "reheat": 0.18}
# At a price this high the ascent cannot keep the floors, and exact moves do better.
_STRAINED_PRICE = 100.0
_STRAINED_REWORKS = {"walk": 0.4, "pull": 0.1, "carve": 0.35, "reheat": 0.15}


@dataclass(frozen=True)
class _Priced(ScoreRule):
    """A rule with the floors' multipliers that led to it, so that a rework need not find them."""

    prices: Floats


class ScoreSearcher(RuleSearcher[ScoreRule]):
    def __init__(self, goal: Goal, budget: Budget) -> None:
        super().__init__(goal, budget, goal.n_classes, _PLAIN)
        self.tiles, self.places = tiled(self.rows)
        self.label = np.zeros(len(self.pays.table), np.int64)
        self.label[self.rows.kind] = self.rows.label
        self.leeway = _leeways(goal, self.pays)
        (n_rows, n_features), n_classes = goal.X.shape, goal.n_classes
        self.feature_size = max(float(np.linalg.norm(goal.X) / np.sqrt(goal.X.size)), 1e-3)
        self.unit = goal.norm_bound / 10 * min(self.feature_size, 10.0)  # a typical lead
        self.step_seconds = 1.2e-6 + (n_rows + 128) * (n_classes * (n_features + 12) + 45) * 3e-11
        self.visit_seconds = 5e-5 + n_rows * (28 + 2 * n_classes + 0.2 * n_features) * 1e-9
        self.visits = 4 * n_classes
        self.run_seconds = 5e-4 + _STEPS * self.step_seconds + 2 * self.visits * self.visit_seconds
        # A lucky run wins a few rows at any size, and that is worth less among many rows.
        self.seconds = min(0.005 * n_rows, 3.2, max(5500 / n_rows, 1.5))

    def fresh(self, random: np.random.Generator, plainly: bool = False) -> ScoreRule:
        rule = self._discriminant(random)
        favour = None if plainly or random.random() < 0.2 else self._tilt(rule, random)
        width = 10 ** random.uniform(0.2, 1.0)
        rule = self._ascended(rule, width, 2 * _STEPS, favour, random)
        return self._walked(rule, self.visits, 0.3, random)

    def rough(self, random: np.random.Generator) -> ScoreRule:
        return self.fresh(random, plainly=True)

    def reworked(self, rule: ScoreRule, random: np.random.Generator) -> ScoreRule:
        """Disturb the rule, mostly by weighing the rows differently for a while."""
        shares = _STRAINED_REWORKS if self._prices(rule).max() > _STRAINED_PRICE else _REWORKS
        kind = random.choice(list(shares), p=list(shares.values()))
        if kind == "walk":
            return self._walked(rule, 5 * self.visits, random.uniform(0.2, 0.7), random)
        goal, favour = self.goal, None
        width = 10 ** random.uniform(*((-1.3, -0.2) if kind in ("pull", "noise") else (-1.0, 0.3)))
        if kind == "pull":
            favour = np.ones(len(goal.y))
            rows = self._near_misses(rule, 3 * width, int(random.integers(1, 6)), random)[0]
            favour[rows] = 10 ** random.uniform(0.5, 1.7)
        elif kind == "noise":
            favour = random.lognormal(0, random.uniform(0.5, 1.5), len(goal.y))
        elif kind == "tilt":
            favour = self._tilt(rule, random)
        elif kind == "carve":
            rule = self._carved(rule, random)
        rule = self._ascended(rule, width, _STEPS, favour, random)
        return self._walked(rule, self.visits, 0.3, random)

    def finished(self, rule: ScoreRule, seconds: float, random: np.random.Generator) -> ScoreRule:
        if not self.judged(rule).perfect and not self.budget.over:
            rule = self.better(rule, self._ascended(rule, 0.15, _STEPS, None, random))
            visits = max(round(seconds / self.visit_seconds), 20)
            rule = self.better(rule, self._walked(rule, visits, 0.45, random))
        if self.budget.cut_short and not self.goal.judge(rule).feasible:
            rule = self.better(rule, shifted_to_ask(self.goal, rule))
        return ScoreRule(rule.weights, rule.offsets)

    def _discriminant(self, random: np.random.Generator) -> ScoreRule:
        """Return a linear discriminant with random shrinkage and priors, scaled to the bound."""
        goal = self.goal
        members = (goal.y[:, None] == np.arange(goal.n_classes)) * self.rows.weight[:, None]
        masses = members.sum(axis=0) + 1e-9
        means = members.T @ goal.X / masses[:, None]
        some = slice(None, None, 1 + len(goal.y) // 2000)
        residuals = goal.X[some] - means[goal.y[some]]
        ridge = 10 ** random.uniform(-2.5, 0) * self.feature_size**2
        weights = _ridge_solve(residuals, ridge, means.T).T
        offsets = random.random() * np.log(masses) - (weights * means).sum(axis=1) / 2
        rule = ScoreRule(weights - np.median(weights, axis=0), offsets - np.median(offsets))
        return rule.stretched(goal.norm_bound)

    def _carved(self, rule: ScoreRule, random: np.random.Generator) -> ScoreRule:
        """Two classes that the margin cannot part both earn nothing: let one keep only a corner."""
        goal, planes = self.goal, _planes(rule)
        (row,), (rival,) = self._near_misses(rule, 3.0, 1, random)
        loser, winner = random.permutation([goal.y[row], rival])
        pair = np.flatnonzero((goal.y == loser) | (goal.y == winner))
        X, side = goal.X[pair] - goal.X[pair].mean(axis=0), goal.y[pair] == loser
        ridge = 10 ** random.uniform(-3, 0) * np.mean(X**2) + 1e-12
        direction = _ridge_solve(X, ridge, X.T @ side)
        direction *= random.lognormal(0, 0.5, len(direction))
        direction *= random.uniform(0.3, 2.0) * goal.norm_bound / (np.abs(direction).sum() + 1e-12)
        if np.diff(rule.scores(goal.X[pair])[:, [winner, loser]]).mean() > 0:
            planes[winner] = planes[loser]
        weights = planes[winner, :-1] + direction
        weights *= min(goal.norm_bound / (np.abs(weights).sum() + 1e-12), 1.0)
        lead = goal.X[pair] @ (weights - planes[winner, :-1]) - planes[winner, -1]
        offset = -np.quantile(lead, 1 - random.uniform(0.02, 0.25))
        planes[loser] = [*weights, np.clip(offset, -goal.norm_bound, goal.norm_bound)]
        return _priced(planes, np.zeros(len(self.pays.unit)))

    def _tilt(self, rule: ScoreRule, random: np.random.Generator) -> Floats:
        """Weigh the classes at random, and one that is often mistaken much more or less."""
        goal = self.goal
        wrong = (rule.decide(goal.X)[0] != goal.y) + 1e-3
        favour = random.lognormal(0, 0.4, goal.n_classes)
        favour[random.choice(goal.y, p=wrong / wrong.sum())] *= random.choice([0.05, 0.3, 4.0])
        return favour[goal.y]

    def _near_misses(
        self, rule: ScoreRule, reach: float, count: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw rows that miss the margin by about `reach` units or less, with their rivals."""
        goal, rows = self.goal, np.arange(len(self.goal.y))
        scores = rule.scores(goal.X)
        own, scores[rows, goal.y] = scores[rows, goal.y], -np.inf
        lack = (goal.margin + scores.max(axis=1) - own) / (reach * self.unit)
        chance = (lack > 0) / (1 + lack**2) + 1e-12
        drawn = random.choice(rows, count, p=chance / chance.sum())
        return drawn, scores[drawn].argmax(axis=1)

    def _prices(self, rule: ScoreRule) -> Floats:
        return rule.prices.copy() if isinstance(rule, _Priced) else np.zeros(len(self.pays.unit))

    def _ascended(
        self,
        rule: ScoreRule,
        first_width: float,
        steps: int,
        favour: Floats | None,
        random: np.random.Generator,
    ) -> ScoreRule:
        """Anneal the sigmoids; for the first part, each row's weight is times its `favour`."""
        goal, planes, prices = self.goal, _planes(rule), self._prices(rule)
        last_width = float(np.clip(0.02 * goal.margin / self.unit, 0.002, 0.02))
        widths = self.unit * np.geomspace(first_width, last_width, steps)
        phases = [(self.tiles, widths)]
        if favour is not None:
            early, late = np.split(widths, [int(steps * random.uniform(0.2, 0.6))])
            weight = self.tiles.weight * favour.astype(np.float32)[self.places]
            phases = [(self.tiles._replace(weight=weight), early), (self.tiles, late)]
        plain, urgency, sharpness = random.uniform([0, -0.5, 0.4], [0.4, 0.6, 1.0])
        pays, size = self.pays, max(self.feature_size, 1)
        if goal.ask.counts_margin:
            pays = pays._replace(unit=np.concatenate([[1, plain], pays.unit[REQUIRED:]]))
        style = smoothing.Style(
            goal.margin, goal.norm_bound, _STRIDE / size, 10**urgency, sharpness, self.leeway,
            _DRIFT / size,
        )  # fmt: skip
        best, velocity = planes.copy(), np.zeros_like(planes)
        near, room = self.tiles.blank(), Survey.empty(self.tiles, pays, self.label)
        for tiles, schedule in phases:
            state, merit = smoothing.Ascent.at(planes, best, velocity, prices), -np.inf
            for piece in self.budget.slices(schedule, self.step_seconds):
                merit = smoothing.ascend(tiles, near, pays, state, style, room, piece, merit)
        return _priced(best, prices)

    def _walked(
        self, rule: ScoreRule, visits: int, heat: float, random: np.random.Generator
    ) -> ScoreRule:
        margin, bound = kernel_margin(self.goal), self.goal.norm_bound
        state = walk.ScoreWalk(_planes(rule), _planes(rule), margin, bound, 0.5 * self.unit)
        room = walk.Standings.empty(self.rows, self.pays), border_for(self.rows, self.pays)
        progress = Progress(-np.inf, _FIRST_PRICE)
        leads = self._losing_classes(rule, visits, random)
        schedule = np.column_stack([np.linspace(heat, _COLD, visits), leads])
        for piece in self.budget.slices(schedule, self.visit_seconds):
            seed = int(random.integers(2**31))
            progress = walk.walk(self.rows, self.pays, state, *room, piece, progress, seed)
        return _priced(state.best, self._prices(rule))

    def _losing_classes(self, rule: ScoreRule, count: int, random: np.random.Generator) -> Array:
        """Draw classes, mostly by their part in the rows that earn nothing."""
        goal = self.goal
        predicted, lead = leaders(goal.X @ rule.weights.T + rule.offsets)
        unpaid = (predicted != goal.y) | (lead < goal.margin)
        both = np.concatenate([goal.y[unpaid], predicted[unpaid]])
        losses = np.bincount(both, minlength=goal.n_classes)
        chance = losses + _EVEN * (len(both) + 1) / goal.n_classes
        return random.choice(goal.n_classes, count, p=chance / chance.sum())


def _leeways(goal: Goal, pays: Pays) -> Floats:
    """Return, for each requirement, a violation that is small beside the rows that it counts."""
    paying = goal.ledger.sizes @ (pays.table.max(axis=1) > 0)
    leeway: Floats = 2 + np.maximum(0.01 * paying, 0.1 * np.abs(pays.constant * pays.unit))
    return leeway


def _ridge_solve(residuals: Floats, ridge: float, targets: Floats) -> Floats:
    """Solve (scatter + ridge·I) w = targets, in the smaller of the rows' and features' spaces."""
    count, width = residuals.shape
    if width <= count:
        scatter = residuals.T @ residuals / count + ridge * np.eye(width)
        return np.linalg.solve(scatter, targets).astype(float)
    gram = residuals @ residuals.T + count * ridge * np.eye(count)
    return (targets - residuals.T @ np.linalg.solve(gram, residuals @ targets)) / ridge


def _planes(rule: ScoreRule) -> Floats:
    return np.ascontiguousarray(np.column_stack([rule.weights, rule.offsets]))


def _priced(planes: Floats, prices: Floats) -> ScoreRule:
    return _Priced(planes[:, :-1].copy(), planes[:, -1].copy(), prices)
