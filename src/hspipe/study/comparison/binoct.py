"""BinOCT (Verwer and Zhang): each split's threshold is a number written in binary variables."""

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.milp.builder import Builder
from hspipe.milp.solve import solve
from hspipe.study.comparison.cart import cart_start
from hspipe.study.comparison.trees import (
    NO_SPLIT,
    BinaryProblem,
    Fitted,
    Floor,
    QuestionTree,
    TreeProblem,
    ancestors,
    threshold_questions,
)


def bin_oct(problem: TreeProblem, floor: Floor | None = None) -> Fitted:
    """Minimize the rows misclassified by a complete tree of thresholds."""
    data = BinaryProblem(problem, threshold_questions(problem.X), floor)
    model = _Model(data)
    start = cart_start(data)
    point = model.encode(start) if data.meets_floor(start) else None
    solution = solve(model.builder.program(), problem.solver, problem.limits, point)
    found = None if solution.x is None else model.decode(solution.x)
    return data.verified(start, found, solution.stop)


class _Model:
    """minimize    Σ errors[leaf, class]
    subject to  one feature for each split, one leaf for each row, one class for each leaf
                errors[l, k] ≥ Σ_{i of class k} reaches[i, l] − M · predicts[l, k]
                a row goes right where its rank in the feature exceeds the number in `bits`

    A row's rank is the count of that feature's thresholds below it.
    """

    def __init__(self, data: BinaryProblem) -> None:
        self.data = data
        self.builder = builder = Builder()
        _, self.first_question, self.n_thresholds = np.unique(
            data.questions.feature, return_index=True, return_counts=True
        )
        n_splits, n_leaves = data.n_splits, data.n_splits + 1
        self.places = 2 ** np.arange(int(self.n_thresholds.max() - 1).bit_length())
        self.uses = self._one_of(n_splits, len(self.n_thresholds), integer=True)
        self.bits = builder.columns((n_splits, len(self.places)), upper=1, integer=True)
        self.predicts = self._one_of(n_leaves, data.n_classes, integer=True)
        self.reaches = self._one_of(len(data.y), n_leaves, integer=False)
        self.errors = builder.columns(self.predicts.shape, gain=-1)
        self.false_positives = builder.columns(n_leaves if data.floor else 0)

        counted = builder.rows(self.errors.shape, lower=0)
        builder.put(counted, self.errors, 1)
        builder.put(counted, self.predicts, data.class_counts.sum(axis=0))
        builder.put(counted[:, data.y], self.reaches.T, -data.counts)
        self._route()
        if data.floor is not None:
            self._require(data.floor)

    def encode(self, tree: QuestionTree) -> Floats:
        # Every node must split here; below one that did not, all leaves agree anyway.
        tree = QuestionTree(tree.questions, np.maximum(tree.asked, 0), tree.leaf_classes)
        feature = np.searchsorted(self.first_question, tree.asked, side="right") - 1
        x = np.zeros(self.builder.n_columns)
        x[self.uses[np.arange(len(feature)), feature]] = 1
        x[self.bits] = (tree.asked - self.first_question[feature])[:, None] & self.places > 0
        x[self.predicts] = np.eye(self.data.n_classes)[tree.leaf_classes]
        x[self.reaches] = np.eye(len(tree.leaf_classes))[tree.leaves(self.data.answers)]
        x[self.errors] = (x[self.reaches].T @ self.data.class_counts) * (1 - x[self.predicts])
        if self.data.floor is not None:
            positive = tree.leaf_classes == self.data.floor.label
            x[self.false_positives] = positive * x[self.errors].sum(axis=1)
        return x

    def decode(self, x: Floats) -> QuestionTree:
        feature, number = x[self.uses].argmax(axis=1), (x[self.bits] > 0.5) @ self.places
        exists = number < self.n_thresholds[feature]
        asked = np.where(exists, self.first_question[feature] + number, NO_SPLIT)
        return QuestionTree(self.data.questions, asked, x[self.predicts].argmax(axis=1))

    def _one_of(self, groups: int, options: int, *, integer: bool) -> Ints:
        chosen = self.builder.columns((groups, options), upper=1, integer=integer)
        self.builder.put(self.builder.rows((groups, 1), lower=1, upper=1), chosen, 1)
        return chosen

    def _route(self) -> None:
        """Each step of a binary search over the thresholds settles the side of a block of ranks."""
        ranks = np.add.reduceat(self.data.answers.astype(int), self.first_question, axis=1)
        for feature, rank in enumerate(ranks.T):
            for middle in range(2 ** len(self.places) + 1):
                width = max(middle & -middle, 1)
                if middle > 0:  # the number is below `middle` if it has every 0 of `middle − 1`
                    block = (middle <= rank) & (rank < middle + width)
                    self._forbid(feature, block, 0, (middle - 1) & self.places == 0)
                if middle < 2 ** len(self.places):  # and is not, if it has every 1 of `middle`
                    block = (middle - width < rank) & (rank <= middle)
                    self._forbid(feature, block, 1, middle & self.places > 0)

    def _forbid(self, feature: int, block: Bools, side: int, places: Bools) -> None:
        """Keep rows from a side (1 is right) of splits on `feature` with `side` in those bits."""
        size, n_splits = int(block.sum()), len(self.uses)
        if size == 0:
            return
        rows = self.builder.rows(n_splits, upper=size * (1 + side * places.sum()))
        self.builder.put(rows, self.uses[:, feature], size)
        self.builder.put(rows[:, None], self.bits[:, places], size if side else -size)
        children = 2 * np.arange(n_splits) + 1 + side
        split, leaf = np.nonzero(ancestors(self.data.depth)[children, n_splits:])
        self.builder.put(rows[split], self.reaches[block][:, leaf], 1)

    def _require(self, floor: Floor) -> None:
        """True positives are the class's rows less its errors. False ones are bounded as errors."""
        builder, (per_true, per_false) = self.builder, floor.weights
        others = self.data.counts * (self.data.y != floor.label)
        own = self.data.counts.sum() - others.sum()
        counted = builder.rows(len(self.false_positives), lower=-others.sum())
        builder.put(counted, self.false_positives, 1)
        builder.put(counted, self.predicts[:, floor.label], -others.sum())
        builder.put(counted[:, None], self.reaches.T, -others)
        precise = builder.rows(1, upper=per_true * own)
        builder.put(precise, self.errors[:, floor.label], per_true)
        builder.put(precise, self.false_positives, per_false)
        builder.put(builder.rows(1, upper=own - 1), self.errors[:, floor.label], 1)
