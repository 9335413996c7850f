"""BendersOCT (Aghaei, Gómez and Vayanos), with its cuts added between solves of the master."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.milp.builder import Builder
from hspipe.milp.solve import solve
from hspipe.study.comparison.cart import cart_start, label_leaves
from hspipe.study.comparison.flow import NodeVariables
from hspipe.study.comparison.trees import (
    BinaryProblem,
    Fitted,
    QuestionTree,
    TreeProblem,
    level_questions,
)

_FEW_NODES = 20  # while masters still yield cuts, proving their optimum is wasted work


def benders_oct(problem: TreeProblem, split_price: float = 0.0) -> Fitted:
    """Maximize `(1 − price) Σ right[i] − price Σ asks`, cutting off rows wrongly counted right.

    `limits.seconds` covers all rounds, and `limits.nodes` each.
    """
    solver, limits = problem.solver, problem.limits
    deadline = time.perf_counter() + limits.seconds
    data = BinaryProblem(problem, level_questions(problem.X), None, split_price)
    master = _Master(data)
    best = cart_start(data)
    master.cut_off(best)
    cutting_short = limits.nodes is None or limits.nodes > _FEW_NODES
    while True:
        nodes = _FEW_NODES if cutting_short else limits.nodes
        remaining = replace(limits, seconds=deadline - time.perf_counter(), nodes=nodes)
        solution = solve(master.builder.program(), solver, remaining, master.encode(best))
        if solution.x is None:
            return data.verified(best, None, solution.stop)
        found = master.variables.decode(solution.x)
        best = max(best, label_leaves(data, found.asked), key=data.merit)
        if solution.stop in ("optimal", "node_limit") and master.cut_off(found):
            continue
        if not (cutting_short and solution.stop == "node_limit"):
            return data.verified(best, found, solution.stop)
        cutting_short = False


def tune_split_price(problem: TreeProblem, validation: Bools, prices: Sequence[float]) -> float:
    """Return the first price whose tree, grown on the other rows, does best on validation rows."""
    X, y = problem.X, problem.y

    def accuracy(price: float) -> float:
        fitted = benders_oct(replace(problem, X=X[~validation], y=y[~validation]), price)
        if fitted.stop == "interrupted":
            raise KeyboardInterrupt
        return float(np.mean(fitted.tree.predict(X[validation]) == y[validation]))

    return prices[0] if len(prices) == 1 else max(prices, key=accuracy)


class _Master:
    def __init__(self, data: BinaryProblem) -> None:
        self.data = data
        self.builder = Builder()
        self.variables = NodeVariables(self.builder, data)
        rewards = (1 - data.split_price) * data.counts
        self.right = self.builder.columns(len(rewards), upper=1, gain=rewards)
        # A cut depends only on the row and on the node at which it was misjudged.
        self.has_cut = np.zeros((len(rewards), self.variables.n_nodes), bool)

    def encode(self, tree: QuestionTree) -> Floats:
        x = self.variables.encode(tree)
        x[self.right] = tree.classify(self.data.answers) == self.data.y
        return x

    def cut_off(self, tree: QuestionTree) -> bool:
        """Add the missing cuts of the rows that `tree` gets wrong, and say if there were any."""
        leaf = tree.leaves(self.data.answers)
        last = self.variables.deciding_nodes(tree)[leaf]
        wrong = tree.leaf_classes[leaf] != self.data.y
        missing = wrong & ~self.has_cut[np.arange(len(last)), last]
        for node in np.unique(last[missing]):
            self._add_cuts(np.flatnonzero(missing & (last == node)), int(node))
        return bool(missing.any())

    def _add_cuts(self, rows: Ints, last: int) -> None:
        """A row is right only if it leaves the path to `last`, or gets its class on the way."""
        builder, variables = self.builder, self.variables
        self.has_cut[rows, last] = True
        cuts = builder.rows(len(rows), upper=0)
        builder.put(cuts, self.right[rows], 1)
        for node in np.flatnonzero(variables.above[:, last]):
            builder.put(cuts, variables.predicts[node, self.data.y[rows]], -1)
            if node > 0:
                sibling = int(node + 1 if node % 2 else node - 1)
                variables.subtract_capacity(cuts, self.data.answers[rows], sibling)
        if last < variables.n_splits:
            builder.put(cuts[:, None], variables.asks[last], -1)
