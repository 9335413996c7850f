"""The seeded problems again, with cones, extrema and ratios of counts, and implications.

The oracle adds to its grid the places where a cone can hold an optimum: points along the cone's
border, along every edge of a step, and where the two cross. It takes only those that are clearly
inside, or exactly on the border at a point of the grid.

    python -m tests.convex_problems 2500 draws.txt

checks that many draws in wild units, and goes on from where the file ends.
"""

import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import hspipe as hs
from tests.rescaled_problems import AROUND, DIRECTIONS, HAIR, RescaledProblem, main
from tests.small_problems import SmallProblem

# Each edge lies on a line through one of the points (k, 0) or (0, k), in one of four directions.
LINES = [
    (k * np.array([1, 0] if along[1] else [0, 1]), along)
    for along, k in product(DIRECTIONS[:4], range(-3, 4))
]
ACROSS = np.array([[0, 0], [2, 1], [-2, -1]]) * HAIR  # to both sides of every line
INSIDE = 1e-7
CONE_PLACES = ["none", "none", "none", "domain", "domain", "domain", "objective", "total"]
COUNT_KINDS = ["least", "gap", "least goal", "gap goal", "many gaps", "floor", "cap", "implies"]
NUMPY = SimpleNamespace(
    norm2=np.linalg.norm,
    sum_squares=lambda rows, axis: np.sum(np.square(rows), axis),
    minimum=np.minimum,
    implies=lambda given, needed: 1.0 * ((given == 0) | (needed == 1)),
)


@dataclass
class Cone:
    """‖x − centre‖, or its square, is at most radius + tilt·(x − centre)."""

    centre: np.ndarray
    radius: float
    tilt: np.ndarray
    squared: bool
    unit: float = 1.0

    def slack(self, x, use):
        moves = [x[0] - self.centre[0], x[1] - self.centre[1]]
        rows = [self.unit * move for move in moves]
        if self.squared:
            size = use.sum_squares(rows, axis=0) / self.unit**2
        else:
            size = use.norm2(rows, axis=0) / self.unit
        return self.radius + self.tilt[0] * moves[0] + self.tilt[1] * moves[1] - size

    def border(self):
        """Return points just inside the border: all round it, and where it crosses the lines."""
        angles = np.linspace(0, 2 * np.pi, 2048)
        rays, radius = np.column_stack([np.cos(angles), np.sin(angles)]), self.radius - INSIDE
        rises = rays @ self.tilt
        reach = (rises + np.sqrt(rises**2 + 4 * radius)) / 2
        points = [self.centre + rays * (reach if self.squared else radius / (1 - rises))[:, None]]
        for through, along in LINES:
            move = through - self.centre
            side = np.array([self.tilt @ along, radius + self.tilt @ move])
            square = [along @ along, 2 * move @ along, move @ move]
            roots = np.roots(np.polysub(square, side if self.squared else np.polymul(side, side)))
            exact = np.round(roots[np.isreal(roots)].real / HAIR) * HAIR
            points += [through + distance * along + ACROSS for distance in exact]
        return np.vstack(points)


def on_counts(kind, terms, weights, level, use):
    """Return what the kind adds to the objective, and its slack. `terms` has a row for each."""
    first, second = weights @ terms
    share = (0.25, 0.5, 2 / 3, 1)[level % 4]
    if kind in ("floor", "cap"):
        sizes = np.abs(weights[0]) + 1
        part, whole = (sizes * (weights[1] > 0)) @ terms, sizes @ terms
        with np.errstate(invalid="ignore"):
            return 0.0, (part / whole - share) * (1 if kind == "floor" else -1)
    if kind == "many gaps":  # too many cases to list
        gaps = [abs(np.roll(weights[k % 2], k) @ terms - k) for k in range(-2, 3)]
        return 0.0, 10 + 2 * level - sum(gaps)
    return {
        "none": lambda: (0.0, None),
        "least": lambda: (0.0, use.minimum(first, second) - level),
        "gap": lambda: (0.0, abs(level) - abs(first - second)),
        "least goal": lambda: (use.minimum(first, second), None),
        "gap goal": lambda: (-abs(first - level), None),
        "implies": lambda: (0.0, use.implies(terms[0], terms[1]) - 1),
    }[kind]()


class RescaledConvexProblem(RescaledProblem):
    def __init__(self, seed, dusty=False):
        super().__init__(seed)
        random = np.random.default_rng([seed, 13])
        self.place, self.counting = random.choice(CONE_PLACES), random.choice(COUNT_KINDS)
        if self.place != "none" and random.random() < 0.7:
            self.counting = "none"
        self.cone = Cone(
            centre=random.integers(-2, 3, 2) / 2,
            radius=random.choice([1, 2, 2.5, random.uniform(0.3, 2.5), random.uniform(0.3, 2.5)]),
            tilt=random.integers(-1, 2, 2) / 2 * (random.random() < 0.3),
            squared=random.random() < 0.5,
            unit=10.0 ** random.integers(-5, 6),
        )
        self.count_weights = random.integers(-3, 4, self.weights.shape)
        self.level = random.integers(-2, 3)
        self.cone_unit, self.count_unit = 10.0 ** random.integers(-9, 11, 2)

    @property
    def steepness(self):
        return super().steepness + 6 * (self.place == "objective")

    def _extras(self, x, terms, use):
        use = hs if use is hs else NUMPY
        gain, slack = on_counts(self.counting, terms, self.count_weights, self.level, use)
        slacks = [] if slack is None else [(self.count_unit, slack)]
        room = self.cone.slack(x, use)
        if np.ndim(x[0]):  # the oracle's points, of which only the grid's may lie on the border
            room = room - 1e-12 * (np.array(x) % 0.5 != 0).any(axis=0)
        if self.place in ("domain", "total"):
            slacks.append((self.cone_unit, room + terms[0] if self.place == "total" else room))
        return gain + room if self.place == "objective" else gain, slacks

    def _candidates(self):
        points = [super()._candidates()]
        if self.place != "none":
            steps = np.arange(-2, 2, 2.0**-6)[:, None, None]
            points += [(at + steps * along + ACROSS).reshape(-1, 2) for at, along in LINES]
            points += [self.cone.border(), self.cone.centre + AROUND * HAIR]
        if self.place == "total":
            points.append(Cone(**vars(self.cone) | {"radius": self.cone.radius + 1}).border())
        if self.place == "objective":  # the peak of each smooth piece, if it is a square
            slopes = self.costs + self.cone.tilt + np.array([[-1, 0], [0, 0], [1, 0]])
            points.append(self.cone.centre + slopes / 2)
        x = np.vstack(points)
        return x[(x[:, self.integer] % 1 == 0).all(axis=1)]


class SmallConvexProblem(SmallProblem):
    """A count over a disc that touches no corner or edge, with one more use of counts."""

    def __init__(self, seed):
        random = np.random.default_rng([seed, 14])
        self.cone = Cone(random.integers(-2, 3, 2) / 2, 1.7, np.zeros(2), squared=seed % 2 == 0)
        self.counting, self.level = COUNT_KINDS[seed % len(COUNT_KINDS)], random.integers(-1, 2)
        self.count_weights = random.integers(-3, 4, (2, 8))
        super().__init__(seed)

    def _extras(self, x, terms, use):
        use, weights = hs if use is hs else NUMPY, self.count_weights[:, : len(terms)]
        gain, slack = on_counts(self.counting, terms, weights, self.level, use)
        room = self.cone.slack(x, use) + (0.0 if use is hs else 1e-10)
        return gain, [room] if slack is None else [room, slack]

    def grid(self):
        points = super().grid()
        points = points if self.integer else np.vstack([points, self.cone.border()])
        return points[(np.abs(points) <= 2).all(axis=1)]


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), Path(sys.argv[2]), False, RescaledConvexProblem))
