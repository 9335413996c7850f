"""Six applications of step problems, written as their authors would, each with its usual method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import hspipe as hs
from benchmarks.general_families import TOLERANCE, Family
from benchmarks.general_peers import CUSHION, INF, Answer, Columns, Method, Program, Rows, ones
from hspipe.arrays import Floats


class PolicyTree:
    """Choose one of three treatments for each person, by a tree of depth 2."""

    maximizes: ClassVar[bool] = True

    def __init__(self, seed: int, rows: int = 1000, features: int = 5) -> None:
        random = np.random.default_rng(seed)
        self.X = X = random.uniform(-1, 1, (rows, features))
        best = np.where(
            X[:, 0] > 0.1, np.where(X[:, 1] > -0.3, 0, 1), np.where(X[:, 2] > 0.2, 2, 0)
        )
        self.gains = 1.5 * np.eye(3)[best] + random.normal(0, 1.5, (rows, 3))

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        weights, offsets, choices = x[:-15].reshape(-1, 3), x[-15:-12], x[-12:].reshape(4, 3)
        right = self.X @ weights - offsets >= 0
        leaves = np.where(right[:, 0], 2 + right[:, 2], 1 * right[:, 1])
        return float(
            self.gains[np.arange(len(leaves)), choices.argmax(axis=1)[leaves]].mean()
        ), True

    def model(self) -> tuple[hs.Problem, Any]:
        weights, offsets = hs.Variable((self.X.shape[1], 3), -1, 1), hs.Variable(3, -2, 2)
        choices = hs.Variable((4, 3), 0, 1, integer=True)
        right = hs.step(self.X @ weights - offsets)
        root, low, high = right[:, 0], right[:, 1], right[:, 2]
        leaves = [(1 - root) * (1 - low), (1 - root) * low, root * (1 - high), root * high]
        gain = sum(
            self.gains[:, k] @ (choices[t, k] * leaves[t]) for t in range(4) for k in range(3)
        )
        problem = hs.Problem(gain / len(self.X), [choices.sum(axis=1) == 1])
        return problem, hs.concatenate([weights.flatten(), offsets, choices.flatten()])

    def peers(self) -> dict[str, Method]:
        return {"single columns": self.exhaustive}

    def exhaustive(self, deadline: float) -> Answer:
        shares = np.arange(1, 20) / 20
        cuts = [
            (j, cut) for j, column in enumerate(self.X.T) for cut in np.quantile(column, shares)
        ]
        sides = np.array([self.X[:, j] >= cut for j, cut in cuts], float)

        def best_split(rows: Floats) -> tuple[float, int, list[int]]:
            right = (sides * rows) @ self.gains
            left = rows @ self.gains - right
            at = int((right.max(axis=1) + left.max(axis=1)).argmax())
            return right[at].max() + left[at].max(), at, [left[at].argmax(), right[at].argmax()]

        root = int(np.argmax([best_split(side)[0] + best_split(1 - side)[0] for side in sides]))
        low, high = best_split(1 - sides[root]), best_split(sides[root])
        columns, offsets = zip(*(cuts[at] for at in (root, low[1], high[1])), strict=True)
        weights = np.eye(self.X.shape[1])[:, list(columns)]
        return np.r_[weights.ravel(), offsets, np.eye(3)[low[2] + high[2]].ravel()], "done"


class Hierarchy:
    """Least squares with few terms, where a product of two columns needs both of them."""

    maximizes: ClassVar[bool] = False

    def __init__(self, seed: int, rows: int = 300, mains: int = 20, most: int = 12) -> None:
        random = np.random.default_rng(seed)
        self.mains, self.most = mains, most
        self.first, self.second = np.triu_indices(mains, 1)
        correlation = 0.5 ** np.abs(np.subtract.outer(np.arange(mains), np.arange(mains)))
        Z = random.normal(size=(rows, mains)) @ np.linalg.cholesky(correlation).T
        X = np.c_[Z, Z[:, self.first] * Z[:, self.second]]
        self.X, truth = (X - X.mean(axis=0)) / X.std(axis=0), np.zeros(X.shape[1])
        used = random.choice(mains, 6, replace=False)
        truth[used] = random.choice([-0.5, 0.5], 6)
        pairs = np.flatnonzero(np.isin(self.first, used) & np.isin(self.second, used))
        truth[mains + random.choice(pairs, 6, replace=False)] = random.choice([-1, 1], 6)
        y = self.X @ truth + random.normal(0, 2, rows)
        self.y = y - y.mean()

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        used = x != 0
        nested = (used[self.mains :] <= (used[self.first] & used[self.second])).all()
        return float(((self.y - self.X @ x) ** 2).sum()), bool(nested and used.sum() <= self.most)

    def model(self) -> tuple[hs.Problem, Any]:
        x = hs.Variable(self.X.shape[1], -5, 5)
        used = hs.step(x != 0)
        products = used[self.mains :]
        limits = [
            used.sum() <= self.most,
            products <= used[self.first],
            products <= used[self.second],
        ]
        return hs.Problem(minimize=hs.sum_squares(self.X @ x - self.y), subject_to=limits), x

    def peers(self) -> dict[str, Method]:
        return {"stepwise": self.stepwise}

    def stepwise(self, deadline: float) -> Answer:
        def fitted(terms: frozenset[int]) -> Floats:
            x, at = np.zeros(self.X.shape[1]), sorted(terms)
            x[at] = np.linalg.solve(self.X[:, at].T @ self.X[:, at], self.X[:, at].T @ self.y)
            return x

        def error(terms: frozenset[int]) -> float:
            return float(((self.y - self.X @ fitted(terms)) ** 2).sum())

        def grown(terms: frozenset[int]) -> list[frozenset[int]]:
            found = []
            for more in (terms | {j} for j in range(self.X.shape[1]) if j not in terms):
                pairs = [j - self.mains for j in more if j >= self.mains]
                found.append(more | {*self.first[pairs].tolist(), *self.second[pairs].tolist()})
            return [each for each in found if len(each) <= self.most]

        terms: frozenset[int] = frozenset()
        while len(terms) < self.most:
            now, size = error(terms), len(terms)
            terms = max(grown(terms), key=lambda each: (now - error(each)) / (len(each) - size))
        while True:
            swapped = min((each for j in terms for each in grown(terms - {j})), key=error)
            if error(swapped) > error(terms) - 1e-9:
                return fitted(terms), "done"
            terms = swapped


class LeastQuantile:
    """The fit whose nearest 55% of rows are nearest. 40% are outliers, half of them far in X."""

    maximizes: ClassVar[bool] = False

    def __init__(self, seed: int, rows: int = 1000, features: int = 10) -> None:
        self.random = random = np.random.default_rng(seed)
        self.X, self.kept = random.normal(0, 10, (rows, features)), int(0.55 * rows)
        self.y = self.X.sum(axis=1) + random.normal(0, 10**0.5, rows)
        self.X[: rows // 5, 0] += 1000
        self.y[rows // 5 : 2 * rows // 5] += 1000

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        return float(np.sort(np.abs(self.y - self.X @ x))[self.kept - 1]), True

    def model(self) -> tuple[hs.Problem, Any]:
        x, width = hs.Variable(self.X.shape[1], -10, 10), hs.Variable(lower=0, upper=2000)
        near = hs.step(abs(self.y - self.X @ x) <= width)
        return hs.Problem(minimize=width, subject_to=[near.sum() >= self.kept]), x

    def peers(self) -> dict[str, Method]:
        return {"random subsets": self.subsets}

    def subsets(self, deadline: float) -> Answer:
        rows, size = self.X.shape
        draws = [self.random.choice(rows, size, replace=False) for _ in range(3000)]
        lines = sorted((np.linalg.solve(self.X[at], self.y[at]) for at in draws), key=self.evaluate)
        found, edge = [], -np.ones((self.kept, 1))
        for x in lines[:5]:
            for turn in range(12):
                at = np.argsort(np.abs(self.y - self.X @ x))[: self.kept]
                if turn < 8:
                    x = np.linalg.lstsq(self.X[at], self.y[at])[0]
                    continue
                sides = np.block([[self.X[at], edge], [-self.X[at], edge]])
                cost, limits = np.r_[np.zeros(size), 1], np.r_[self.y[at], -self.y[at]]
                x = linprog(cost, sides, limits, bounds=(None, None)).x[:size]
            found.append(x)
        return min(found, key=self.evaluate), "done"


class ReservePrice:
    """A linear rule for the reserve price of second-price auctions."""

    maximizes: ClassVar[bool] = True

    def __init__(self, seed: int, rows: int = 500, features: int = 8) -> None:
        self.random = random = np.random.default_rng(seed)
        self.X = np.c_[np.ones(rows), random.normal(size=(rows, features - 1))]
        worth = np.maximum(0.2, self.X @ np.r_[3, random.normal(0, 0.4, features - 1)])
        self.top = worth * np.exp(random.normal(0, 0.2, rows))
        self.second = self.top * random.uniform(0.2, 0.8, rows)

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        reserve = self.X @ x
        return float((np.maximum(reserve, self.second) * (reserve <= self.top)).mean()), True

    def model(self) -> tuple[hs.Problem, Any]:
        x = hs.Variable(self.X.shape[1], -4, 4)
        reserve = self.X @ x
        return hs.Problem(
            (hs.maximum(reserve, self.second) * hs.step(reserve <= self.top)).mean()
        ), x

    def peers(self) -> dict[str, Method]:
        return {"annealing": self.annealed}

    def annealed(self, deadline: float, steps: int = 20_000) -> Answer:
        best = x = 0.8 * np.linalg.lstsq(self.X, self.top)[0]
        record = value = self.evaluate(x)[0]
        for step in range(steps):
            trial = x + self.random.normal(0, self.random.choice([0.005, 0.02, 0.05]), len(x))
            gain = self.evaluate(trial)[0] - value
            if gain >= 0.005 * (1 - step / steps) * np.log(self.random.random()):
                x, value = trial, value + gain
            if value > record:
                best, record = x, value
        return best, "done"


class Pricing:
    """Prices for a line of products. A customer buys the first with the most surplus, if any."""

    maximizes: ClassVar[bool] = True

    def __init__(self, seed: int, customers: int = 200, products: int = 8) -> None:
        random = np.random.default_rng(seed)
        taste, wealth = (
            random.normal(3, 0.3, (customers, products)),
            random.normal(0, 0.3, (customers, 1)),
        )
        self.worth = np.exp(taste + wealth + random.normal(0, 0.2, products))

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        surplus = self.worth - x
        return float(x[surplus.argmax(axis=1)] @ (surplus.max(axis=1) >= 0)), True

    def model(self) -> tuple[hs.Problem, Any]:
        products = self.worth.shape[1]
        x = hs.Variable(products, 0, self.worth.max())
        surplus, revenue = self.worth - x, 0
        for k in range(products):
            before = [surplus[:, k] > surplus[:, j] for j in range(k)]
            after = [surplus[:, k] >= surplus[:, j] for j in range(k + 1, products)]
            revenue += (x[k] * hs.all([surplus[:, k] >= 0, *before, *after], axis=0)).sum()
        return hs.Problem(revenue), x

    def peers(self) -> dict[str, Method]:
        return {"price by price": self.by_coordinates}

    def by_coordinates(self, deadline: float) -> Answer:
        x = np.median(self.worth, axis=0)
        for k in 5 * list(range(len(x))):
            elsewhere = np.maximum(np.delete(self.worth - x, k, axis=1).max(axis=1), 0)
            prices = np.maximum(self.worth[:, k] - elsewhere - CUSHION, 0)
            x = max(
                (np.where(np.arange(len(x)) == k, price, x) for price in prices), key=self.evaluate
            )
        return x, "done"


class Rebalancing:
    """Hold at most 30 of 1,000 assets, under a cap on turnover and on each style's tilt."""

    maximizes: ClassVar[bool] = True

    def __init__(self, seed: int, assets: int = 1000, most: int = 30) -> None:
        random = np.random.default_rng(seed)
        self.gains, self.styles = random.normal(size=assets), random.normal(size=(8, assets))
        self.before, self.most = random.dirichlet(np.full(assets, 0.05)).round(6), most

    def evaluate(self, x: Floats) -> tuple[float, bool]:
        tilt, turnover = np.abs(self.styles @ (x - 1 / len(x))).max(), np.abs(x - self.before).sum()
        excess = max(abs(x.sum() - 1), tilt - 0.01, turnover - 1, x.max() - 0.05, -x.min())
        return float(self.gains @ x), bool(excess <= TOLERANCE and (x > 0).sum() <= self.most)

    def model(self) -> tuple[hs.Problem, Any]:
        x = hs.Variable(len(self.gains), 0, 0.05)
        tilt, turnover = self.styles @ (x - 1 / len(self.gains)), hs.norm1(x - self.before)
        limits = [x.sum() == 1, turnover <= 1, abs(tilt) <= 0.01, hs.step(x > 0).sum() <= self.most]
        return hs.Problem(self.gains @ x, limits), x

    def peers(self) -> dict[str, Method]:
        return {"MIP": self.mip}

    def mip(self, deadline: float) -> Answer:
        """The columns are the holdings, the trades' sizes, and a binary for each holding."""
        size, centre = len(self.gains), self.styles.mean(axis=1)
        eye = sparse.eye_array(size)
        columns = [Columns(size, -self.gains, 0, 0.05), Columns(size), Columns(size, 0, 0, 1, True)]
        rows: list[Rows] = [
            ([ones(size), None, None], 1, 1),
            ([self.styles, None, None], centre - 0.01, centre + 0.01),
            ([eye, -eye, None], -INF, self.before),
            ([eye, eye, None], self.before, INF),
            ([None, ones(size), None], -INF, 1 - CUSHION),
            ([eye, None, -0.05 * eye], -INF, 0),
            ([None, None, ones(size)], -INF, self.most),
        ]
        x, stop = Program(columns, rows).solve_mip(deadline)
        return None if x is None else x[:size] * np.round(x[-size:]), stop


APPLICATIONS: dict[str, Callable[[int], Family]] = {
    "policy_tree": PolicyTree,
    "hierarchy": Hierarchy,
    "least_quantile": LeastQuantile,
    "reserve_price": ReservePrice,
    "pricing": Pricing,
    "rebalancing": Rebalancing,
}
