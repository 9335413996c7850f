"""The family of oblique trees."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.errors import InputError, require_count
from hspipe.families.family import USUAL_BOUND, WIDEST_BOUND, Capacity, Pace
from hspipe.families.goal import Goal
from hspipe.families.outline import Legend, Outline, Pulls
from hspipe.families.searching import SearchedFamily
from hspipe.families.smooth_ask import Restraint
from hspipe.families.tree.cart import cart_start
from hspipe.families.tree.formulation import TreeTask
from hspipe.families.tree.outline import tree_outline
from hspipe.families.tree.pruning import without_small_leaves
from hspipe.families.tree.reasons import tree_pulls
from hspipe.families.tree.refit import STARTS, refitted_tree
from hspipe.families.tree.rule import TreeRule
from hspipe.search.budget import Budget

_MAX_DEPTH = 6
_BOUNDS = (5.0, 20.0, USUAL_BOUND, WIDEST_BOUND)
_FEW_FEATURES = 5
# The smooth fits, each with the levels by which it is shallower than allowed.
_RESTRAINTS = (
    (1, Restraint(1, 3, 0.2, 0.2)),
    (0, Restraint(1, 5, 0.2, 0.15)),
    (0, Restraint(1, 2, 0.1, 0.15)),
)


@dataclass(frozen=True)
class TreeFamily(SearchedFamily[TreeRule]):
    max_depth: int = 3
    max_nonzero: int | None = None

    name = "tree"
    paper_start = "cart"
    rule_type = TreeRule

    @property
    def pace(self) -> Pace:
        # A tree's margin ranks its rows poorly, so a threshold cannot make up for a near miss.
        work = 150_000 / self.max_depth
        return Pace(
            3000,
            work,
            doubt=1.0,
            method_work=1.0,
            instalment_rows=30,
            calibration_chance=0.9,
            weight_price=0.25,
            caution=0.3,
        )

    def check(self, goal: Goal) -> None:
        require_count("max_depth", self.max_depth, most=_MAX_DEPTH)
        if self.max_nonzero is not None:
            require_count("max_nonzero", self.max_nonzero)
        if len(goal.ask.needed_classes) > (leaves := 2**self.max_depth):
            raise InputError(
                f"A tree of depth {self.max_depth} has {leaves} leaves, too few for floors on"
                f" {len(goal.ask.needed_classes)} classes. Raise max_depth."
            )

    def task(self, goal: Goal) -> TreeTask:
        return TreeTask(goal, int(self.max_depth), self.max_nonzero)

    def searcher(self, goal: Goal, budget: Budget) -> Any:
        from hspipe.families.tree.searcher import TreeSearcher  # Numba is slow to import

        return TreeSearcher(goal, budget, int(self.max_depth), self.max_nonzero)

    def unsearched(self, goal: Goal, random: np.random.Generator) -> TreeRule:
        return cart_start(goal, int(self.max_depth), random)

    def capacities(self, goal: Goal, searching: bool) -> list[Capacity]:
        # A tree keeps a leaf for each class if it can.
        least = min(self.max_depth, (goal.n_classes - 1).bit_length())
        if not searching:
            return [self.capacity(bound) for bound in _BOUNDS]
        smooth = [
            self._smooth(depth, restraint)
            for depth, restraint in dict.fromkeys(
                (max(self.max_depth - fewer, least), restraint) for fewer, restraint in _RESTRAINTS
            )
        ]
        few = min(self.max_nonzero or _FEW_FEATURES, _FEW_FEATURES)
        sparse = [replace(self, max_nonzero=few).capacity(USUAL_BOUND)]
        if not goal.ask.counts_margin:
            return [*smooth, *sparse]
        depths = sorted({least, self.max_depth})
        dense = [replace(self, max_depth=d).capacity(bound) for bound in _BOUNDS for d in depths]
        return [*smooth, *sparse * (few < min(self.max_nonzero or np.inf, goal.X.shape[1])), *dense]

    def _smooth(self, depth: int, restraint: Restraint) -> Capacity:
        """The restraint's L1 penalty chooses how many features each split uses."""
        restraint = restraint._replace(max_nonzero=self.max_nonzero)
        fits = tuple(partial(refitted_tree, start, depth, restraint) for start in STARTS)
        return Capacity("refit", replace(self, max_depth=depth), WIDEST_BOUND, fits, smooth=True)

    def simplified(self, rule: TreeRule, goal: Goal) -> TreeRule:
        return without_small_leaves(rule, goal, goal.norm_bound, keeping=True)

    def shaped_like(self, rule: TreeRule) -> Self:
        return replace(self, max_depth=rule.depth)

    def completed(self, rule: TreeRule, norm_bound: float) -> TreeRule:
        return rule.deepened(int(self.max_depth), norm_bound)

    def outline(self, rule: TreeRule, legend: Legend) -> Outline:
        return tree_outline(rule, legend)

    def pulls(self, rule: TreeRule, legend: Legend, X: Floats, predicted: Ints) -> Pulls:
        return tree_pulls(rule, legend, X, predicted)
