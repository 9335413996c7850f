"""The search for the best axis-aligned tree under the requirements.

With a price for each condition, a tree's value is a sum over its leaves, so dynamic programming
finds the best tree. That value bounds the objective of every tree that meets the conditions.
Cutting planes choose the prices with the lowest bound. Branch and bound then goes through the trees
whose value exceeds the best objective so far, and counts their conditions exactly.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis.beam import Beam, Width
from hspipe.families.tree.axis.cuts import Cuts, Tree
from hspipe.families.tree.axis.pricing import Pricing, condition_constants, dual_prices
from hspipe.families.tree.axis.refining import refined
from hspipe.families.tree.axis.rule import AxisTree
from hspipe.families.tree.axis.subtrees import Node, Subtrees
from hspipe.families.tree.axis.tuning import TUNING
from hspipe.search.budget import Budget


class _Found(NamedTuple):
    violation: float
    loss: float  # minus the objective, which has paid for the splits
    tree: Tree


def best_tree(
    problem: TrainingProblem, cuts: Cuts, depth: int, budget: Budget, *, split_price: float = 0.0,
    breadth: float = 1.0,
) -> AxisTree:  # fmt: skip
    """Each split has to win `split_price` rows. `breadth` widens the beam of a deeper tree."""
    beam, rows = Beam(problem, cuts, budget), np.arange(len(problem.y))
    search = _Search(problem, beam, depth, max(split_price, TUNING.least_split_price))
    if depth <= 2:
        # A stump has only the idle cut above it.
        every = Width(len(cuts.axes) if depth == 2 else 0, cuts.starts[-1])
        search.solve(beam.pair_counts(rows, search.pricing, every), TUNING.whole_front)
    else:

        def widened(count: int) -> int:
            return math.ceil(count * breadth)

        per_axis, front = widened(TUNING.cuts_per_axis), widened(TUNING.front)
        top = beam.pair_counts(rows, search.pricing, Width(widened(TUNING.top_axes), per_axis))
        search.solve(top, front)
        first, *others = TUNING.branches[depth]
        width = Width(widened(TUNING.lower_axes), per_axis)
        search.solve(
            beam.deepened(rows, top, search.pricing, [widened(first), *others], width), front
        )
    return refined(search.rule, problem, beam, search.pricing)


class _Search:
    """Keeps the best rule and the last prices, from one solve to the next."""

    rule: AxisTree

    def __init__(
        self, problem: TrainingProblem, beam: Beam, depth: int, split_price: float
    ) -> None:
        self.problem, self.beam, self.depth = problem, beam, depth
        constants = condition_constants(problem)
        prices = np.ones(len(constants))
        self.pricing = Pricing(beam.channels.coefs(problem), constants, split_price, prices)
        self.rank = math.inf, math.inf  # the violation and true loss of `rule`, for a ratio
        self.known: list[Floats] = []  # the totals of whole trees, which are the cutting planes
        self.found = _Found(math.inf, math.inf, 0)

    def solve(self, root: Node, most: int) -> None:
        """Solve a ratio as a sequence of linear objectives, each made at the last rule.

        `most` is the number of subtrees that a front keeps.
        """
        problem = self.problem
        for _ in range(TUNING.ratio_rounds):
            self._find_prices(root)
            self._close_gap(root, most)
            rule = self.beam.cuts.rule(self.found.tree, self.depth, problem)
            if problem.rates.is_linear:
                self.rule = rule
                return
            seen, paid = problem.judge(rule), self.pricing.split_price * rule.size
            if (rank := (seen.violation, paid * problem.gain_unit - seen.objective)) >= self.rank:
                return
            self.rule, self.rank = rule, rank
            coefs = self.beam.channels.coefs(replace(problem, near=rule))
            self.pricing = replace(self.pricing, coefs=coefs)
            self.known, self.found = [], _Found(math.inf, math.inf, self.found.tree)
            if self.beam.budget.over:
                return

    def _find_prices(self, root: Node) -> None:
        """Seek the prices that give the lowest bound on the objective."""
        pricing, lowest = self.pricing, math.inf
        for _ in range(TUNING.price_rounds):
            best = root.front(pricing, root.values(pricing).max(), 1)
            self._offer(best)
            self.known.append(best.totals[0] + pricing.constants)
            if (bound := float(self.known[-1] @ pricing.prices)) < lowest:
                self.pricing, lowest = pricing, bound
            if len(pricing.prices) == 1 or self.beam.budget.over:
                return
            dual = dual_prices(np.array(self.known))
            if dual is None or lowest - dual[1] <= TUNING.price_gap:
                return
            pricing = replace(pricing, prices=dual[0])

    def _close_gap(self, root: Node, most: int) -> None:
        """Try the root's cuts, by falling bound, while one could beat the best tree so far."""
        pricing, work = self.pricing, 0
        bounds, constant = root.values(pricing), float(pricing.constants @ pricing.prices)
        for at in np.argsort(-bounds, kind="stable"):
            least = -math.inf if self.found.violation else -self.found.loss - constant
            if bounds[at] <= least or work > TUNING.most_joins or self.beam.budget.over:
                return
            trees = root.joined(at, pricing, least, most)
            self._offer(trees)
            work += trees.totals.size

    def _offer(self, trees: Subtrees) -> None:
        """Keep the best of some whole trees, if it beats the one found so far."""
        if not len(trees.totals):
            return
        violations = self.pricing.violations(trees.totals)
        least = np.flatnonzero(violations == violations.min())
        best = least[trees.totals[least, 0].argmax()]
        if (rank := (violations[best], -trees.totals[best, 0])) < self.found[:2]:
            self.found = _Found(*rank, trees.tree(best))
