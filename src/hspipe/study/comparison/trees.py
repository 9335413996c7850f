"""What the optimal-tree models share: binary features (questions), trees, and their objective."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.errors import InputError
from hspipe.milp.program import Limits, SolverSettings, SolverStop
from hspipe.rates.assessment import Assessment
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.language import as_fraction
from hspipe.rates.specification import Specification

NO_SPLIT = -1
_MAX_LEVELS = 5


@dataclass(frozen=True)
class Questions:
    """Question q asks whether `low[q] < x[feature[q]] <= high[q]`."""

    feature: Ints
    low: Floats
    high: Floats

    def answers(self, X: Floats) -> Bools:
        values = X[:, self.feature]
        return (self.low < values) & (values <= self.high)


def threshold_questions(X: Floats) -> Questions:
    """Ask whether a feature exceeds each midpoint between its values, in rising order."""
    cuts = [_midpoints(column) for column in X.T]
    return _questions(cuts, [np.full(len(cut), np.inf) for cut in cuts])


def level_questions(X: Floats) -> Questions:
    """Encode each feature one-hot: by value, or by quintile where it has more than five values."""
    lows, highs = [], []
    for column in X.T:
        cuts = _midpoints(column)
        if len(cuts) >= _MAX_LEVELS:
            quantiles = np.quantile(column, np.arange(1, _MAX_LEVELS) / _MAX_LEVELS)
            cuts = np.unique(cuts[np.minimum(np.searchsorted(cuts, quantiles), len(cuts) - 1)])
        edges = np.concatenate([[-np.inf], cuts, [np.inf]])
        first = int(len(cuts) < 2)  # of two levels, one says it all; a lone level says nothing
        lows.append(edges[first:-1])
        highs.append(edges[first + 1 :])
    return _questions(lows, highs)


@dataclass(frozen=True)
class QuestionTree:
    """A complete tree stored level by level. A yes goes right; `NO_SPLIT` sends every row left."""

    questions: Questions
    asked: Ints  # a question for each split
    leaf_classes: Ints

    def leaves(self, answers: Bools) -> Ints:
        node, rows = np.zeros(len(answers), np.int64), np.arange(len(answers))
        for _ in range(len(self.asked).bit_length()):
            question = self.asked[node]
            node = 2 * node + 1 + (answers[rows, question] & (question != NO_SPLIT))
        return node - len(self.asked)

    def classify(self, answers: Bools) -> Ints:
        return self.leaf_classes[self.leaves(answers)]

    def predict(self, X: Floats) -> Ints:
        return self.classify(self.questions.answers(X))


@dataclass(frozen=True)
class Fitted:
    """The best tree seen. `stop` is "optimal" or "infeasible" only where that was proved."""

    tree: QuestionTree
    stop: SolverStop
    floor_met: bool


@dataclass(frozen=True)
class Floor:
    """A class's least precision. The class must also be predicted rightly at least once."""

    label: int
    precision: float

    @property
    def weights(self) -> tuple[int, int]:
        """Return integers (a, b) for the floor's form `a·true positives >= b·false positives`."""
        share = as_fraction(self.precision)
        return share.denominator - share.numerator, share.numerator


@dataclass(frozen=True)
class TreeProblem:
    """What every optimal-tree model is given."""

    X: Floats
    y: Ints
    depth: int
    solver: SolverSettings
    limits: Limits


class BinaryProblem:
    """A `TreeProblem` on the rows' answers to `questions`, with equal rows merged and counted.

    It maximizes `(1 − split_price)·rows right − split_price·splits`, under the floor if any.
    """

    def __init__(
        self, problem: TreeProblem, questions: Questions, floor: Floor | None = None,
        split_price: float = 0.0,
    ) -> None:  # fmt: skip
        self.questions, self.floor, self.split_price = questions, floor, split_price
        self.depth, self.n_splits = problem.depth, 2**problem.depth - 1
        rows = np.column_stack([questions.answers(problem.X), problem.y])
        distinct, self.counts = np.unique(rows, axis=0, return_counts=True)
        self.answers, self.y = distinct[:, :-1].astype(bool), distinct[:, -1]
        self.n_classes = int(self.y.max()) + 1
        self.class_counts = self.counts[:, None] * np.eye(self.n_classes)[self.y]

    def merit(self, tree: QuestionTree) -> tuple[float, float]:
        """Rank a tree by evaluating it: first by minus its shortfall, then by the objective."""
        predicted = tree.classify(self.answers)
        right = self.counts[predicted == self.y].sum()
        splits = np.count_nonzero(tree.asked != NO_SPLIT)
        value = (1 - self.split_price) * right - self.split_price * splits
        if self.floor is None:
            return 0.0, float(value)
        rows = np.repeat(predicted, self.counts), np.repeat(self.y, self.counts)
        (check,) = assess_classes(*rows, {self.floor.label: self.floor.precision}).floors
        return 0.0 if check.met else (check.value or 0) - 1, float(value)

    def meets_floor(self, tree: QuestionTree) -> bool:
        return self.merit(tree)[0] == 0

    def verified(self, start: QuestionTree, found: QuestionTree | None, stop: SolverStop) -> Fitted:
        """Keep the better tree, and drop a proof that evaluation contradicts."""
        best = start if found is None else max(found, start, key=self.merit)
        met = self.meets_floor(best)
        if stop == "optimal":
            upheld = met and found is not None and np.allclose(self.merit(found), self.merit(best))
        else:
            upheld = not (stop == "infeasible" and met)
        return Fitted(best, stop if upheld else "failed", met)


def assess_classes(predicted: Ints, y: Ints, min_precision: Mapping[int, float]) -> Assessment:
    """Judge the predictions of a model that has no margin. Classes are numbered from 0."""
    classes = np.arange(max(predicted.max(), y.max(), *min_precision) + 1)
    spec = Specification.resolve(classes, min_precision=min_precision)
    return RateConstraints.plain(spec, y).assess(predicted)


def ancestors(depth: int) -> Bools:
    """Return a (nodes, nodes) array that is true at [m, n] where m is n or lies above it."""
    above = np.eye(2 ** (depth + 1) - 1, dtype=bool)
    for node in range(1, len(above)):
        above[:, node] |= above[:, (node - 1) // 2]
    return above


def _midpoints(column: Floats) -> Floats:
    values = np.unique(column)
    return (values[:-1] + values[1:]) / 2


def _questions(lows: list[Floats], highs: list[Floats]) -> Questions:
    feature = np.repeat(np.arange(len(lows)), [len(low) for low in lows])
    if not len(feature):
        raise InputError("Every feature is constant, so a tree has nothing to split on.")
    return Questions(feature, np.concatenate(lows), np.concatenate(highs))
