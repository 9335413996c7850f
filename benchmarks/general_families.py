"""Six families of step problems, each with a generator, an exact evaluator, a model and peers."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy import optimize, sparse, special

import hspipe as hs
from benchmarks.general_peers import (
    CUSHION,
    INF,
    Answer,
    Chance,
    Columns,
    Method,
    Program,
    Rows,
    head,
    largest,
    ones,
)
from hspipe.arrays import Bools, Floats

TOLERANCE = 1e-7  # on linear constraints; steps are judged exactly


class Family(Protocol):
    maximizes: ClassVar[bool]

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        """Return the objective, and whether the point is feasible."""

    def model(self) -> tuple[hs.Problem, hs.Variable]: ...

    def peers(self) -> dict[str, Method]: ...


class Portfolio:
    """The best mean return, in percent, under a 95% value-at-risk limit; heavy-tailed factors."""

    maximizes: ClassVar[bool] = True

    def __init__(self, assets: int, scenarios: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        risk = random.uniform(0.3, 2.0, assets)
        loadings = np.vstack([risk, random.normal(0, 0.5, (4, assets)) * risk])
        self.returns = (
            0.5 * risk * random.uniform(0.7, 1.3, assets)
            + random.standard_t(5, (scenarios, 5)) @ loadings
            + 2 * risk * random.standard_t(5, (scenarios, assets))
        )
        self.mean, self.spare = self.returns.mean(axis=0), scenarios // 20
        # Equal shares just meet the limit in CVaR, so every method has a feasible point.
        self.limit = -np.sort(self.returns.mean(axis=1))[: self.spare].mean()

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        invested = abs(x.sum() - 1) <= TOLERANCE and x.min() >= -TOLERANCE
        losses = (self.returns @ x + self.limit < 0).sum()
        return float(self.mean @ x), bool(invested and losses <= self.spare)

    def model(self) -> tuple[hs.Problem, hs.Variable]:
        x = hs.Variable(len(self.mean), lower=0, upper=1)
        safe = hs.step(self.returns @ x + self.limit)
        limits = [x.sum() == 1, safe.sum() >= len(self.returns) - self.spare]
        return hs.Problem(maximize=self.mean @ x, subject_to=limits), x

    def chance(self) -> Chance:
        scenarios, assets = self.returns.shape
        return Chance(
            Columns(assets, -self.mean, 0, 1),
            [(ones(assets), 1, 1)],
            sparse.csr_array(self.returns),
            need=np.full((scenarios, 1), -self.limit),
            least=self.returns.min(axis=1, keepdims=True),
            spare=self.spare,
        )

    def peers(self) -> dict[str, Method]:
        form = self.chance()
        return {"CVaR": form.cvar, "ALSO-X": form.also_x, "discard": form.discard, "MIP": form.mip}


class Transport:
    """The cheapest flows that meet all demands at once in 95% of the scenarios.

    After Luedtke, Ahmed and Nemhauser (2010). A point is the flows, then each customer's total.
    """

    maximizes: ClassVar[bool] = False

    def __init__(self, suppliers: int, customers: int, scenarios: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        mean = random.uniform(20, 100, customers)
        shocks = random.normal(size=(scenarios, 3)) @ random.normal(0, 0.4, (3, customers))
        shocks += random.normal(0, 0.7, (scenarios, customers))
        self.demand = mean * np.exp(0.2 * shocks)
        self.peak, self.spare = self.demand.max(axis=0), scenarios // 20
        self.supply = 1.1 * self.peak.sum() * random.dirichlet(np.full(suppliers, 10.0))
        flows = suppliers * customers
        self.cost = np.append(random.uniform(1, 10, flows), np.zeros(customers))
        self.upper = np.tile(self.peak, suppliers + 1)
        eye = sparse.eye_array(customers)
        self.sent = sparse.kron(sparse.eye_array(suppliers, suppliers + 1), ones(customers), "csr")
        self.balance = sparse.hstack([*[eye] * suppliers, -eye], "csr")

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        short = (x[-len(self.peak) :] < self.demand).any(axis=1).sum()
        excess = max(-x.min(), (self.sent @ x - self.supply).max(), abs(self.balance @ x).max())
        return float(self.cost @ x), bool(excess <= TOLERANCE and short <= self.spare)

    def model(self) -> tuple[hs.Problem, hs.Variable]:
        x = hs.Variable(len(self.cost), lower=0, upper=self.upper)
        totals = x[-len(self.peak) :]
        served = hs.step(hs.minimum(*(totals[j] - d for j, d in enumerate(self.demand.T))))
        limits = [
            self.sent @ x <= self.supply,
            self.balance @ x == 0,
            served.sum() >= len(self.demand) - self.spare,
        ]
        return hs.Problem(minimize=self.cost @ x, subject_to=limits), x

    def chance(self) -> Chance:
        (scenarios, customers), size = self.demand.shape, len(self.cost)
        totals = sparse.eye_array(customers, size, k=size - customers)
        # No feasible plan leaves a customer below this quantile: the strengthening.
        quantile = np.sort(self.demand, axis=0)[-self.spare - 1]
        return Chance(
            Columns(size, self.cost),
            [(self.sent, -INF, self.supply), (self.balance, 0, 0)],
            sparse.kron(ones(scenarios).T, totals, "csr"),
            need=self.demand,
            least=np.tile(quantile, (scenarios, 1)),
            spare=self.spare,
        )

    def peers(self) -> dict[str, Method]:
        form = self.chance()
        return {"CVaR": form.cvar, "ALSO-X": form.also_x, "discard": form.discard, "MIP": form.mip}


class Policy:
    """Empirical welfare maximization: a linear rule that treats at most 30% of the rows.

    The weights are noisy scores of a nonlinear effect. A point is the slopes, then the cutoff.
    """

    maximizes: ClassVar[bool] = True

    def __init__(self, rows: int, features: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        z = random.normal(size=(rows, features))
        z[:, 1::3] = z[:, 1::3] > 0.3
        z[:, 2::3] = np.exp(0.6 * z[:, 2::3])
        z = (z - z.mean(axis=0)) / z.std(axis=0)
        index = z @ random.normal(size=features) / np.sqrt(features)
        effect = np.tanh(index) + 0.5 * z[:, 0] * z[:, 1] - 0.3 * z[:, 2] ** 2 + 0.3
        self.gain = (effect + random.normal(0, 2, rows)) / rows
        self.design, self.budget = np.column_stack([z, -np.ones(rows)]), int(0.3 * rows)
        self.reach = np.append(np.ones(features), np.sqrt(features))

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        treated = self.design @ x >= 0
        return float(self.gain @ treated), bool(treated.sum() <= self.budget)

    def model(self) -> tuple[hs.Problem, hs.Variable]:
        x = hs.Variable(len(self.reach), lower=-self.reach, upper=self.reach)
        treated = hs.step(self.design @ x)
        return hs.Problem(
            maximize=self.gain @ treated, subject_to=[treated.sum() <= self.budget]
        ), x

    def peers(self) -> dict[str, Method]:
        return {"regression": self.regression, "logistic": self.logistic, "MIP": self.mip}

    def regression(self, deadline: float) -> Answer:
        return self._with_best_cutoff(np.linalg.lstsq(self.design, self.gain)[0]), "converged"

    def logistic(self, deadline: float) -> Answer:
        """Weighted logistic regression, tuned over a price for each treatment."""

        def fitted(price: float) -> Floats:
            net = self.gain - price
            signed, weights = self.design * np.sign(net)[:, None], np.abs(net)

            def loss(x: Floats) -> tuple[float, Floats]:
                margins = signed @ x
                slope = -(weights * special.expit(-margins)) @ signed
                return weights @ np.logaddexp(0, -margins), slope

            found = optimize.minimize(loss, np.zeros(len(self.reach)), jac=True, method="L-BFGS-B")
            return self._with_best_cutoff(found.x)

        rules = map(fitted, np.linspace(0, self.gain.std(), 9))
        return max(rules, key=lambda x: self.evaluate(x)[0]), "converged"

    def mip(self, deadline: float) -> Answer:
        """The model of Kitagawa and Tetenov (2018)."""
        count, margin = len(self.gain), 1e-4
        big_m = np.abs(self.design) @ self.reach + 2 * margin
        columns = [
            Columns(len(self.reach), 0, -self.reach, self.reach),
            Columns(count, -count * self.gain, 0, 1, integer=True),
        ]
        rows: list[Rows] = [
            ([self.design, sparse.diags_array(-big_m)], margin - big_m, -margin),
            ([None, ones(count)], -INF, self.budget),
        ]
        return head(Program(columns, rows).solve_mip(deadline), len(self.reach))

    def _with_best_cutoff(self, x: Floats) -> Floats:
        scores = self.design[:, :-1] @ x[:-1]
        order = np.argsort(-scores)
        last = np.cumsum(self.gain[order[: self.budget]]).argmax()
        rule = np.append(x[:-1], scores[order[last : last + 2]].mean())
        return rule / float(np.abs(rule / self.reach).max())


class Consensus:
    """Maximum consensus: the linear fit within 0.15 of most rows.

    A quarter of the outliers follow a rival fit from points of high leverage; the rest are noise.
    """

    maximizes: ClassVar[bool] = True
    width, reach = 0.15, 5.0

    def __init__(self, rows: int, features: int, outliers: float, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.seed, bad = seed, int(outliers * rows)
        self.design = random.normal(size=(rows, features))
        self.design[: bad // 4] *= 3
        self.truth, rival = random.uniform(-2, 2, (2, features))
        self.target = self.design @ self.truth
        self.target[: bad // 4] = self.design[: bad // 4] @ rival
        self.target[bad // 4 : bad] += random.normal(3, 5, bad - bad // 4)
        self.target += random.normal(0, 0.1, rows)

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        return float(self._inliers(x).sum()), bool(np.abs(x).max() <= self.reach + TOLERANCE)

    def model(self) -> tuple[hs.Problem, hs.Variable]:
        x = hs.Variable(len(self.truth), lower=-self.reach, upper=self.reach)
        fits = hs.step(self.width - abs(self.design @ x - self.target))
        return hs.Problem(maximize=fits.sum()), x

    def peers(self) -> dict[str, Method]:
        return {"RANSAC": self.ransac, "Chinneck": self.chinneck, "MIP": self.mip}

    def ransac(self, deadline: float) -> Answer:
        """LO-RANSAC: refit each batch's best sample by least squares; stop at 99.9% confidence."""
        random, (rows, size), batch = np.random.default_rng(self.seed), self.design.shape, 200
        best, drawn = np.zeros(size), 0
        while drawn * self._inliers(best).mean() ** size < np.log(1000):
            if time.perf_counter() >= deadline:
                return best, "time limit"
            picks = np.array([random.choice(rows, size, replace=False) for _ in range(batch)])
            fits = np.linalg.solve(self.design[picks], self.target[picks][..., None])[..., 0]
            x = fits[(np.abs(fits @ self.design.T - self.target) <= self.width).sum(1).argmax()]
            for widening in (8, 4, 2, 1.5, 1):
                near = np.abs(self.design @ x - self.target) <= widening * self.width
                x = np.linalg.lstsq(self.design[near], self.target[near])[0]
                best = max(best, x, key=lambda fit: self._inliers(fit).sum())
            drawn += batch
        return best, "converged"

    def chinneck(self, deadline: float) -> Answer:
        """After Chinneck (2001): drop the elastic LP's most violated rows, a tenth at a time."""
        (count, size), width = self.design.shape, self.width - CUSHION
        eye = sparse.eye_array(count)
        program = Program(
            [Columns(size, 0, -self.reach, self.reach), Columns(count, 1), Columns(count, 1)],
            [([self.design, eye, -eye], self.target - width, self.target + width)],
        )
        kept, best = np.ones(count, bool), None
        while True:
            x, stop = head(program.solve(deadline), size)
            if x is None:
                return best, stop
            best, broken = x, int((kept & ~self._inliers(x)).sum())
            if not broken:
                return best, "converged"
            dropped = largest(kept * np.abs(self.design @ x - self.target), -(-broken // 10))
            kept[dropped] = False
            program.price(size + np.append(dropped, count + dropped), 0.0)

    def mip(self, deadline: float) -> Answer:
        (count, size), width = self.design.shape, self.width - CUSHION
        big_m = sparse.diags_array(self.reach * np.abs(self.design).sum(1) + np.abs(self.target))
        program = Program(
            [Columns(size, 0, -self.reach, self.reach), Columns(count, 1, 0, 1, integer=True)],
            [
                ([self.design, big_m], self.target - width, INF),
                ([self.design, -big_m], -INF, self.target + width),
            ],
        )
        return head(program.solve_mip(deadline), size)

    def _inliers(self, x: Floats) -> Bools:
        errors: Floats = np.abs(self.design @ x - self.target)
        return errors <= self.width


@dataclass(frozen=True)
class SparseFit:
    """The least mean absolute error with at most `most` nonzero coefficients."""

    maximizes: ClassVar[bool] = False
    design: Floats
    target: Floats
    most: int
    lower: float
    upper: float
    invested: bool  # whether the coefficients add up to 1

    @classmethod
    def tracking(cls, periods: int, assets: int, most: int, seed: int) -> SparseFit:
        """Track an index of all the assets, long only."""
        random = np.random.default_rng(seed)
        loadings = np.vstack([random.uniform(0.5, 1.5, assets), random.normal(0, 0.4, (5, assets))])
        returns = random.normal(size=(periods, 6)) @ loadings
        returns += random.uniform(0.7, 2, assets) * random.standard_t(5, (periods, assets))
        return cls(returns, returns @ random.dirichlet(np.full(assets, 2.0)), most, 0, 1, True)

    @classmethod
    def regression(cls, rows: int, features: int, most: int, seed: int) -> SparseFit:
        """Correlated features, of which `most` matter, and heavy-tailed noise."""
        random, places = np.random.default_rng(seed), np.arange(features)
        root = np.linalg.cholesky(0.7 ** np.abs(places[:, None] - places))
        design = random.normal(size=(rows, features)) @ root.T
        truth = random.choice([-1, 1], most) * random.uniform(0.3, 1.5, most)
        target = design[:, random.choice(features, most, replace=False)] @ truth
        return cls(design, target + random.standard_t(3, rows), most, -3, 3, False)

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        excess = max(self.lower - x.min(), x.max() - self.upper, self.invested * abs(x.sum() - 1))
        error = float(np.abs(self.design @ x - self.target).mean())
        return error, bool(excess <= TOLERANCE and np.count_nonzero(x) <= self.most)

    def model(self) -> tuple[hs.Problem, hs.Variable]:
        x = hs.Variable(self.design.shape[1], lower=self.lower, upper=self.upper)
        limits = [hs.step(abs(x) if self.lower else x, open=True).sum() <= self.most]
        if self.invested:
            limits.append(x.sum() == 1)
        return hs.Problem(minimize=abs(self.design @ x - self.target).mean(), subject_to=limits), x

    def peers(self) -> dict[str, Method]:
        return {"backward": self.backward, "MIP": self.mip}

    def backward(self, deadline: float) -> Answer:
        """Solve the LP, fix the smallest fifth of the surplus coefficients at zero, and repeat."""
        program, size = Program(*self.relaxation()), self.design.shape[1]
        kept = np.ones(size, bool)
        while True:
            x, stop = head(program.solve(deadline), size)
            surplus = int(kept.sum()) - self.most
            if x is None or not surplus:
                return (None, stop) if x is None else (x * kept, "converged")
            dropped = largest(np.where(kept, -np.abs(x), -INF), -(-surplus // 5))
            kept[dropped] = False
            program.bound(dropped, 0, 0)

    def mip(self, deadline: float) -> Answer:
        (columns, fit), size = self.relaxation(), self.design.shape[1]
        eye = sparse.eye_array(size)
        rows: list[Rows] = [
            *(([*blocks, None], low, high) for blocks, low, high in fit),
            ([eye, None, None, -self.upper * eye], -INF, 0),
            ([eye, None, None, -self.lower * eye], 0, INF),
            ([None, None, None, ones(size)], -INF, self.most),
        ]
        x, stop = Program([*columns, Columns(size, 0, 0, 1, True)], rows).solve_mip(deadline)
        return None if x is None else x[:size] * np.round(x[-size:]), stop

    def relaxation(self) -> tuple[list[Columns], list[Rows]]:
        count, size = self.design.shape
        eye, errors = sparse.eye_array(count), Columns(count, 1)
        rows: list[Rows] = [([self.design, eye, -eye], self.target, self.target)]
        if self.invested:
            rows.append(([ones(size), None, None], 1, 1))
        return [Columns(size, 0, self.lower, self.upper), errors, errors], rows


SIZES = ("tiny", "moderate", "large")
FAMILIES: dict[str, tuple[Callable[..., Family], list[tuple[float, ...]]]] = {
    "portfolio": (Portfolio, [(8, 100), (50, 1000), (100, 5000)]),
    "transport": (Transport, [(3, 4, 60), (10, 20, 500), (20, 40, 2000)]),
    "policy": (Policy, [(50, 3), (2000, 10), (20_000, 20)]),
    "consensus": (Consensus, [(30, 2, 0.3), (300, 8, 0.3), (2000, 20, 0.4)]),
    "tracking": (SparseFit.tracking, [(30, 8, 3), (150, 50, 8), (500, 200, 20)]),
    "regression": (SparseFit.regression, [(30, 8, 3), (200, 40, 6), (1000, 150, 15)]),
}


def instance(name: str, size: str, seed: int = 0) -> Family:
    make, sizes = FAMILIES[name]
    return make(*sizes[SIZES.index(size)], seed)
