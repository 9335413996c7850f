"""The LPs and MIPs from which the usual methods for step problems are built, on HiGHS itself."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints

Answer = tuple[Floats | None, str]  # a point, and why the method stopped
Method = Callable[[float], Answer]  # takes a deadline on the `time.perf_counter` clock
Rows = tuple[list[Any], Any, Any]  # a block for each group of columns, then lower and upper limits

INF = np.inf
CUSHION = 1e-6  # peers keep rows this far inside a step, so that their answers count exactly


@dataclass(frozen=True)
class Columns:
    count: int
    cost: Any = 0.0
    lower: Any = 0.0
    upper: Any = INF
    integer: bool = False


class Program:
    """A linear or mixed-integer minimization that HiGHS re-solves from its last basis."""

    def __init__(self, columns: list[Columns], rows: list[Rows]) -> None:
        def joined(name: str) -> Floats:
            return np.concatenate([np.full(c.count, getattr(c, name), float) for c in columns])

        grid = [
            [None if block is None else sparse.csr_array(block) for block in blocks]
            for blocks, _, _ in rows
        ]
        heights = [next(b.shape[0] for b in blocks if b is not None) for blocks in grid]
        lower = np.concatenate(
            [np.full(h, r[1], float) for h, r in zip(heights, rows, strict=True)]
        )
        upper = np.concatenate(
            [np.full(h, r[2], float) for h, r in zip(heights, rows, strict=True)]
        )
        matrix = sparse.block_array(grid, format="csr")
        self.integers = np.flatnonzero(joined("integer"))
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.highs.passModel(
            matrix.shape[1], matrix.shape[0], matrix.nnz,
            int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
            joined("cost"), joined("lower"), joined("upper"), lower, upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            joined("integer").astype(np.int32),
        )  # fmt: skip

    def solve(self, deadline: float) -> Answer:
        highs, left = self.highs, max(deadline - time.perf_counter(), 0.0)
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        stop = highs.modelStatusToString(highs.getModelStatus()).lower().removesuffix(" reached")
        return np.array(highs.getSolution().col_value) if found else None, stop

    def solve_mip(self, deadline: float) -> Answer:
        """Solve, then round the binaries and solve the LP left, so that no big-M leaks."""
        x, stop = self.solve(deadline)
        if x is None:
            return None, stop
        if stop != "optimal":
            stop += f", gap {self.highs.getInfo().mip_gap:.1%}"
        count, whole = len(self.integers), np.round(x[self.integers])
        self.highs.changeColsIntegrality(count, self.integers, np.zeros(count, np.uint8))
        self.bound(self.integers, whole, whole)
        polished, _ = self.solve(INF)
        return x if polished is None else polished, stop

    def bound(self, columns: Ints, lower: Any, upper: Any) -> None:
        limits = (np.full(len(columns), side, float) for side in (lower, upper))
        self.highs.changeColsBounds(len(columns), columns, *limits)

    def price(self, columns: Ints, cost: Any) -> None:
        self.highs.changeColsCost(len(columns), columns, np.full(len(columns), cost, float))

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)


def ones(count: int) -> Floats:
    return np.ones((1, count))


def head(answer: Answer, count: int) -> Answer:
    x, stop = answer
    return None if x is None else x[:count], stop


def largest(values: Floats, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]


@dataclass(frozen=True)
class Chance:
    """Minimize over a polyhedron, with `matrix @ x >= need` in all but `spare` scenarios.

    `least` bounds `matrix @ x` from below at every feasible point, which gives each big-M.
    """

    x: Columns
    domain: list[tuple[Any, Any, Any]]
    matrix: sparse.csr_array
    need: Floats  # (scenarios, rows of each)
    least: Floats
    spare: int

    def holds(self, x: Floats) -> bool:
        failing = (self.matrix @ x < self.need.ravel()).reshape(self.need.shape).any(axis=1)
        return bool(failing.sum() <= self.spare)

    def cvar(self, deadline: float) -> Answer:
        """The convex restriction of Rockafellar and Uryasev."""
        count = len(self.need)
        rows: list[Rows] = [
            ([self.matrix, self._owners(), ones(self.need.size).T], self._needs(), INF),
            ([None, ones(count) / self.spare, [[1.0]]], -INF, 0.0),
            *(([block, None, None], low, high) for block, low, high in self.domain),
        ]
        program = Program([self.x, Columns(count), Columns(1, lower=-INF)], rows)
        return head(program.solve(deadline), self.x.count)

    def also_x(self, deadline: float) -> Answer:
        """Bisect on the cost, with the least total shortfall at each (Ahmed et al., 2017)."""
        cost, slacks = self.x.cost, self.x.count + np.arange(len(self.need))
        program = self._elastic(0.0, ([[cost], None], -INF, INF))
        cap, best = program.highs.getNumRow() - 1, None
        x, stop = program.solve(deadline)
        if x is None:
            return None, stop
        low, high = cost @ x[: self.x.count], INF
        program.price(np.arange(self.x.count), 0.0)
        program.price(slacks, 1.0)
        while best is None or high - low > 1e-4 * abs(high):
            middle = (low + high) / 2
            program.highs.changeRowBounds(cap, -INF, middle)
            x, stop = head(program.solve(deadline), self.x.count)
            if x is not None and self.holds(x):
                best, high = x, cost @ x
            elif x is None or best is None:
                return best, stop
            else:
                low = middle
        return best, "converged"

    def discard(self, deadline: float) -> Answer:
        """Drop the scenarios with the largest shortfall or dual price, a tenth at a time."""
        size, count = self.x.count, len(self.need)
        program = self._elastic(100 * np.abs(self.x.cost).max())
        owners = self._owners()[self._open_rows()]
        kept = np.ones(count, bool)
        while True:
            x, stop = program.solve(deadline)
            left = self.spare - int((~kept).sum())
            if x is None or not left:
                return head((x, stop if left else "converged"), size)
            prices = program.duals()[: owners.shape[0]] @ owners
            dropped = largest(np.where(kept, prices * (1 + x[size:]), -1), -(-left // 10))
            kept[dropped] = False
            program.price(size + dropped, 0.0)

    def mip(self, deadline: float) -> Answer:
        count, used = len(self.need), self._open_rows()
        big_m = sparse.diags_array(self._needs() - self.least.ravel()) @ self._owners()
        rows: list[Rows] = [
            ([self.matrix[used], big_m[used]], self._needs()[used], INF),
            ([None, ones(count)], -INF, self.spare),
            *(([block, None], low, high) for block, low, high in self.domain),
        ]
        program = Program([self.x, Columns(count, upper=1, integer=True)], rows)
        return head(program.solve_mip(deadline), self.x.count)

    def _needs(self) -> Floats:
        return self.need.ravel() + CUSHION

    def _open_rows(self) -> Ints:
        return np.flatnonzero(self.need >= self.least)

    def _owners(self) -> sparse.csr_array:
        count, width = self.need.shape
        return sparse.kron(sparse.eye_array(count), ones(width).T, format="csr")

    def _elastic(self, price: float, *more: Rows) -> Program:
        used = self._open_rows()
        rows: list[Rows] = [
            ([self.matrix[used], self._owners()[used]], self._needs()[used], INF),
            *(([block, None], low, high) for block, low, high in self.domain),
            *more,
        ]
        return Program([self.x, Columns(len(self.need), price)], rows)
