"""Simulated annealing of linear scores, on the exact objective and constraint counts.

Each move adds one vector to the weights and offsets of one class, or of a subset of classes.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.score.tuning import TUNING
from hspipe.search.compiled import borrowed, jitable, kernel, numba_inlined
from hspipe.search.kernel_utils import clear, copy, randint, triangular
from hspipe.search.line_search import (
    STEPS,
    ActiveRows,
    Criterion,
    StepRange,
    choose_step,
    load_columns,
    matvec,
    pivot,
    set_rates,
)
from hspipe.search.merit import (
    BIG_PENALTY,
    CONSTRAINTS,
    PLAIN,
    WITH_MARGIN,
    Coefficients,
    Progress,
    Rows,
    add_rows,
    merit,
    violation,
)
from hspipe.search.simd import LANES64, broadcast, load, padded, store, where


class State(NamedTuple):
    planes: Array
    best: Array
    margin: float
    bound: float
    window: float  # rows farther than this beyond the margin are left as they are


class Work(NamedTuple):
    """The arrays for one visit to a group of classes."""

    scores: Array  # (classes, rows)
    group: Array  # (classes,): 1 for those that move
    leaders: Array  # (outside and inside the group; best score, its lead, and its class; rows)
    near: Array  # the indices of the active rows
    sums: Array  # (strata, predicted class, 3): weight with margin, weight, and rows
    totals: Array
    direction: Array

    @classmethod
    def empty(cls, rows: Rows, coefs: Coefficients) -> "Work":
        (n_strata, n_classes, size), n_rows = coefs.table.shape, len(rows.stratum)
        return cls(
            padded((n_classes, n_rows)), np.ones(n_classes, np.int64), padded((2, 3, n_rows)),
            np.zeros(n_rows, np.int64), np.zeros((n_strata, n_classes, CONSTRAINTS + 1)),
            np.zeros(size), np.zeros(len(rows.columns)),
        )  # fmt: skip


@jitable
def _find_leaders(scores: Array, group: Array, leaders: Array) -> None:
    """Find each row's best class outside the group, and inside it."""
    for side in range(2):
        for i in range(0, scores.shape[1], LANES64):
            first = second = broadcast(-1e300)
            first_at = broadcast(0.0)
            for k in range(len(scores)):
                if group[k] == side:
                    score = load(scores, (k, i))
                    second = where(score > first, first, where(score > second, score, second))
                    first_at = where(score > first, k, first_at)
                    first = where(score > first, score, first)
            store(leaders, (side, 0, i), first)
            store(leaders, (side, 1, i), first - second)
            store(leaders, (side, 2, i), first_at)


@jitable
def _select_active(
    rows: Rows, coefs: Coefficients, state: State, work: Work, active: ActiveRows
) -> int:
    """Set the totals, and copy out the rows near the boundary between the group and the rest."""
    table, leaders, sums, margin, n = coefs.table, work.leaders, work.sums, state.margin, 0
    clear(sums)
    for i in range(len(rows.stratum)):
        value, stratum, weight = (
            leaders[1, 0, i] - leaders[0, 0, i],
            rows.stratum[i],
            rows.weight[i],
        )
        side = 1 if value >= 0 else 0
        predicted, is_clear = int(leaders[side, 2, i]), leaders[side, 1, i] >= margin
        sums[stratum, predicted, WITH_MARGIN] += weight * (is_clear & (abs(value) >= margin))
        sums[stratum, predicted, PLAIN] += weight
        sums[stratum, predicted, CONSTRAINTS] += 1
        work.near[n] = i
        n += abs(value) < margin + state.window
    copy(coefs.constant, work.totals)
    for stratum in range(len(sums)):
        for k in range(sums.shape[1]):
            add_rows(sums[stratum, k], table[stratum, k], work.totals)
    for at in range(n):
        i = work.near[at]
        stratum, weight = rows.stratum[i], rows.weight[i]
        outer, inner = int(leaders[0, 2, i]), int(leaders[1, 2, i])
        active.value[at] = leaders[1, 0, i] - leaders[0, 0, i]
        clear_inside, clear_outside = leaders[1, 1, i] >= margin, leaders[0, 1, i] >= margin
        active.gains[0, at] = weight * table[stratum, inner, WITH_MARGIN] * clear_inside
        active.gains[1, at] = weight * table[stratum, outer, WITH_MARGIN] * clear_outside
        for c in range(PLAIN, len(work.totals)):
            active.flips[c, at] = table[stratum, inner, c] - table[stratum, outer, c]
        active.flips[PLAIN, at] *= weight
    load_columns(active, rows.columns, work.near, n)
    return n


@jitable
def _draw_direction(plane: Array, bound: float, direction: Array) -> None:
    """Draw a sparse direction; from the surface of the L1 ball, mostly one along that surface."""
    width, norm, outward = len(plane) - 1, 0.0, 0.0
    for j in range(width):
        direction[j] = 0.0
        norm += abs(plane[j])
    for _ in range(1 + randint(3)):
        j = randint(width)
        if plane[j] == 0:
            j = randint(width)
        direction[j] = triangular()
    for j in range(width):
        outward += abs(direction[j]) if plane[j] == 0 else direction[j] * plane[j] / abs(plane[j])
    if norm > 0.98 * bound and np.random.random() < 0.9:
        for j in range(width):
            direction[j] -= outward * plane[j] / norm


@jitable
def _steps_in_bounds(
    planes: Array, group: Array, direction: Array, spacing: float, bound: float
) -> int:
    """Count the grid steps that stay within the bounds."""
    steps = STEPS
    for k in range(len(planes)):
        while group[k] and steps > 0:
            norm, step = 0.0, steps * spacing
            for j in range(len(direction) - 1):
                norm += abs(planes[k, j] + step * direction[j])
            if max(norm, abs(planes[k, -1] + step * direction[-1])) <= bound * (1 + 1e-13):
                break
            steps = steps * 2 // 3
    return steps


@numba_inlined
def _move_group(
    state: State, lead: int, work: Work, active: ActiveRows, n: int, criterion: Criterion
) -> None:
    """Move the group's planes together, by line searches in random directions."""
    planes, bound, group, direction = state.planes, state.bound, work.group, work.direction
    members = 0
    for k in range(len(group)):
        members += group[k]
    for _ in range(TUNING.moves):
        if np.random.random() < (0.5 if members > 1 else 0.1):
            clear(direction)
            direction[-1] = 1.0
        else:
            _draw_direction(planes[lead], bound, direction)
            pivot(active, n, direction)
        speed = set_rates(active, n, direction)
        if speed < 1e-6:
            continue
        spacing = 0.4 * state.window / (STEPS * speed) * math.exp(-3 * np.random.random())
        lowest = -_steps_in_bounds(planes, group, direction, -spacing, bound)
        highest = _steps_in_bounds(planes, group, direction, spacing, bound)
        if lowest == highest:
            continue
        grid = StepRange(spacing, lowest, highest)
        step = spacing * choose_step(active, n, grid, criterion, work.totals)
        for i in range(0, n, LANES64):
            store(active.value, i, load(active.value, i) + step * load(active.rate, i))
        for k in range(len(planes)):
            for j in range(len(direction)):
                planes[k, j] += group[k] * step * direction[j]


@kernel
def anneal(
    rows: Rows, coefs: Coefficients, state: State, work: Work, active: ActiveRows, schedule: Array,
    progress: Progress, seed: int,
) -> Progress:  # fmt: skip
    """Visit a group of classes for each row [temperature, its leading class] of `schedule`."""
    rows, coefs, state, work, active = borrowed((rows, coefs, state, work, active))
    np.random.seed(seed)
    (rise, fall), (least, most) = TUNING.penalty_factors, TUNING.penalty_range
    planes, group, (best, penalty) = state.planes, work.group, progress
    n_classes, width = planes.shape
    for visit in range(len(schedule)):
        lead, axis = int(schedule[visit, 1]), randint(width - 1)
        together = n_classes > 3 and np.random.random() < 0.25
        for k in range(n_classes):
            if group[k]:  # it moved in the last visit
                matvec(rows.columns, len(rows.stratum), planes[k], work.scores[k])
            group[k] = k == lead or (together and planes[k, axis] > planes[lead, axis])
        _find_leaders(work.scores, group, work.leaders)
        n = _select_active(rows, coefs, state, work, active)
        reached = merit(work.totals, coefs.unit, BIG_PENALTY)
        if reached > best:
            best = reached
            copy(planes, state.best)
        penalty *= rise if violation(work.totals, coefs.unit) else fall
        penalty = min(max(penalty, least), most)
        if n:
            criterion = Criterion(coefs.unit, penalty, schedule[visit, 0], state.margin, 0.0, 0.0)
            _move_group(state, lead, work, active, n, criterion)
    return Progress(best, penalty)
