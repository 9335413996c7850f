"""The candidate splits of an axis-aligned tree, and the rule that a choice of them makes.

An axis is a feature whose values are numbered in rising levels, and a cut sends right the rows from
some level on. A feature with gaps has two axes, so that its gaps can go either way.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.edges import round_edges
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis.rule import ANY_NUMBER, AxisTree
from hspipe.families.tree.axis.tuning import TUNING

IDLE = 0  # the cut that sends every row right, as the lowest level of any axis does
_CLEAR = 1 + 1e-6  # so that rounding does not take a leaf's margin


class Split(NamedTuple):
    cut: int
    left: Tree
    right: Tree


Tree: TypeAlias = "Split | int"  # a leaf is its outcome: a class, or review after the last class


class Axis(NamedTuple):
    feature: int
    edges: Floats  # the threshold of each level but the lowest
    gap: float  # the value that a gap counts as


@dataclass(frozen=True)
class Cuts:
    """Cuts are numbered through all levels of all axes."""

    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, X: Floats, including: AxisTree | None = None) -> Cuts:
        """Take round thresholds between quantiles, and those of the rule `including`."""
        axes: list[Axis] = []
        step = math.ceil(len(X) / TUNING.edge_rows)
        for feature, values in enumerate(X.T):
            own = np.empty(0)
            if including is not None:
                own = including.offsets[including.weights[:, feature] > 0]
            axes += _axes(feature, values, step, own)
        return cls(tuple(axes) or (Axis(0, np.empty(0), 0.0),))

    @cached_property
    def starts(self) -> Ints:
        """The number of each axis's lowest level, and last the number of cuts."""
        return np.cumsum([0, *(len(axis.edges) + 1 for axis in self.axes)])

    def place(self, cut: int) -> tuple[int, int]:
        """Return a cut's axis and level."""
        axis = int(self.starts.searchsorted(cut, "right")) - 1
        return axis, int(cut - self.starts[axis])

    def levels(self, X: Floats) -> Array:
        """Return each row's level on each axis."""
        levels = np.empty((len(X), len(self.axes)), np.uint8)
        for at, (feature, edges, gap) in enumerate(self.axes):
            values = np.where(np.isnan(X[:, feature]), gap, X[:, feature])
            if len(edges) == 1:  # as for every category; comparing is faster than searching
                levels[:, at] = values >= edges
            else:
                levels[:, at] = edges.searchsorted(values, "right")
        return levels

    def number(self, rule: AxisTree, split: int) -> int:
        """Return the cut of one of a rule's splits, whose threshold must be among the edges."""
        feature, threshold = rule.feature(split), rule.offsets[split]
        own = [at for at, axis in enumerate(self.axes) if axis.feature == feature]
        # Of a feature's two axes, the second sends gaps right.
        at = own[-1] if rule.gaps_right[split] else own[0]
        return int(self.starts[at] + self.axes[at].edges.searchsorted(threshold, "right"))

    def rule(self, tree: Tree, depth: int, problem: TrainingProblem) -> AxisTree:
        """Lay out a tree as a complete one, in which idle splits send their rows left."""
        n_splits = 2**depth - 1
        weights, offsets = np.zeros((n_splits, problem.X.shape[1])), np.ones(n_splits)
        gaps_right, nodes = np.zeros(n_splits, bool), [tree]
        for at in range(n_splits):
            if isinstance(node := nodes[at], Split):
                axis, level = self.place(node.cut)
                feature, edges, gap = self.axes[axis]
                weights[at, feature], offsets[at] = 1.0, edges[level - 1]
                gaps_right[at] = gap >= offsets[at]
                nodes += [node.left, node.right]
            else:
                nodes += [node, node]
        classes = np.array(nodes[n_splits:], np.int64)
        return scored(AxisTree(weights, offsets, classes, gaps_right, np.empty(0)), problem)


def split(cut: int, left: Tree, right: Tree) -> Tree:
    """Join two trees, without a split that changes nothing."""
    return right if cut == IDLE or left == right else Split(int(cut), left, right)


def scored(rule: AxisTree, problem: TrainingProblem) -> AxisTree:
    """Score each leaf by its log frequencies, plus one bonus for the leaf's class.

    The bonus gives every such class its margin, beyond the lead that any leaf for review has. So
    a threshold on the margin can tell the two kinds of leaf apart.
    """
    weight = problem.sample_weight / (problem.sample_weight.mean() or 1.0)
    cells = rule.leaves(problem.X) * problem.n_classes + problem.y
    masses = np.bincount(cells, weight, rule.n_leaves * problem.n_classes).astype(float)
    masses = masses.reshape(rule.n_leaves, problem.n_classes)
    prior = masses.sum(axis=0) + 1
    masses += TUNING.prior_rows * prior / prior.sum()
    scores = np.log(masses / masses.sum(axis=1, keepdims=True))
    own = rule.leaf_classes[:, None] == np.arange(problem.n_classes)
    is_decided = own.any(axis=1)
    behind = (scores[is_decided].max(axis=1) - scores[own]).max(initial=0.0)
    doubtful_lead = np.ptp(scores[~is_decided], axis=1).max(initial=0.0)
    bonus = behind + doubtful_lead + _CLEAR * problem.margin
    return replace(rule, leaf_scores=scores + bonus * own)


def _axes(feature: int, values: Floats, step: int, also: Floats) -> Iterator[Axis]:
    """Give a feature's axes, with edges from every `step`-th value and those in `also`."""
    known = values[~np.isnan(values)]
    if not len(known):
        return
    sample = np.append(known[::step], [known.min(), known.max()]) if step > 1 else known
    edges = np.union1d(round_edges(sample, TUNING.quantiles), also[also > ANY_NUMBER])
    if len(known) < len(values):
        yield Axis(feature, np.append(ANY_NUMBER, edges), -np.inf)
        if len(edges):
            yield Axis(feature, edges, np.inf)
    elif len(edges):  # a gap in new rows goes the way of the median
        yield Axis(feature, edges, float(np.median(sample)))
