"""Seeded small problems, with an evaluator and an enumeration that share no code with hspipe.

Every affine piece depends on one of the two variables, or on their sum or difference, with whole
offsets. So the steps change only on a grid of half units, and the points of an eighth grid visit
every cell, edge and corner of the arrangement. Ties at exactly zero abound.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

import hspipe as hs

DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
BOUND = 2


@dataclass
class Factor:
    """The step of max(A x + a) + min(B x + b)."""

    A: np.ndarray
    a: np.ndarray
    B: np.ndarray
    b: np.ndarray
    open: bool

    def value(self, points):
        inner = (points @ self.A.T + self.a).max(-1) + (points @ self.B.T + self.b).min(-1)
        return inner > 0 if self.open else inner >= 0

    def expression(self, x):
        inner = hs.maximum(self.A @ x + self.a) + hs.minimum(self.B @ x + self.b)
        return hs.step(inner, open=self.open)


def random_factor(random):
    def pieces(count, directions):
        rows = directions[random.integers(len(directions), size=count)]
        return rows * random.choice([-1, 1], (count, 1)), random.integers(-2, 3, count)

    nothing = np.zeros((1, 2)), np.zeros(1)
    kind = random.integers(4)
    if kind == 0:
        parts = (*pieces(1, DIRECTIONS), *nothing)
    elif kind == 1:
        parts = (*pieces(2, DIRECTIONS), *nothing)
    elif kind == 2:
        parts = (*nothing, *pieces(2, DIRECTIONS))
    else:  # pieces in x0 plus pieces in x1 still point along the four directions
        parts = (*pieces(2, DIRECTIONS[:1]), *pieces(2, DIRECTIONS[1:2]))
    return Factor(*parts, open=random.random() < 0.3)


class SmallProblem:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.terms = [
            [random_factor(random) for _ in range(1 + (random.random() < 0.3))]
            for _ in range(random.integers(3, 8))
        ]
        self.weights = random.integers(-4, 5, (1 + random.integers(3), len(self.terms)))
        self.needs = random.integers(-2, 3, len(self.weights) - 1)
        self.integer = seed % 5 == 0
        self.x = hs.Variable(2, lower=-BOUND, upper=BOUND, integer=self.integer)
        steps = [np.prod([f.expression(self.x) for f in term]) for term in self.terms]
        totals = [sum(int(w) * s for w, s in zip(row, steps, strict=True)) for row in self.weights]
        gain, slacks = self._extras(self.x, hs.concatenate(steps), hs)
        limits = [total >= need for total, need in zip(totals[1:], self.needs, strict=True)]
        self.problem = hs.Problem(totals[0] + gain, limits + [slack >= 0 for slack in slacks])

    def _extras(self, x, terms, use):
        """Return what a subclass adds to the objective, and its slacks."""
        return 0, []

    def evaluate(self, points):
        """Return the objective and the feasibility of each point."""
        holds = [np.all([f.value(points) for f in term], axis=0) for term in self.terms]
        totals = np.array(holds).T @ self.weights.T
        gain, slacks = self._extras(points.T, 1.0 * np.array(holds), np)
        met = [(totals[..., 1:] >= self.needs).all(-1), *(slack >= 0 for slack in slacks)]
        return totals[..., 0] + gain, np.all(met, axis=0)

    def grid(self):
        axis = np.arange(-BOUND, BOUND + 0.01, 1 if self.integer else 1 / 8)
        return np.array(list(product(axis, axis)))

    def optimum(self):
        objective, feasible = self.evaluate(self.grid())
        return objective[feasible].max() if feasible.any() else None
