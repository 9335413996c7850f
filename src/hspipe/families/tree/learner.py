"""The ways to fit an oblique tree: smooth fits of a few depths, annealing, or CART."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hspipe.families.learner import USUAL_BOUND, WIDEST_BOUND, Candidate, ProcedureSettings
from hspipe.families.search_learner import SearchLearner
from hspipe.families.smooth_fit import Regularization
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.growing import cart_tree
from hspipe.families.tree.pruning import without_small_leaves
from hspipe.families.tree.refit import STARTS, refitted_tree
from hspipe.families.tree.rule import TreeRule
from hspipe.families.tree.searcher import TreeSearcher
from hspipe.search.budget import Budget

_FEW_FEATURES = 5
# The smooth fits, each with the levels by which it is shallower than allowed. Their L1 penalty
# chooses how many features each split uses.
_SMOOTH = (
    (1, Regularization(1, 3, 0.2, 0.2)),
    (0, Regularization(1, 5, 0.2, 0.15)),
    (0, Regularization(1, 2, 0.1, 0.15)),
)


@dataclass
class TreeLearner(SearchLearner[TreeRule]):
    max_depth: int
    max_nonzero: int | None

    bounds = (5.0, 20.0, USUAL_BOUND, WIDEST_BOUND)

    def __post_init__(self) -> None:
        # A tree's margin ranks its rows poorly, so a threshold cannot make up for a near miss.
        self.settings = ProcedureSettings(
            validation_rows=3000, validation_work=150_000 / self.max_depth, standard_errors=1.0,
            size_penalty=0.25, caution=0.3, power=0.9, method_work=1.0, rows_per_round=30,
        )  # fmt: skip

    def searcher(self, problem: TrainingProblem, budget: Budget) -> TreeSearcher:
        return TreeSearcher(problem, budget, self.max_depth, self.max_nonzero)

    def paper_fit(self, problem: TrainingProblem, random: np.random.Generator) -> TreeRule:
        """Fit CART, which ignores the floors, with each split scaled up to the norm bound."""
        tree = cart_tree(problem, self.max_depth, random)
        stretch = problem.norm_bound / tree.norms
        return TreeRule.of(tree.planes * stretch[:, None], tree.leaf_classes)

    def pruned(self, rule: TreeRule, problem: TrainingProblem) -> TreeRule:
        return without_small_leaves(rule, problem, problem.norm_bound, keeping=True)

    def completed(self, rule: TreeRule, norm_bound: float) -> TreeRule:
        return rule.deepened(self.max_depth, norm_bound)

    def grid(self, problem: TrainingProblem) -> list[Candidate]:
        # A tree keeps a leaf for each class if it can.
        least = min(self.max_depth, (problem.n_classes - 1).bit_length())
        depths = ((max(self.max_depth - fewer, least), penalty) for fewer, penalty in _SMOOTH)
        smooth = [self._smooth(depth, penalty) for depth, penalty in dict.fromkeys(depths)]
        few = min(self.max_nonzero or _FEW_FEATURES, _FEW_FEATURES)
        sparse = [self._search(USUAL_BOUND, max_nonzero=few)]
        if not problem.spec.counts_margin:
            return [*smooth, *sparse]
        both = sorted({least, self.max_depth})
        dense = [self._search(bound, max_depth=depth) for bound in self.bounds for depth in both]
        if few >= min(self.max_nonzero or np.inf, problem.X.shape[1]):  # the dense are as sparse
            return [*smooth, *dense]
        return [*smooth, *sparse, *dense]

    def _search(self, bound: float, **narrowed: int) -> Candidate:
        return replace(replace(self, **narrowed).search_within(bound), narrowed=narrowed)

    def _smooth(self, depth: int, penalty: Regularization) -> Candidate:
        penalty = penalty._replace(max_nonzero=self.max_nonzero)
        fits = tuple(partial(refitted_tree, start, depth, penalty) for start in STARTS)
        return Candidate("refit", fits, None, True, WIDEST_BOUND, {"max_depth": depth})
