"""The seeded problems again, with a piecewise-affine factor on each of their steps.

The factors' kinks lie on the same lines as the steps' edges. Those lines cut the square into
triangles. Inside each triangle, and along each side, the steps keep one pattern and all totals are
affine. That leaves an LP with one constraint, whose optimum is at a corner or where the constraint
crosses a side. All those points are enumerated.

    python -m tests.product_problems 2500 draws.txt [dusty]

checks that many draws in wild units, and goes on from where the file ends.
"""

import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np

import hspipe as hs
from tests.convex_problems import RescaledConvexProblem
from tests.rescaled_problems import DIRECTIONS, HAIR, NUMPY, RescaledProblem, main
from tests.small_problems import SmallProblem

# Each is a function of any row, a row in the first variable, and one in the second.
FACTORS = {
    "affine": lambda a, b, c, use: a + b,
    "one variable": lambda a, b, c, use: b,
    "not negative": lambda a, b, c, use: a + 6,
    "maximum": lambda a, b, c, use: use.maximum(b, c),
    "minimum": lambda a, b, c, use: use.minimum(b, c),
    "floor": lambda a, b, c, use: use.maximum(a, 1),
    "absolute": lambda a, b, c, use: abs(a),
    "maximum of three": lambda a, b, c, use: use.maximum(use.maximum(b, c), 0),
    "minimum of three": lambda a, b, c, use: use.minimum(use.minimum(b, c), 1),
    "clipped": lambda a, b, c, use: use.minimum(use.maximum(a, -1), 1),
    "nested": lambda a, b, c, use: use.maximum(use.minimum(b, 1), use.minimum(c, 0)),
    "difference": lambda a, b, c, use: abs(a) - 2 * abs(b) + c,
}
# Each is a function of a term's steps, other steps, and a binary variable.
COUNTS = {
    "step": lambda s, t, z: s,
    "complement": lambda s, t, z: 1 - s,
    "neither": lambda s, t, z: (1 - s) * (1 - t),
    "either": lambda s, t, z: s + t - s * t,
    "sum": lambda s, t, z: 2 - s + t,
    "binary": lambda s, t, z: z,
    "binary and step": lambda s, t, z: (1 - z) * s,
}


def faces():
    """Return the corners of each triangle and side, a hair inside it, and each corner itself."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)
    found = set()
    for square, side in product(product(range(-2, 2), repeat=2), range(4)):
        triangle = np.array([corners[side - 1], corners[side], [0.5, 0.5]]) + square
        for size in (1, 2, 3):
            found.update(combinations(sorted(map(tuple, triangle)), size))
    shrunk = []
    for face in map(np.array, sorted(found)):
        inside = face + HAIR * (face.sum(axis=0) - len(face) * face)
        shrunk.append(inside[np.arange(3) % len(face)])
    return np.array(shrunk)


FACES = faces()


def candidates(slack, integer):
    """Return the faces' corners, and where a constraint with this slack crosses their sides."""
    points = FACES.reshape(-1, 2)
    if slack is not None:
        # A little room keeps a crossing feasible, whatever its rounding.
        here = slack(points).reshape(-1, 3, 1) - 1e-12
        there = np.roll(here, 1, axis=1)
        crossing = here * there < 0
        shares = here / np.where(crossing, here - there, 1.0)
        crossings = FACES + shares * (np.roll(FACES, 1, axis=1) - FACES)
        points = np.concatenate([points, crossings[crossing[..., 0]]])
    return points[(points == np.round(points))[:, integer].all(axis=1)]


def factor_rows(random, count):
    """Draw the slopes and offsets of the three rows of each factor."""
    picks = [random.choice(own, count) for own in (range(8), [0, 4], [1, 5])]
    return DIRECTIONS[picks], random.integers(-2, 3, (3, count))


class ProductProblem(RescaledProblem):
    def __init__(self, seed, dusty=False):
        super().__init__(seed)
        random = np.random.default_rng([seed, 13])
        self.factor = random.choice([*FACTORS, "affine", "one variable", "not negative"])
        self.count = random.choice([*COUNTS, "step", "step", "step"])
        self.factor_first = random.random() < 0.5
        count = min(self.weights.shape[1], 3)
        slopes, offsets = factor_rows(random, count)
        self.slopes = np.concatenate([self.slopes[:, :count], slopes])
        self.offsets = np.concatenate([self.offsets[:, :count], offsets])
        self.row_units = np.concatenate([self.row_units[:, :count], np.ones((3, count))])
        self.weights = self.weights[:, :count]
        if "binary" in self.count:
            self.integer[0], self.units[0], self.loose = True, 1.0, 1
            self.lower[0], self.upper[0] = 0.0, 1.0
        if dusty:
            self._add_dust(np.random.default_rng([seed, 12]))

    @property
    def steepness(self):
        return super().steepness + 3 * np.abs(self.weights[0]).sum()

    def written(self, u, use):
        self.binary = u[0]
        return super().written(u, use)

    def _steps(self, rows, use):
        other = use.step(rows(1), open=self.open[1])
        return COUNTS[self.count](super()._steps(rows, use), other, self.binary)

    def _terms(self, rows, use):
        factor, steps = FACTORS[self.factor](rows(2), rows(3), rows(4), use), self._steps(rows, use)
        return factor * steps if self.factor_first else steps * factor

    def _enumerated(self, x):
        self.binary = x[:, :1]
        return super()._enumerated(x)

    def _candidates(self):
        return candidates(None if self.need is None else self._plain_need, self.integer)

    def _plain_need(self, x):
        plain = self.plain
        plain.binary = x[:, :1]
        terms = plain._terms(lambda side: x @ plain.slopes[side].T + plain.offsets[side], NUMPY)
        return terms @ plain.weights[1] - x @ plain.spent - plain.need


class ConvexProductProblem(RescaledConvexProblem, ProductProblem):
    """Products beside cones and inside extrema. The oracle's optimum may be a little too low."""

    def __init__(self, seed, dusty=False):
        super().__init__(seed)
        if self.counting in ("floor", "cap", "implies"):  # these take only counts
            self.counting = ("least", "gap", "least goal")[seed % 3]

    @property
    def steepness(self):
        in_goal = 3 * np.abs(self.count_weights).sum() * ("goal" in self.counting)
        return super().steepness + in_goal


class SmallProductProblem(SmallProblem):
    """Its first three terms come again with factors, in the objective and in one constraint."""

    def __init__(self, seed):
        random = np.random.default_rng([seed, 15])
        self.factor = list(FACTORS.values())[seed % len(FACTORS)]
        self.slopes, self.offsets = factor_rows(random, 3)
        self.gains, self.uses = random.integers(-3, 4, (2, 3))
        self.need = random.integers(-3, 2)
        super().__init__(seed)

    def _extras(self, x, terms, use):
        rows = ((x.T @ A.T + b).T for A, b in zip(self.slopes, self.offsets, strict=True))
        products = self.factor(*rows, use) * terms[:3]
        rounding = 0.0 if use is hs else 1e-10
        return self.gains @ products, [self.uses @ products - self.need + rounding]

    def grid(self):
        return candidates(self._slack, np.full(2, self.integer))

    def _slack(self, points):
        holds = [np.all([f.value(points) for f in term], axis=0) for term in self.terms]
        return self._extras(points.T, np.array(holds), np)[1][0]


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), Path(sys.argv[2]), "dusty" in sys.argv[3:], ProductProblem))
