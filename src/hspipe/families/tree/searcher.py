"""The runs of the multistart search for trees: grow a tree or a subtree, then anneal it."""

import numpy as np

from hspipe.families.search_learner import RuleSearcher
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree import annealing
from hspipe.families.tree.growing import oblique_tree, regrown
from hspipe.families.tree.rule import TreeRule, leaf_paths
from hspipe.families.tree.split_annealing import SplitWork
from hspipe.families.tree.tuning import TUNING
from hspipe.search.budget import Budget
from hspipe.search.merit import Progress


class TreeSearcher(RuleSearcher[TreeRule]):
    def __init__(
        self, problem: TrainingProblem, budget: Budget, depth: int, max_nonzero: int | None
    ) -> None:
        super().__init__(problem, budget, 2**depth, TUNING.plain_reward)
        self.depth, self.max_nonzero = depth, max_nonzero
        n_rows, n_features = problem.X.shape
        n_splits = 2**depth - 1
        self.sweep_seconds = n_splits * 12e-6 + n_rows * depth * (150 + 4 * n_features) * 1e-9
        self.run_seconds = TUNING.sweeps * self.sweep_seconds + n_splits * 6e-4
        self.seconds = max(min(1.25, 0.0028 * n_rows), min(TUNING.min_runs * self.run_seconds, 6.0))

    def restart(self, random: np.random.Generator) -> TreeRule:
        rule = oblique_tree(self.problem, self.depth, self.max_nonzero, random)
        return self._annealed(rule, TUNING.sweeps, TUNING.restart_temperature, 0.5, random)

    def perturb(self, rule: TreeRule, random: np.random.Generator) -> TreeRule:
        if self.depth > 1 and random.random() < TUNING.regrow_probability:
            # Regrow some subtree on the path of a row that is wrong now.
            leaf = rule.route(self.problem.X)[0]
            wrong = (rule.leaf_classes[leaf] != self.problem.y) + 1e-3
            splits = leaf_paths(self.depth)[0][:, random.integers(1, self.depth)]
            node = splits[random.choice(leaf, p=wrong / wrong.sum())]
            rows = np.flatnonzero(splits[leaf] == node)
            rule = regrown(rule, node, rows, self.problem, self.max_nonzero, random)
        temperature = random.uniform(*TUNING.perturb_temperatures)
        return self._annealed(rule, TUNING.sweeps, temperature, 0.3 * random.random(), random)

    def polish(self, rule: TreeRule, seconds: float, random: np.random.Generator) -> TreeRule:
        sweeps = int(np.clip(seconds / self.sweep_seconds, 6, 1500))
        found = self._annealed(rule, sweeps * 2 // 3, TUNING.polish_temperature, 0.0, random)
        best = self._pruned(self.better(rule, found))
        # At this temperature the counts stay, and the splits drift to where their margins are wide.
        widened = self._annealed(best, min(sweeps // 3, 150), 1e-3, 1e-2, random, cool=False)
        kept = self.evaluate(widened).rank[:2] >= self.evaluate(best).rank[:2]
        return self._pruned(widened) if kept else best

    def tiebreaks(self, rule: TreeRule) -> tuple[float, ...]:
        leaf, margin = rule.route(self.problem.X)
        clearance = np.minimum(margin / self.problem.norm_bound, 0.2).mean()
        return (-len(np.unique(leaf)), clearance)

    def _annealed(
        self, rule: TreeRule, sweeps: int, temperature: float, wide_weight: float,
        random: np.random.Generator, cool: bool = True,
    ) -> TreeRule:  # fmt: skip
        problem, margin = self.problem, self.kernel_margin
        planes, labels = rule.planes, rule.leaf_classes
        fading = np.linspace(1, 0 if cool else 1, sweeps)
        schedule = np.column_stack([temperature * (0.15 + 0.85 * fading), wide_weight * fading**2])
        state = annealing.State(planes, labels.copy(), planes.copy(), labels.copy(), margin)
        split_work = SplitWork(
            np.zeros((3, planes.shape[1])), np.zeros((3, len(self.coefs.unit))),
            float(problem.norm_bound), int(self.max_nonzero or problem.X.shape[1]),
        )  # fmt: skip
        routing = annealing.Routing.empty(len(planes), len(problem.y), self.coefs)
        work = annealing.Work(routing, self.empty_active_rows(), split_work)
        progress = Progress(-np.inf, TUNING.first_penalty if cool else TUNING.penalty_range[1])
        for piece in self.budget.slices(schedule, self.sweep_seconds):
            seed = int(random.integers(2**31))
            progress = annealing.anneal(self.rows, self.coefs, state, work, piece, progress, seed)
        return TreeRule.of(state.best, state.best_labels)

    def _pruned(self, rule: TreeRule) -> TreeRule:
        """Make idle every split that the tree does as well without."""
        evaluation = self.problem.judge(rule)
        for split in np.flatnonzero(rule.weights.any(axis=1))[::-1]:
            for offset in (self.problem.norm_bound, -self.problem.norm_bound):
                if self.budget.over:
                    return rule
                trial = TreeRule(rule.weights.copy(), rule.offsets.copy(), rule.leaf_classes)
                trial.weights[split], trial.offsets[split] = 0.0, offset
                pruned = self.problem.judge(trial)
                if not evaluation.beats(pruned):
                    rule, evaluation = trial, pruned
                    break
        return rule
