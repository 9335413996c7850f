"""The variables that FlowOCT and BendersOCT share: what each node asks or predicts."""

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints
from hspipe.milp.builder import Builder
from hspipe.study.comparison.trees import NO_SPLIT, QuestionTree, TreeGoal, ancestors


class Skeleton:
    """Binaries `asks[split, question]` and `predicts[node, class]`, with, for every node n,

    Σ_q asks[n, q] + Σ_{m at or above n} Σ_k predicts[m, k] = 1.
    """

    def __init__(self, builder: Builder, goal: TreeGoal) -> None:
        self.builder, self.sample = builder, goal.sample
        self.above = ancestors(goal.depth)
        self.n_nodes, self.n_splits = len(self.above), 2**goal.depth - 1
        shape = (self.n_splits, len(goal.sample.questions))
        self.asks = builder.columns(shape, upper=1, gain=-goal.split_price, integer=True)
        self.predicts = builder.columns(
            (self.n_nodes, goal.sample.n_classes), upper=1, integer=True
        )
        one_role = builder.rows(self.n_nodes, lower=1, upper=1)
        builder.put(one_role[: self.n_splits, None], self.asks, 1)
        upper, lower = np.nonzero(self.above)
        builder.put(one_role[lower, None], self.predicts[upper], 1)

    def subtract_capacity(self, rows: Ints, answers: Bools, child: int) -> None:
        """Subtract from each row the questions whose answer leads from the parent to `child`."""
        leads_here = answers if child % 2 == 0 else ~answers
        block = -sparse.coo_array(leads_here, dtype=float)
        self.builder.put_block(rows, self.asks[(child - 1) // 2], block)

    def deciding_nodes(self, tree: QuestionTree) -> Ints:
        """Return, for each leaf, the node at or above it that makes the prediction."""
        ends = np.append(tree.asked == NO_SPLIT, np.ones(self.n_splits + 1, bool))
        deciding: Ints = (self.above[:, self.n_splits :] & ends[:, None]).argmax(axis=0)
        return deciding

    def encode(self, tree: QuestionTree) -> Floats:
        """Return a point that holds `tree`, with zeros for all other variables."""
        x = np.zeros(self.builder.n_columns)
        splits = np.flatnonzero(tree.asked != NO_SPLIT)
        x[self.asks[splits, tree.asked[splits]]] = 1
        x[self.predicts[self.deciding_nodes(tree), tree.leaf_classes]] = 1
        return x

    def decode(self, x: Floats) -> QuestionTree:
        asks = x[self.asks]
        asked = np.where(asks.sum(axis=1) > 0.5, asks.argmax(axis=1), NO_SPLIT)
        votes = self.above[:, self.n_splits :].T @ x[self.predicts]
        return QuestionTree(self.sample.questions, asked, votes.argmax(axis=1))
