"""Simulated annealing with exact line searches, for any step problem.

A move changes one variable, or two so that an equality goes on holding. On a grid along that line,
the points at which a row holds are a mask of bits. A branch is the "and" of its rows' masks, and a
term the "or" of its branches', so one pass gives every total exactly at every grid point.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Floats
from hspipe.problem.row_scaling import RowScaling, Slacks
from hspipe.search.compiled import borrowed, jitable, kernel
from hspipe.search.kernel_utils import CSR, as_csr, clear, copy, randint
from hspipe.search.line_search import STEPS
from hspipe.search.merit import BIG_PENALTY, NEAR_MISS
from hspipe.search.simd import trailing_zeros

_POINTS = 2 * STEPS + 1
_EVERYWHERE = (1 << _POINTS) - 1
_COLUMN = 1000  # rows that one variable may touch; beyond that, only the nearest terms are seen
_STAGE_WORK = 0.02  # at each temperature


class LocalProblem(NamedTuple):
    """The problem for the kernel. Its lines are the steps' rows, the domain's, and the totals."""

    columns: CSR  # each variable's coefficients in the lines; the last variable has none
    branches: Array  # where each term's branches begin
    rows: Array  # where each branch's rows begin
    owners: Array  # each row's term
    weights: CSR  # each term's, in the totals
    least: Array  # for the domain's rows
    most: Array
    partners: CSR  # the variables of the domain's rows, and last a row of all that may move
    whole: Array
    lower: Array
    upper: Array
    spans: Array  # each variable's longest grid spacing
    unit: Array  # turns each total into steps


class Annealer:
    def __init__(self, scaling: RowScaling, clearances: Floats) -> None:
        """A row counts only once it has half its clearance, unless it is one of whole numbers."""
        self.scaling, problem = scaling, scaling.problem
        smooth = (problem.terms.magnitudes @ ~problem.domain.integer > 0) & (clearances > 0)
        self.shifts = np.where(smooth, -clearances / 2, scaling.tolerance)
        domain, weights = problem.domain, problem.weights
        self.moving = (domain.in_steps | domain.integer) & (domain.lower < domain.upper)
        touched = scaling.matrix.nnz / len(scaling.columns)
        self.seen = min(int(len(problem.terms) * _COLUMN / touched) + 1, len(problem.terms))
        sizes = np.abs(problem.linear @ sparse.diags_array(scaling.units / 30))
        of_integers = abs(problem.linear) * domain.integer
        sizes = sparse.csr_array(sizes.multiply(~domain.integer) + of_integers)
        counts = np.diff(weights.indptr)
        linear = sizes.sum(axis=1) / np.maximum((sizes != 0).sum(axis=1), 1)
        means = np.where(counts > 0, problem.total_weights / np.maximum(counts, 1), linear)
        self.unit = 1 / np.where(means > 0, means, 1.0)
        self.penalty = 1.0

    def annealed(
        self, x: Floats, hottest: float, work: float, random: np.random.Generator,
        spend: Callable[[float], bool],
    ) -> Floats:  # fmt: skip
        """Cool from `hottest`, in steps, at a point x of the domain. Return the best point."""
        problem, stages = self.scaling.problem, max(round(work / _STAGE_WORK), 10)
        slacks, local = self.scaling.slacks(x), None
        best, record = x, self._rank(slacks)
        for temperature in np.geomspace(hottest, 0.04, stages):
            if local is None or self.seen < len(problem.terms):
                local, rows = self._local_problem(slacks)
                spend(0.002 + 4e-8 * len(local.columns.data) + 1e-8 * len(slacks.rows))
            shifted = slacks.rows + self.shifts
            totals = problem.totals(slacks.x, self.scaling.term_values(shifted)[1] >= 0)
            values = np.concatenate([shifted[rows], problem.domain.matrix @ slacks.x, totals])
            here, found = np.append(slacks.x, 0.0), np.append(slacks.x, 0.0)
            allowance, seed = int(work / stages / 5e-9), int(random.integers(2**31))
            self.penalty = _anneal(
                local, values, here, found, temperature, self.penalty, allowance, seed
            )
            slacks = self.scaling.slacks(here[:-1])
            if (rank := self._rank(self.scaling.slacks(found[:-1]))) > record:
                best, record = found[:-1], rank
            if not spend(work / stages + 2 * self.scaling.work + 2e-4):
                break
        return best

    def _rank(self, slacks: Slacks) -> tuple[float, float]:
        missing = self.scaling.problem.shortfalls(slacks.totals)
        return -float(missing @ self.unit[1:]), float(slacks.totals[0])

    def _local_problem(self, slacks: Slacks) -> tuple[LocalProblem, Array]:
        """Return the problem near a point, and which of the steps' rows it holds."""
        scaling, problem = self.scaling, self.scaling.problem
        domain, distances = problem.domain, np.abs(slacks.terms)
        radius = np.partition(distances, self.seen - 1)[self.seen - 1]
        rows = (distances <= radius)[problem.terms.row_term]
        near = problem.with_rows(rows)
        reach = 0.6 * radius * scaling.units if self.seen < len(distances) else domain.widths
        reach = np.where(domain.in_steps, np.minimum(reach, domain.widths), 10 * scaling.units)
        lower, upper = domain.box(slacks.x, np.where(domain.integer, np.ceil(reach), reach))
        partners = domain.matrix @ sparse.diags_array(1.0 * (domain.lower < domain.upper))
        lines = sparse.vstack([scaling.matrix[rows], domain.matrix, problem.linear], "csr")
        local = LocalProblem(
            as_csr(sparse.vstack([lines.T, sparse.csr_array((1, lines.shape[0]))])),
            _starts(near.terms.branches_per_term),
            _starts(near.terms.rows_per_branch),
            near.terms.row_term.astype(np.uint32),
            as_csr(near.weights.T),
            domain.row_lower,
            domain.row_upper,
            as_csr(sparse.vstack([partners, sparse.csr_array(1.0 * self.moving[None])])),
            domain.integer,
            lower,
            upper,
            reach / STEPS,
            self.unit,
        )
        return local, rows


def _starts(counts: Array) -> Array:
    return np.append(0, np.cumsum(counts)).astype(np.uint32)


@kernel
def _anneal(
    local: LocalProblem, values: Array, x: Array, best: Array, temperature: float, penalty: float,
    allowance: int, seed: int,
) -> float:  # fmt: skip
    """Move until `allowance` entries were read. Return the penalty on violation, which adapts."""
    local, values, x = borrowed((local, values, x))
    np.random.seed(seed)
    (starts, lines, data), unit = local.columns, local.unit
    first_total, record = len(values) - len(unit), -np.inf
    rates, grid = np.zeros(len(values)), np.zeros((_POINTS + 1, len(unit)))
    visits, move = np.zeros(len(local.weights.indptr)), np.zeros(2)
    while allowance > 0:
        pair = _draw_direction(local, x, move)
        for k in range(2):
            for at in range(starts[pair[k]], starts[pair[k] + 1]):
                rates[lines[at]] += move[k] * data[at]
        first, last = _feasible_range(local, pair, move, x, values, rates)
        if first < last:
            allowance -= _add_breakpoints(local, pair, values, rates, grid, visits, allowance)
        for total in range(len(unit)):
            for point in range(1, _POINTS):
                grid[point, total] += grid[point - 1, total]
            shift = values[first_total + total] - grid[STEPS, total]
            for point in range(_POINTS):
                grid[point, total] += shift + (point - STEPS) * rates[first_total + total]
        top, chosen, chosen_miss = -np.inf, STEPS, 0.0
        for point in range(first, last + 1):
            gain, miss = grid[point, 0] * unit[0], 0.0
            for total in range(1, len(unit)):
                short = -grid[point, total] * unit[total]
                miss += short + NEAR_MISS if short > 1e-9 else 0.0
            if gain - BIG_PENALTY * miss > record:
                record = gain - BIG_PENALTY * miss
                copy(x, best)
                for k in range(2):
                    best[pair[k]] += (point - STEPS) * move[k]
            # The highest merit plus Gumbel noise is a draw by the merits' exponentials.
            if gain - penalty * miss + 8 * temperature > top:
                merit = gain - penalty * miss - temperature * np.log(-np.log(np.random.random()))
                if merit > top:
                    top, chosen, chosen_miss = merit, point, miss
        penalty = min(max(penalty * (1.003 if chosen_miss > 0 else 0.997), 0.02), 1e3)
        for k in range(2):
            x[pair[k]] += (chosen - STEPS) * move[k]
            for at in range(starts[pair[k]], starts[pair[k] + 1]):
                values[lines[at]] += (chosen - STEPS) * rates[lines[at]]
                rates[lines[at]] = 0.0
            allowance -= 40 + 6 * len(unit) + (np.int64(starts[pair[k] + 1]) - starts[pair[k]]) // 3
        for total in range(len(unit)):
            values[first_total + total] = grid[chosen, total]
        clear(grid)
    return penalty


@jitable
def _draw_direction(local: LocalProblem, x: Array, move: Array) -> tuple[Any, Any]:
    """Draw two variables, and set their grid spacings in `move`. The second's may be zero."""
    (starts, lines, data), (firsts, partners, shares) = local.columns, local.partners
    everyone, scale = len(local.least), np.exp(-4.5 * np.random.random())
    j = np.int64(partners[firsts[everyone] + randint(len(partners) - firsts[everyone])])
    # The domain's rows are near the end of a column. The partner comes from one of them.
    row, own, seen = everyone, 0.0, 1
    for at in range(np.int64(starts[j + 1]) - 1, np.int64(starts[j]) - 1, -1):
        line = np.int64(lines[at]) - len(local.owners)
        if line < 0:
            break
        if line < everyone:
            seen += 1
            if local.least[line] == local.most[line] or not randint(seen):
                row, own = int(line), data[at]
    for _ in range(8):  # two variables that both rest on their lower bounds cannot trade
        at = firsts[row] + randint(np.int64(firsts[row + 1]) - firsts[row])
        k = np.int64(partners[at])
        if k != j and (x[j] > local.lower[j] or x[k] > local.lower[k]):
            break
    move[0] = np.ceil(local.spans[j] * scale) if local.whole[j] else local.spans[j] * scale
    move[1] = local.spans[k] * scale * (2 * np.random.random() - 1)
    if row < everyone:
        move[1] = -move[0] * own / shares[at]
    if local.whole[k]:
        move[1] = np.ceil(move[1] - 1e-9) if move[1] > 0 else np.floor(move[1] + 1e-9)
    if k == j or (row == everyone and np.random.random() < 0.4):
        k, move[1] = np.int64(len(x) - 1), 0.0
    return j, k


@jitable
def _feasible_range(
    local: LocalProblem, pair: tuple[int, int], move: Array, x: Array, values: Array, rates: Array
) -> tuple[int, int]:
    """Return the first and the last grid point in the domain."""
    (starts, lines, data), n_rows = local.columns, len(local.owners)
    back, forth = float(STEPS), float(STEPS)
    for k in range(2 if move[1] else 1):
        j = pair[k]
        below, above = (local.lower[j] - x[j]) / move[k], (local.upper[j] - x[j]) / move[k]
        back, forth = min(back, -min(below, above)), min(forth, max(below, above))
        for at in range(np.int64(starts[j + 1]) - 1, np.int64(starts[j]) - 1, -1):
            line = np.int64(lines[at])
            if line < n_rows:
                break
            if line - n_rows < len(local.least) and abs(rates[line] / move[k] / data[at]) > 1e-13:
                below = (local.least[line - n_rows] - values[line]) / rates[line]
                above = (local.most[line - n_rows] - values[line]) / rates[line]
                back, forth = min(back, -min(below, above)), min(forth, max(below, above))
    return STEPS - int(max(back, 0.0) + 1e-12), STEPS + int(max(forth, 0.0) + 1e-12)


@jitable
def _add_breakpoints(
    local: LocalProblem, pair: tuple[int, int], values: Array, rates: Array, grid: Array,
    visits: Array, visit: int,
) -> int:  # fmt: skip
    """Add each term's weights to the grid where it begins to hold, and subtract where it ends."""
    (starts, lines, _), branches, rows, owners = local[:4]
    (firsts, totals, weights), read = local.weights, 0
    for k in range(2):
        for at in range(starts[pair[k]], starts[pair[k] + 1]):
            if lines[at] >= len(owners):
                break
            term, holds = owners[lines[at]], 0
            if visits[term] == visit:
                continue
            visits[term] = visit
            for branch in range(branches[term], branches[term + 1]):
                mask = _EVERYWHERE
                for row in range(rows[branch], rows[branch + 1]):
                    crossing = STEPS + 1 - values[row] / (rates[row] + 1e-300)
                    after = -1 << int(min(max(crossing, 0.0), float(_POINTS)))
                    mask &= after ^ -int(rates[row] < 0)
                    read += 1
                holds |= mask
            changes = (holds ^ (holds << 1)) & (_EVERYWHERE - 1)
            while changes:
                point = trailing_zeros(changes)
                sign = 2.0 * ((holds >> point) & 1) - 1.0
                for entry in range(firsts[term], firsts[term + 1]):
                    grid[point, totals[entry]] += sign * weights[entry]
                changes &= changes - 1
                read += 2
    return read
