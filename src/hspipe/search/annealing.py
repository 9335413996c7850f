"""Simulated annealing with exact line searches, for any step problem.

A move changes one variable, or two so that an equality goes on holding. It draws a point of a grid
along that line from the Boltzmann distribution of their merits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Bools, Floats
from hspipe.problem.row_scaling import RowScaling, Slacks
from hspipe.problem.squares import Squares
from hspipe.search import grid_search
from hspipe.search.compiled import borrowed, jitable, kernel, llvm_inlined
from hspipe.search.grid_search import EVERYWHERE, Line, Workspace
from hspipe.search.kernel_utils import copy, randint
from hspipe.search.line_search import STEPS
from hspipe.search.local_problem import LocalProblem, Region, Rows, Steps
from hspipe.search.merit import BIG_PENALTY, NEAR_MISS

_COLUMN = 1000  # conditions that one variable may touch; beyond that, only near terms are seen
_STAGE_WORK = 0.02  # between two looks at the clock
_ENTRY_WORK = 2.2e-9  # for each entry that the kernel reads
_COLDEST = 0.04


@dataclass(frozen=True)
class Cooling:
    """One run. Temperatures and prices are in steps of the objective."""

    hottest: float
    work: float
    moving: Bools | None = None  # the variables that lead moves, if not all
    far: bool = False  # whether it may leave the neighbourhood of its start on a large problem
    sparsity: float = 0.0  # the price of a nonzero variable, over the temperature


class _Stage(NamedTuple):
    hottest: float
    coldest: float
    sparsity: float
    penalty: float  # on each step of violation
    allowance: int  # entries to read
    seed: int


class Annealer:
    def __init__(self, scaling: RowScaling, clearances: Floats) -> None:
        """A row counts only once it has half its clearance, unless it is one of whole numbers."""
        self.scaling, problem = scaling, scaling.problem
        domain, weights = problem.domain, problem.weights
        smooth = (problem.terms.magnitudes @ ~domain.integer > 0) & (clearances > 0)
        self.shifts = np.where(smooth, -clearances / 2, scaling.tolerance)
        self.moving = domain.in_steps | domain.integer | (problem.steepness[1:].sum(axis=0) > 0)
        if domain.cones is not None:
            self.moving[domain.cones.radius_matrix.indices] = True
        self.moving &= domain.lower < domain.upper
        sizes = abs(problem.linear) @ sparse.diags_array(
            np.where(domain.integer, 1.0, scaling.units / 30)
        )
        counts = np.diff(weights.indptr)
        linear = sizes.sum(axis=1) / np.maximum((sizes != 0).sum(axis=1), 1)
        means = np.where(counts > 0, weights.sum(axis=1) / np.maximum(counts, 1), linear)
        self.unit = 1 / np.where(means > 0, means, 1.0)
        self.squares, self.penalty = Squares.of(problem), 1.0

    @cached_property
    def whole(self) -> LocalProblem:
        """The problem with all its terms."""
        problem = self.scaling.problem
        domain, squares = problem.domain, self.squares
        reach = np.where(domain.in_steps, domain.widths, 10 * self.scaling.units)
        return LocalProblem(
            steps=Steps.of(problem, self.scaling.matrix, self.scaling.offset + self.shifts),
            region=Region.of(problem, domain.lower, domain.upper),
            linear=Rows.of(problem.linear),
            residuals=Rows.of(squares.matrix, squares.offset),
            moving=np.flatnonzero(self.moving),
            spans=reach / STEPS,
            unit=self.unit,
        )

    @cached_property
    def touched(self) -> float:
        """How many conditions a variable in the steps enters, on average."""
        return len(self.whole.steps.conditions.columns.data) / len(self.scaling.columns)

    def annealed(
        self, x: Floats, cooling: Cooling, random: np.random.Generator,
        spend: Callable[[float], bool],
    ) -> Floats:  # fmt: skip
        """Cool at a point x of the domain. Return the best point, with its helpers left unset."""
        is_near = not cooling.far and self.touched > 2 * _COLUMN
        stages = max(round(cooling.work / _STAGE_WORK), 10 if is_near else 1)
        allowance = int(cooling.work / stages / _ENTRY_WORK)
        slacks, totals = self._counted(x)
        best, record = x, self._rank(totals)
        for hottest, coldest in pairwise(np.geomspace(cooling.hottest, _COLDEST, stages + 1)):
            local, work = self.whole, cooling.work / stages + 2 * self.scaling.work + 2e-4
            if is_near:
                local = self._near(slacks)
                work += 0.002 + 5e-8 * len(local.steps.conditions.columns.data)
            local = local if cooling.moving is None else local.moving_only(cooling.moving)
            if not len(local.moving):
                break
            seed = int(random.integers(2**31))
            stage = _Stage(hottest, coldest, cooling.sparsity, self.penalty, allowance, seed)
            here, found = np.append(slacks.x, 0.0), np.append(slacks.x, 0.0)
            self.penalty = _anneal(local, Workspace.empty(local), stage, (here, totals), found)
            # Far terms may have switched unseen, so both points are counted again.
            slacks, totals = self._counted(here[:-1])
            if (rank := self._rank(self._counted(found[:-1])[1])) > record:
                best, record = found[:-1], rank
            if not spend(work):
                break
        return best

    def _counted(self, x: Floats) -> tuple[Slacks, Floats]:
        """Return the slacks at x, and the totals as the kernel counts them."""
        scaling, problem, squares = self.scaling, self.scaling.problem, self.squares
        slacks = scaling.slacks(x)
        holding = scaling.term_values(slacks.rows + self.shifts)[1] >= 0
        totals = problem.totals(x * (problem.hessian == 0), holding)
        totals[0] -= ((squares.matrix @ x + squares.offset) ** 2).sum() / 2
        return slacks, totals

    def _rank(self, totals: Floats) -> tuple[float, float]:
        missing = self.scaling.problem.shortfalls(totals)
        return -float(missing @ self.unit[1:]), float(totals[0])

    def _near(self, slacks: Slacks) -> LocalProblem:
        """Return the problem in a box round a point, with only the terms that are nearest."""
        scaling, problem, whole = self.scaling, self.scaling.problem, self.whole
        domain, distances = problem.domain, np.abs(slacks.terms)
        radius = np.quantile(distances, _COLUMN / self.touched)
        rows = (distances <= radius)[problem.terms.row_term]
        reach = np.where(domain.in_steps, 0.6 * radius * scaling.units, np.inf)
        reach = np.minimum(reach, STEPS * whole.spans)
        lower, upper = domain.box(slacks.x, np.where(domain.integer, np.ceil(reach), reach))
        offset = (scaling.offset + self.shifts)[rows]
        return whole._replace(
            steps=Steps.of(problem.with_rows(rows), scaling.matrix[rows], offset),
            region=whole.region._replace(lower=lower, upper=upper),
            linear=Rows.of(problem.with_terms_held(slacks.holding & (distances > radius))[1]),
            spans=reach / STEPS,
        )


@kernel
def _anneal(
    local: LocalProblem, space: Workspace, stage: _Stage, point: tuple[Array, Array], best: Array
) -> float:
    """Move x and its totals, and keep the `best` point. Return the penalty, which adapts."""
    local, space, (x, totals) = borrowed((local, space, point))
    np.random.seed(stage.seed)
    steps, region, unit = local.steps, local.region, local.unit
    affine = (
        steps.conditions, steps.factors, region.limits, region.cone_rows, region.radii,
        local.linear, local.residuals,
    )  # fmt: skip
    for rows in affine:
        grid_search.place(rows, x)
    for row in range(len(steps.masks)):
        steps.masks[row] = EVERYWHERE if steps.conditions.values[row] > 0 else 0
    penalty, record, read = stage.penalty, -np.inf, 0
    while read < stage.allowance:
        temperature = stage.hottest * (stage.coldest / stage.hottest) ** (read / stage.allowance)
        line = _draw_line(local, x)
        for rows in affine:
            read += 2 * grid_search.aim(rows, line)
        first, last = grid_search.feasible_range(region, line, x)
        switches = grid_search.mark_switches(steps, line, first, last, space)
        read += 6 * switches + grid_search.fill_totals(local, line, switches, totals, space)
        top, chosen, chosen_miss = -np.inf, 0, 0.0
        for step in range(first, last + 1):
            gain, miss = space.totals[STEPS + step, 0] * unit[0], 0.0
            for total in range(1, len(unit)):
                short = -space.totals[STEPS + step, total] * unit[total]
                miss += short + NEAR_MISS if short > 1e-9 else 0.0
            if gain - BIG_PENALTY * miss > record:
                record = gain - BIG_PENALTY * miss
                copy(x, best)
                _move(best, line, step)
            merit = gain - penalty * miss
            for k in range(2 if stage.sparsity else 0):
                is_priced = line.spacing[k] and not region.whole[line.pair[k]]
                if is_priced and _moved(x, line, k, step) != 0:
                    merit -= stage.sparsity * temperature
            # The highest merit plus Gumbel noise is a draw by the merits' exponentials.
            if merit + 8 * temperature > top:
                merit -= temperature * np.log(-np.log(np.random.random()))
                if merit > top:
                    top, chosen, chosen_miss = merit, step, miss
        penalty = min(max(penalty * (1.003 if chosen_miss > 0 else 0.997), 0.02), 1e3)
        _move(x, line, chosen)
        copy(space.totals[STEPS + chosen], totals)
        for rows in affine:
            grid_search.advance(rows, line, chosen)
        for listed in range(switches):
            row = space.switching[listed]
            steps.masks[row] = EVERYWHERE if (steps.masks[row] >> (STEPS + chosen)) & 1 else 0
        read += 500 + 100 * len(unit) + len(region.cone_rows.values) + len(local.residuals.values)
    return penalty


@llvm_inlined
def _moved(x: Array, line: Line, k: int, step: int) -> float:
    """Return one of the line's variables after so many steps, with no rounding error at zero."""
    value: float = x[line.pair[k]] + step * line.spacing[k]
    return value if abs(value) > 1e-12 * abs(line.spacing[k]) else 0.0


@llvm_inlined
def _move(x: Array, line: Line, step: int) -> None:
    for k in range(2):
        x[line.pair[k]] = _moved(x, line, k, step)


@jitable
def _draw_line(local: LocalProblem, x: Array) -> Line:
    region, scale = local.region, np.exp(-4.5 * np.random.random())
    j = local.moving[randint(len(local.moving))]
    spacing = np.ceil(local.spans[j] * scale) if region.whole[j] else local.spans[j] * scale
    to_zero = np.rint(abs(x[j]) / spacing)
    if not region.whole[j] and 1 <= to_zero <= STEPS:  # put zero on the grid
        spacing = abs(x[j]) / to_zero
    # The partner comes from one of the variable's limits, an equality if it has any.
    (starts, limits, data), (firsts, partners, shares) = region.limits.columns, region.partners
    limit, own, seen = np.int64(-1), 0.0, 1
    for at in range(starts[j], starts[j + 1]):
        seen += 1
        if region.least[limits[at]] == region.most[limits[at]]:
            limit, own, seen = np.int64(limits[at]), data[at], 1 << 30
        elif not randint(seen):
            limit, own = np.int64(limits[at]), data[at]
    k = local.moving[randint(len(local.moving))]
    other = local.spans[k] * scale * (2 * np.random.random() - 1)
    for _ in range(8 if limit >= 0 else 0):
        entry = firsts[limit] + randint(np.int64(firsts[limit + 1]) - firsts[limit])
        k, other = np.int64(partners[entry]), -spacing * own / shares[entry]
        if k != j and (x[j] > region.lower[j] or x[k] > region.lower[k]):
            break  # two variables that both rest on their lower bounds cannot trade
    if region.whole[k]:
        other = np.ceil(other - 1e-9) if other > 0 else np.floor(other + 1e-9)
    if k == j or (limit < 0 and np.random.random() < 0.4):
        k, other = len(x) - 1, 0.0
    return Line((j, k), (spacing, other))
