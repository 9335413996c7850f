"""The runs of the multistart search for scores: gradient ascent, then simulated annealing."""

from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.families.rule import leaders
from hspipe.families.score import annealing, ascent
from hspipe.families.score.gradient import GradientWork, row_blocks
from hspipe.families.score.logistic import with_placed_offsets
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.tuning import TUNING
from hspipe.families.search_learner import RuleSearcher
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget
from hspipe.search.merit import CONSTRAINTS, Progress


@dataclass(frozen=True)
class _WithMultipliers(ScoreRule):
    """A rule with its constraints' multipliers, so that the next ascent need not find them."""

    multipliers: Floats


class ScoreSearcher(RuleSearcher[ScoreRule]):
    def __init__(self, problem: TrainingProblem, budget: Budget) -> None:
        super().__init__(problem, budget, problem.n_classes, TUNING.plain_reward)
        self.blocks, self.places = row_blocks(self.rows)
        self.label = problem.rates.strata.label.astype(np.int64)
        # For each constraint, a violation that is small beside the rows that it counts.
        table, constant, unit = self.coefs
        counted = problem.rates.sizes @ (table.max(axis=1) > 0)
        self.tolerance = 2 + np.maximum(0.01 * counted, 0.1 * np.abs(constant * unit))
        (n_rows, n_features), n_classes = problem.X.shape, problem.n_classes
        self.feature_size = max(float(np.linalg.norm(problem.X) / np.sqrt(problem.X.size)), 1e-3)
        self.unit = problem.norm_bound / 10 * min(self.feature_size, 10.0)  # a typical lead
        self.step_seconds = 1.2e-6 + (n_rows + 128) * (n_classes * (n_features + 12) + 45) * 3e-11
        self.visit_seconds = 5e-5 + n_rows * (28 + 2 * n_classes + 0.2 * n_features) * 1e-9
        self.visits = 4 * n_classes
        ascent_seconds = TUNING.steps * self.step_seconds
        self.run_seconds = 5e-4 + ascent_seconds + 2 * self.visits * self.visit_seconds
        # A lucky run wins a few rows at any size, and that is worth less among many rows.
        self.seconds = min(0.005 * n_rows, 3.2, max(5500 / n_rows, 1.5))

    def restart(self, random: np.random.Generator, unweighted: bool = False) -> ScoreRule:
        rule = self._discriminant(random)
        unweighted = unweighted or random.random() < 0.2
        emphasis = None if unweighted else self._class_emphasis(rule, random)
        width = 10 ** random.uniform(*TUNING.restart_log_widths)
        rule = self._ascended(rule, width, 2 * TUNING.steps, emphasis, random)
        return self._annealed(rule, self.visits, TUNING.temperature, random)

    def quick_run(self, random: np.random.Generator) -> ScoreRule:
        return self.restart(random, unweighted=True)

    def perturb(self, rule: ScoreRule, random: np.random.Generator) -> ScoreRule:
        """Disturb the rule, mostly by weighing the rows differently for a while."""
        is_hard = self._multipliers(rule).max() > TUNING.hard_multiplier
        shares = TUNING.hard_perturbations if is_hard else TUNING.perturbations
        kind = random.choice(shares._fields, p=shares)
        if kind == "anneal":
            return self._annealed(rule, 5 * self.visits, random.uniform(0.2, 0.7), random)
        problem, emphasis = self.problem, None
        logs = TUNING.row_log_widths if kind in ("boost", "noise") else TUNING.other_log_widths
        width = 10 ** random.uniform(*logs)
        if kind == "boost":
            emphasis = np.ones(len(problem.y))
            rows = self._near_misses(rule, 3 * width, int(random.integers(1, 6)), random)[0]
            emphasis[rows] = 10 ** random.uniform(0.5, 1.7)
        elif kind == "noise":
            emphasis = random.lognormal(0, random.uniform(0.5, 1.5), len(problem.y))
        elif kind == "reweight":
            emphasis = self._class_emphasis(rule, random)
        elif kind == "carve":
            rule = self._carved(rule, random)
        rule = self._ascended(rule, width, TUNING.steps, emphasis, random)
        return self._annealed(rule, self.visits, TUNING.temperature, random)

    def polish(self, rule: ScoreRule, seconds: float, random: np.random.Generator) -> ScoreRule:
        if not self.evaluate(rule).perfect and not self.budget.over:
            ascended = self._ascended(rule, TUNING.polish_width, TUNING.steps, None, random)
            rule = self.better(rule, ascended)
            visits = max(round(seconds / self.visit_seconds), 20)
            annealed = self._annealed(rule, visits, TUNING.polish_temperature, random)
            rule = self.better(rule, annealed)
        if self.budget.cut_short and not self.problem.judge(rule).feasible:
            rule = self.better(rule, with_placed_offsets(self.problem, rule))
        return ScoreRule(rule.weights, rule.offsets)

    def _discriminant(self, random: np.random.Generator) -> ScoreRule:
        """Return a linear discriminant with random shrinkage and priors, scaled to the bound."""
        problem = self.problem
        members = (problem.y[:, None] == np.arange(problem.n_classes)) * self.rows.weight[:, None]
        masses = members.sum(axis=0) + 1e-9
        means = members.T @ problem.X / masses[:, None]
        some = slice(None, None, 1 + len(problem.y) // 2000)
        residuals = problem.X[some] - means[problem.y[some]]
        ridge = 10 ** random.uniform(-2.5, 0) * self.feature_size**2
        weights = _ridge_solve(residuals, ridge, means.T).T
        offsets = random.random() * np.log(masses) - (weights * means).sum(axis=1) / 2
        rule = ScoreRule(weights - np.median(weights, axis=0), offsets - np.median(offsets))
        return rule.stretched(problem.norm_bound)

    def _carved(self, rule: ScoreRule, random: np.random.Generator) -> ScoreRule:
        """Two classes that the margin cannot separate both earn nothing: shrink one to a corner."""
        problem, planes, bound = self.problem, rule.planes, self.problem.norm_bound
        (row,), (rival,) = self._near_misses(rule, 3.0, 1, random)
        loser, winner = random.permutation([problem.y[row], rival])
        pair = np.flatnonzero((problem.y == loser) | (problem.y == winner))
        X, side = problem.X[pair] - problem.X[pair].mean(axis=0), problem.y[pair] == loser
        ridge = 10 ** random.uniform(-3, 0) * np.mean(X**2) + 1e-12
        direction = _ridge_solve(X, ridge, X.T @ side)
        direction *= random.lognormal(0, 0.5, len(direction))
        direction *= random.uniform(0.3, 2.0) * bound / (np.abs(direction).sum() + 1e-12)
        if np.diff(rule.scores(problem.X[pair])[:, [winner, loser]]).mean() > 0:
            planes[winner] = planes[loser]
        weights = planes[winner, :-1] + direction
        weights *= min(bound / (np.abs(weights).sum() + 1e-12), 1.0)
        lead = problem.X[pair] @ (weights - planes[winner, :-1]) - planes[winner, -1]
        offset = -np.quantile(lead, 1 - random.uniform(0.02, 0.25))
        planes[loser] = [*weights, np.clip(offset, -bound, bound)]
        return _WithMultipliers.of(planes, np.zeros(len(self.coefs.unit)))

    def _class_emphasis(self, rule: ScoreRule, random: np.random.Generator) -> Floats:
        """Weigh the classes at random, and one that is often mistaken much more or less."""
        problem = self.problem
        wrong = (rule.decide(problem.X)[0] != problem.y) + 1e-3
        emphasis = random.lognormal(0, 0.4, problem.n_classes)
        emphasis[random.choice(problem.y, p=wrong / wrong.sum())] *= random.choice([0.05, 0.3, 4.0])
        return emphasis[problem.y]

    def _near_misses(
        self, rule: ScoreRule, reach: float, count: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw rows that miss the margin by about `reach` units or less, with their rivals."""
        problem, rows = self.problem, np.arange(len(self.problem.y))
        scores = rule.scores(problem.X)
        own, scores[rows, problem.y] = scores[rows, problem.y], -np.inf
        lack = (problem.margin + scores.max(axis=1) - own) / (reach * self.unit)
        chance = (lack > 0) / (1 + lack**2) + 1e-12
        drawn = random.choice(rows, count, p=chance / chance.sum())
        return drawn, scores[drawn].argmax(axis=1)

    def _multipliers(self, rule: ScoreRule) -> Floats:
        if isinstance(rule, _WithMultipliers):
            return rule.multipliers.copy()
        return np.zeros(len(self.coefs.unit))

    def _ascended(
        self, rule: ScoreRule, first_width: float, steps: int, emphasis: Floats | None,
        random: np.random.Generator,
    ) -> ScoreRule:  # fmt: skip
        """Narrow the sigmoids. For the first part, each row's weight is times its `emphasis`."""
        problem, planes, multipliers = self.problem, rule.planes, self._multipliers(rule)
        last_width = float(np.clip(0.02 * problem.margin / self.unit, 0.002, 0.02))
        widths = self.unit * np.geomspace(first_width, last_width, steps)
        phases = [(self.blocks, widths)]
        if emphasis is not None:
            early, late = np.split(widths, [int(steps * random.uniform(0.2, 0.6))])
            weight = self.blocks.weight * emphasis.astype(np.float32)[self.places]
            phases = [(self.blocks._replace(weight=weight), early), (self.blocks, late)]
        plain, log_rate, sharpness = random.uniform([0, -0.5, 0.4], [0.4, 0.6, 1.0])
        coefs, size = self.coefs, max(self.feature_size, 1)
        if problem.spec.counts_margin:
            coefs = coefs._replace(unit=np.concatenate([[1, plain], coefs.unit[CONSTRAINTS:]]))
        options = ascent.Options(
            problem.margin, problem.norm_bound, TUNING.step_size / size, 10**log_rate, sharpness,
            self.tolerance, TUNING.active_drift / size,
        )  # fmt: skip
        best, velocity = planes.copy(), np.zeros_like(planes)
        near, work = self.blocks.blank(), GradientWork.empty(self.blocks, coefs, self.label)
        for blocks, schedule in phases:
            state, merit = ascent.State.at(planes, best, velocity, multipliers), -np.inf
            for piece in self.budget.slices(schedule, self.step_seconds):
                merit = ascent.ascend(blocks, near, coefs, state, options, work, piece, merit)
        return _WithMultipliers.of(best, multipliers)

    def _annealed(
        self, rule: ScoreRule, visits: int, temperature: float, random: np.random.Generator
    ) -> ScoreRule:
        rows, coefs, bound = self.rows, self.coefs, self.problem.norm_bound
        state = annealing.State(rule.planes, rule.planes, self.kernel_margin, bound, self.unit / 2)
        work, active = annealing.Work.empty(rows, coefs), self.empty_active_rows()
        progress = Progress(-np.inf, TUNING.first_penalty)
        leads = self._losing_classes(rule, visits, random)
        temperatures = np.linspace(temperature, TUNING.last_temperature, visits)
        schedule = np.column_stack([temperatures, leads])
        for piece in self.budget.slices(schedule, self.visit_seconds):
            seed = int(random.integers(2**31))
            progress = annealing.anneal(rows, coefs, state, work, active, piece, progress, seed)
        return _WithMultipliers.of(state.best, self._multipliers(rule))

    def _losing_classes(self, rule: ScoreRule, count: int, random: np.random.Generator) -> Array:
        """Draw classes, mostly by their part in the rows that earn nothing."""
        problem = self.problem
        predicted, lead = leaders(problem.X @ rule.weights.T + rule.offsets)
        missed = (predicted != problem.y) | (lead < problem.margin)
        both = np.concatenate([problem.y[missed], predicted[missed]])
        losses = np.bincount(both, minlength=problem.n_classes)
        chance = losses + TUNING.even_visits * (len(both) + 1) / problem.n_classes
        return random.choice(problem.n_classes, count, p=chance / chance.sum())


def _ridge_solve(residuals: Floats, ridge: float, targets: Floats) -> Floats:
    """Solve (scatter + ridge·I) w = targets, in the smaller of the rows' and features' spaces."""
    count, width = residuals.shape
    if width <= count:
        scatter = residuals.T @ residuals / count + ridge * np.eye(width)
        return np.linalg.solve(scatter, targets).astype(float)
    gram = residuals @ residuals.T + count * ridge * np.eye(count)
    return (targets - residuals.T @ np.linalg.solve(gram, residuals @ targets)) / ridge
