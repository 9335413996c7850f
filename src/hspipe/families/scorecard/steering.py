"""How far to pull each lever: the ask with smoothed counts, as a small nonlinear program.

Line searches stall where two requirements bind at once. This moves along both.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.scorecard.worth import Worth

_PRICES = np.array([100.0, 10.0])  # of a row of violation, in training and out of fold
_RIDGE = 0.002
_GENTLE_SHARES = (0.003, 0.015, 0.1)  # of those prices
_STEP, _MOST_STEPS = 0.8, 4  # in log-odds
_ITERATIONS = 25


class SmoothBook(NamedTuple):
    scores: Floats  # (classes, rows), in log-odds
    levers: Floats  # (levers, rows)
    pays: Floats  # (conditions, kinds, classes), in rows


class Steering:
    def __init__(
        self, books: Sequence[SmoothBook], kind: Ints, stands_for: Floats, worth: Worth,
        row_worth: float, movable: Bools,
    ) -> None:  # fmt: skip
        """The rows are sorted by `kind`. `movable` is (levers, classes)."""
        self.books, self.stands_for, self.movable = books, stands_for, movable
        self.spans = list(pairwise(np.searchsorted(kind, np.arange(books[0].pays.shape[1] + 1))))
        self.tables = [t.T @ worth.masses.T * stands_for for t in (worth.top, worth.bottom)]
        # All is measured in the rows of the rarest class, so that the figures are near 1.
        by_class = stands_for @ worth.masses
        self.rows = max(float(by_class.min() / by_class.sum() * stands_for.sum()), 10.0)
        self.row_worth = row_worth

    def solved(self, start: Floats, exact: Sequence[Floats], width: float, gently: bool) -> Floats:
        """Return better amounts than `start`, at which the conditions' totals are `exact`.

        A long or a hasty step can end where all rows get one class, and no slope leads back. So
        each step stays in a box, and `gently` raises the price of a violation step by step.
        """
        slack = np.repeat(np.eye(2), [len(book.pays) for book in self.books], axis=0)
        x = np.append(start[self.movable], [0.0, 0.0])
        origin, sizes = x[:-2].copy(), np.sqrt((self.books[0].levers ** 2).mean(axis=1))
        radius = (_STEP / np.maximum(sizes, 0.05))[np.nonzero(self.movable)[0]]

        def spread(x: Floats) -> Floats:
            amounts = start.copy()
            amounts[self.movable] = x[:-2]
            return amounts

        @lru_cache(1)
        def at(key: bytes) -> tuple[float, Floats, Floats, Floats]:
            x = np.frombuffer(key)
            chances = [self._chances(book, spread(x), width) for book in self.books]
            parts = [self._totals(*each) for each in zip(self.books, chances, strict=True)]
            totals, slopes = (np.concatenate(each) / self.rows for each in zip(*parts, strict=True))
            (value, gradient), moved = self._worth(chances[1]), x[:-2] - origin
            return (
                float(_RIDGE * moved @ moved - value),
                2 * _RIDGE * moved - gradient[self.movable] / width,
                totals + slack @ x[-2:],
                np.hstack([slopes[:, self.movable] / width, slack]),
            )

        def cost(x: Floats, prices: Floats) -> tuple[float, Floats]:
            value, gradient, _, _ = at(x.tobytes())
            return float(value + prices @ x[-2:]), np.append(gradient, prices)

        error = np.concatenate(exact) / self.rows - at(x.tobytes())[2]
        x[-2:] = [-totals.min(initial=0) / self.rows for totals in exact]
        conditions = {
            "type": "ineq",
            "fun": lambda x: at(x.tobytes())[2] + error,
            "jac": lambda x: at(x.tobytes())[3],
        }
        for share in (*_GENTLE_SHARES * gently, *[1.0] * _MOST_STEPS):
            bounds = [*zip(x[:-2] - radius, x[:-2] + radius, strict=True), (0, None), (0, None)]
            with warnings.catch_warnings(action="ignore"):  # of steps that it clips to the bounds
                found = minimize(
                    cost, x, (share * _PRICES,), "SLSQP", jac=True, bounds=bounds,
                    constraints=conditions, options={"maxiter": _ITERATIONS, "ftol": 1e-5},
                ).x  # fmt: skip
            if not np.isfinite(found).all():
                break
            is_inside, x = (np.abs(found - x)[:-2] < 0.99 * radius).all(), found
            if is_inside and share == 1:
                break
        return spread(x)

    def _chances(self, book: SmoothBook, amounts: Floats, width: float) -> Floats:
        scores = (book.scores + amounts.T @ book.levers) / width
        raised = np.exp((scores - scores.max(axis=0)).clip(-40))
        return np.asarray(raised / raised.sum(axis=0))

    def _totals(self, book: SmoothBook, chances: Floats) -> tuple[Floats, Floats]:
        """Return the conditions' totals, and their slopes as (conditions, levers, classes)."""
        totals, slopes = np.zeros(len(book.pays)), np.zeros((len(book.pays), *self.movable.shape))
        for kind, (first, end) in enumerate(self.spans):
            own, pays = chances[:, first:end], book.pays[:, kind]
            moving = (book.levers[:, first:end] * self.stands_for[first:end])[:, None] * own
            sums = moving.sum(axis=2)
            totals += pays @ sums[0]
            slopes += pays[:, None] * sums - np.tensordot(pays, moving @ own.T, (1, 1))
        return totals, slopes

    def _worth(self, chances: Floats) -> tuple[float, Floats]:
        top, bottom = (float(np.vdot(table, chances)) for table in self.tables)
        bottom, unit = max(bottom, 1e-7), self.row_worth * self.rows
        gains = (self.tables[0] - top / bottom * self.tables[1]) / bottom
        slopes = chances * (gains - (gains * chances).sum(axis=0))
        return top / bottom / unit, self.books[1].levers @ slopes.T / unit
