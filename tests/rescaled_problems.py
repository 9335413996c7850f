"""Seeded small problems in wild units, and a check of all that a result claims about them.

In its plain units a problem has two variables in [-2, 2], and every kink and edge lies along an
axis or a diagonal, with a whole offset. So a grid of half units, with a hair's step from each of
its points, visits every cell, edge and corner. hspipe sees the problem with each variable, row and
constraint, and the objective, multiplied by its own power of ten from 1e-9 to 1e10.

A dusty problem has tiny numbers, from 1e-8 down to 1e-40, where the plain one has zeros, as other
solvers write them: in bounds, right-hand sides, steps, weights, a norm and the objective.

    python tests/rescaled_problems.py 10000 draws.txt [dusty]

checks that many draws, and goes on from where the file ends.
"""

import copy
import sys
import warnings
from collections import Counter
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import hspipe as hs

DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [-1, 0], [0, -1], [-1, -1], [-1, 1]])
AROUND = np.array(list(product(range(-2, 3), repeat=2)), float)
HAIR = 2.0**-30
METHODS = ["full_mip", "full_mip", "full_mip", "pip", "isa_pip", "idsa", "idsa_pip", "idsa_pip"]
NUMPY = SimpleNamespace(
    step=lambda inner, open: 1.0 * (inner > 0 if open else inner >= 0),
    maximum=np.maximum,
    minimum=np.minimum,
)


class RescaledProblem:
    def __init__(self, seed, dusty=False):
        self.random = random = np.random.default_rng([seed, 11])
        count = random.integers(2, 6)
        self.integer = random.random(2) < random.choice([0, 0, 0.5, 1])
        self.slopes = DIRECTIONS[random.integers(8, size=(2, count))]
        self.offsets = random.integers(-2, 3, (2, count))
        self.kind = random.choice(["affine", "affine", "maximum", "minimum", "product"])
        self.open = random.random(2) < 0.3
        self.weights = random.integers(-4, 5, (2, count))
        self.need = random.integers(-3, 3) if random.random() < 0.7 else None
        self.spent = DIRECTIONS[random.integers(8)] * (random.random() < 0.3)
        self.cut, self.room = DIRECTIONS[random.integers(8)], random.integers(-1, 4)
        self.cut_kind = random.choice(["none", "none", "below", "below", "equal"])
        self.costs = random.integers(-3, 4, 2) * random.choice([0, 1, 1, 1e-3, 1e3], 2)
        self.kink = random.integers(-1, 2) if random.random() < 0.25 else None
        self.loose = random.choice([1, 1, 1, 1e6])
        self.sense, self.multiplied_out = random.choice([-1, 1]), random.random() < 0.5

        def powers(*shape):
            return 10.0 ** random.integers(-9, 11, shape)

        self.units, self.row_units = np.where(self.integer, 1.0, powers(2)), powers(2, count)
        self.objective_unit, self.need_unit, self.cut_unit = powers(3)
        self.lower, self.centre, self.radius = np.full(2, -2.0), np.zeros(2), None
        self.upper = np.full(2, 2.0)
        self.spare = None  # the bounds of a third variable, which is zero but for dust
        self.plain = self
        if dusty:
            self._add_dust(np.random.default_rng([seed, 12]))

    @property
    def steepness(self):
        """The most that a plain unit of each variable can change the objective."""
        return np.abs(self.costs)

    def _add_dust(self, random):
        self.lower *= random.random(2) < 0.6
        self.offsets *= random.random(self.offsets.shape) < random.choice([0.3, 1])
        self.room *= random.random() < 0.7
        self.radius = random.integers(1, 4) if random.random() < 0.4 else None
        self.plain = copy.copy(self)
        self.plain.plain = self.plain
        exponent, share = random.choice([8, 10, 12, 14, 17, 22, 38]), random.choice([0.3, 0.7, 1])

        def dust(shape):
            return random.choice([-1, 1], shape) * 10 ** -(exponent + random.uniform(0, 2, shape))

        names = "lower centre slopes offsets weights need spent cut room costs kink"
        for name in names.split():
            if (plain := getattr(self, name)) is not None and random.random() < share:
                setattr(self, name, np.where(plain == 0, dust(np.shape(plain)), plain))
        self.lower = np.where(self.integer, self.plain.lower, self.lower)
        if random.random() < 0.2:
            self.spare = np.sort([dust(()), dust(()) * random.integers(2)])

    def written(self, u, use):
        """Return the objective and the constraints' slacks, by hspipe or by NumPy."""
        x = [u[0] / self.units[0], u[1] / self.units[1]]
        spare = 0.0 if self.spare is None else u[2]

        def rows(side):
            slopes, offsets, unit = self.slopes[side].T, self.offsets[side], self.row_units[side]
            if self.multiplied_out:
                slopes = unit * slopes / self.units[:, None]
                return slopes[0] * u[0] + slopes[1] * u[1] + unit * offsets
            return unit * (slopes[0] * x[0] + slopes[1] * x[1] + offsets)

        terms = self._terms(rows, use)
        objective = (self.weights[0] * terms).sum() + self.costs[0] * x[0] + self.costs[1] * x[1]
        if self.kink is not None:
            objective = objective - abs(x[0] - self.kink + spare)
        objective, slacks = objective + spare, {}
        if self.radius is not None:
            slacks["norm"] = self.radius - abs(x[0] - self.centre[0]) - abs(x[1] - self.centre[1])
        if self.need is not None:
            total = (self.weights[1] * terms).sum() - self.spent[0] * x[0] - self.spent[1] * x[1]
            slacks["need"] = self.need_unit * total - self.need_unit * self.need
        if self.cut_kind != "none":
            slacks["cut"] = self.cut_unit * (
                self.room - self.cut[0] * x[0] - self.cut[1] * x[1] + spare
            )
        gain, extras = self._extras(x, terms, use)
        self.extra_units = [unit for unit, _ in extras]
        slacks |= {index: unit * slack for index, (unit, slack) in enumerate(extras)}
        return self.objective_unit * (objective + gain), slacks

    def _extras(self, x, terms, use):
        """Return what a subclass adds to the objective, and its slacks, each after its unit."""
        return 0.0, []

    def _terms(self, rows, use):
        return self._steps(rows, use)

    def _steps(self, rows, use):
        if self.kind == "affine":
            return use.step(rows(0), open=self.open[0])
        if self.kind == "product":
            return use.step(rows(0), open=self.open[0]) * use.step(rows(1), open=self.open[1])
        return use.step(getattr(use, self.kind)(rows(0), rows(1)), open=self.open[0])

    def solve(self):
        """Return hspipe's result and its point."""
        random, bounds = self.random, self.upper * self.units
        wide = self.loose * bounds
        lower = self.lower * self.units
        least = -wide if self.loose > 1 else lower
        u = [hs.Variable(None, least[i], wide[i], self.integer[i]) for i in range(2)]
        u += [] if self.spare is None else [hs.Variable(None, *self.spare)]
        objective, slacks = self.written(u, hs)
        limits = [
            slack == 0 if name == "cut" and self.cut_kind == "equal" else slack >= 0
            for name, slack in slacks.items()
        ]
        if self.loose > 1:
            limits += [np.array([1, -1]) * u[i] <= [bounds[i], -lower[i]] for i in range(2)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A function inside a step ranges")
            goal = {"maximize": objective} if self.sense > 0 else {"minimize": -objective}
            problem = hs.Problem(**goal, subject_to=limits)
        start = dict(zip(u, random.uniform(-bounds, bounds), strict=False))
        self.method, solver = random.choice(METHODS), random.choice(["highs", "gurobi"])
        result = problem.solve(self.method, solver, start=None if random.random() < 0.02 else start)
        return result, None if result.violation is None else np.array([result[v] for v in u])

    def recount(self, u, slack=1e-10):
        """Return the objective at u in plain units, or -inf if u is not feasible."""
        objective, slacks = self.written(u, NUMPY)
        cut = slacks.get("cut", 0.0) / self.cut_unit
        x = u[:2] / self.units
        worst = min(slacks.get("need", 0.0) / self.need_unit, *(self.upper - x), *(x - self.lower))
        worst = min(worst, cut, slacks.get("norm", 0.0))
        feasible = worst >= -slack and (self.cut_kind != "equal" or cut <= slack)
        feasible &= all(slacks[i] / unit >= -slack for i, unit in enumerate(self.extra_units))
        whole = (u == np.round(u))[:2][self.integer].all()
        return objective / self.objective_unit if feasible and whole else -np.inf

    def optimum(self):
        """Enumerate: whole numbers as they were written, and otherwise in exact plain units.

        With dust, only the points count at which it decides nothing, so the value may be too low.
        """
        if self.integer.all() and self.plain is self:
            return max(map(self.recount, AROUND))
        x = self._candidates()
        (steps, objective, feasible), plain = self._enumerated(x), self.plain._enumerated(x)
        feasible &= plain[2] & (steps == plain[0]).all(axis=1)
        if self.integer.all():
            spare = [] if self.spare is None else [self.spare.mean()]
            return max([-np.inf, *(self.recount(np.append(u, spare)) for u in x[feasible])])
        return objective[feasible].max(initial=-np.inf)

    def _candidates(self):
        axes = [np.arange(-2, 2.1, 1 if whole else 0.5) for whole in self.integer]
        hairs = AROUND * ~self.integer * HAIR
        return (np.array(list(product(*axes)))[:, None] + hairs).reshape(-1, 2)

    def _enumerated(self, x):
        """Return the steps, the objective and the feasibility at each point."""
        plain, spare = self.plain, 0.0 if self.spare is None else self.spare.mean()

        def exactly(part):
            """Add the dust last, so that no rounding loses it."""
            return part(lambda name: getattr(plain, name)) + part(
                lambda name: getattr(self, name) - getattr(plain, name)
            )

        def rows(side):
            return exactly(lambda of: x @ of("slopes")[side].T + of("offsets")[side])

        terms = self._terms(rows, NUMPY)
        objective = terms @ self.weights[0] + x @ self.costs
        if self.kink is not None:
            objective -= np.abs(x[:, 0] - self.kink)
        feasible = ((self.lower <= x) & (x <= self.upper)).all(axis=1)
        gain, extras = self._extras(x.T, terms.T, NUMPY)
        objective += gain
        for _, slack in extras:
            feasible &= slack >= 0
        if self.radius is not None:
            feasible &= np.abs(x - self.centre).sum(axis=1) <= self.radius
        if self.need is not None:
            need = exactly(lambda of: terms @ of("weights")[1] - x @ of("spent") - of("need"))
            feasible &= need >= 0
        if self.cut_kind != "none":
            cut = exactly(lambda of: of("room") - x @ of("cut")) + spare
            feasible &= cut == 0 if self.cut_kind == "equal" else cut >= 0
        return self._steps(rows, NUMPY), objective, feasible


def checked(seed, dusty=False, kind=RescaledProblem):
    """Assert each claim of one draw's result, and return its method and status."""
    small = kind(seed, dusty)
    (result, u), optimum = small.solve(), small.optimum()
    assert result.stop_reason in ("proved", "converged")
    to_plain, tolerance = small.sense / small.objective_unit, 1e-5 * (1 + small.steepness.sum())
    value = -np.inf if u is None else small.recount(u)
    if result.status in ("optimal", "feasible"):
        assert value > -np.inf
        assert result.objective == small.sense * small.written(u, NUMPY)[0]
    else:
        assert result.objective is None
        assert u is None or small.recount(u, slack=0) == -np.inf
        value = -np.inf if dusty else value  # dust may be all that the point misses by
    if result.status in ("optimal", "infeasible"):
        assert value >= optimum - tolerance
        assert result.resolution <= 1.001e-7
    if result.bound is not None:
        assert result.bound * to_plain >= max(optimum - tolerance, value - 1e-9 * tolerance)
    if result.certificate.local_maximizer:
        # A move may gain only what giving up a cushion gains.
        for move in 1e-4 * AROUND * ~small.integer:
            cushions = 2e-7 * (1 + small.steepness) @ (move != 0)
            assert (
                small.recount(np.append(u[:2] + move * small.units, u[2:]), slack=1e-13)
                <= value + cushions
            )
    return small.method, result.status


def main(count, path, dusty, kind=RescaledProblem):
    path.touch()
    for seed in range(len(path.read_text().splitlines()), count):
        try:
            outcome = " ".join(checked(seed, dusty, kind))
        except AssertionError:
            outcome = "FALSE CLAIM"
        with path.open("a") as file:
            print(seed, outcome, file=file)
    outcomes = Counter(line.split(" ", 1)[1] for line in path.read_text().splitlines())
    print(*sorted(outcomes.items()), sep="\n")
    return "FALSE CLAIM" in outcomes


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), Path(sys.argv[2]), "dusty" in sys.argv[3:]))
