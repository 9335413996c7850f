"""Simulated annealing of one oblique split of a tree, on the rows whose class it decides.

Planes end in minus the offset and are kept at the norm bound, where the margin is widest.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.tree.tuning import TUNING
from hspipe.search import line_search
from hspipe.search.compiled import jitable, numba_inlined
from hspipe.search.kernel_utils import clear, copy, randint, triangular
from hspipe.search.line_search import STEPS, ActiveRows, Criterion, StepRange, dot
from hspipe.search.merit import PLAIN, WITH_MARGIN, merit
from hspipe.search.simd import LANES64, broadcast, lane_sum, load, store, where


class SplitWork(NamedTuple):
    """The arrays and limits for one visit to a split."""

    planes: Array  # the present one, a trial, and a direction
    totals: Array  # with all rows going left, before the visit, and of a trial
    bound: float
    max_nonzero: int


@jitable
def _rescale(plane: Array, bound: float) -> float:
    """Scale the plane to the bound, and return the factor; 0 if it has vanished."""
    norm = 0.0
    for j in range(len(plane) - 1):
        norm += abs(plane[j])
    norm = max(norm, abs(plane[-1]))
    factor = bound / norm if norm > 1e-6 * bound else 0.0
    for j in range(len(plane)):
        plane[j] *= factor
    return factor


@jitable
def _count(
    value: Array, active: ActiveRows, n: int, criterion: Criterion, base: Array, out: Array
) -> None:
    """Set the totals at these values of the plane. `base` holds them for all rows going left."""
    sums = broadcast(0.0)
    for i in range(0, n, LANES64):
        is_right = load(value, i) >= 0.0
        ahead = where(is_right, load(value, i), 0.0 - load(value, i))
        share = where(ahead >= criterion.margin, 1.0, 0.0)
        share += where(ahead >= criterion.wide_margin, criterion.wide_weight, 0.0)
        sums += share * where(is_right, load(active.gains, (0, i)), load(active.gains, (1, i)))
    out[WITH_MARGIN] = lane_sum(sums)
    for c in range(PLAIN, len(out)):
        sums = broadcast(0.0)
        for i in range(0, n, LANES64):
            sums += where(load(value, i) >= 0.0, load(active.flips, (c, i)), 0.0)
        out[c] = base[c] + lane_sum(sums)


@numba_inlined
def _draw_direction(
    plane: Array, active: ActiveRows, n: int, limit: int, width: float, direction: Array
) -> None:
    """Draw a direction within the L0 limit: the offset, a few features, or a smoothed gradient."""
    n_features, spare, kind = len(plane) - 1, limit, np.random.random()
    for j in range(n_features):
        direction[j] = 0.0
        spare -= plane[j] != 0
    direction[-1] = 1.0
    if kind >= TUNING.offset_probability + TUNING.sparse_probability:
        _gradient_direction(plane, active, n, spare, width, direction)
    elif kind >= TUNING.offset_probability:
        for _ in range(1 + randint(3)):
            j = randint(n_features)
            if plane[j] != 0 or spare > 0:
                spare -= plane[j] == 0 and direction[j] == 0
                direction[j] = triangular()
        line_search.pivot(active, n, direction)


@jitable
def _gradient_direction(
    plane: Array, active: ActiveRows, n: int, spare: int, width: float, direction: Array
) -> None:
    """Follow the smoothed gradient in the features in use, and perhaps in one more."""
    columns, gradient = active.columns, active.rate
    strength, steepness = active.flips[WITH_MARGIN], 1 / width  # the line search leaves that unused
    for i in range(0, n, LANES64):
        preference = load(active.gains, (0, i)) - load(active.gains, (1, i))
        ahead = load(active.value, i) * where(preference > 0.0, steepness, -steepness)
        spread = 1.0 + ahead * ahead * where(ahead > 0.0, 1.0, 0.1)
        store(gradient, i, preference / (spread * spread))
        store(strength, i, load(gradient, i) * where(preference > 0.0, 1.0, -1.0))
    mass, net = dot(strength, columns[-1], n) + 1e-30, dot(gradient, columns[-1], n)
    entering, strongest, direction[-1] = -1, 0.0, 0.0
    for j in range(len(plane) - 1):
        if plane[j] == 0 and spare <= 0:
            continue
        centre = dot(strength, columns[j], n) / mass
        along = dot(gradient, columns[j], n) - net * centre
        direction[j] = along if plane[j] != 0 else 0.0
        direction[-1] -= direction[j] * centre
        if plane[j] == 0 and abs(along) > strongest:
            entering, strongest = j, abs(along)
    if entering >= 0 and np.random.random() < 0.5:
        direction[entering] = dot(gradient, columns[entering], n)
        line_search.pivot(active, n, direction)


@jitable
def _kick(plane: Array, active: ActiveRows, n: int, scratch: Array) -> None:
    """Drop one feature, which makes room for another, or start afresh from a single feature."""
    feature = randint(len(plane) - 1)
    clear(scratch)
    if plane[feature] != 0 and np.random.random() < 0.8:
        scratch[feature] = -plane[feature]
        line_search.pivot(active, n, scratch)
        for j in range(len(plane)):
            plane[j] += scratch[j]
        return
    scratch[feature] = 1.0 if np.random.random() < 0.5 else -1.0
    scratch[-1] = -scratch[feature] * active.columns[feature, randint(n)] - 0.01
    copy(scratch, plane)


@jitable
def _accepts(new: Array, old: Array, criterion: Criterion) -> bool:
    """The Metropolis test."""
    unit, penalty = criterion.unit, criterion.penalty
    gain = merit(new, unit, penalty) - merit(old, unit, penalty)
    return gain >= criterion.temperature * math.log(np.random.random() + 1e-300)


@numba_inlined
def anneal_split(
    split: Array, active: ActiveRows, n: int, criterion: Criterion, work: SplitWork, totals: Array
) -> bool:
    """Move the plane `split` and its `totals`, and say whether the move was kept."""
    plane, moved, direction = work.planes[0], work.planes[1], work.planes[2]
    base, before, trial = work.totals[0], work.totals[1], work.totals[2]
    value, rate, bound = active.value, active.rate, work.bound
    copy(split, plane)
    _count(value, active, n, criterion, base, before)
    copy(before, totals)
    if np.random.random() < TUNING.kick_probability:
        _kick(plane, active, n, moved)
        if not _rescale(plane, bound):
            plane[-1] = -bound
        line_search.matvec(active.columns, n, plane, value)
        _count(value, active, n, criterion, base, totals)
    for _ in range(TUNING.moves):
        reach = 1.5 * bound * math.exp(-4.5 * np.random.random())
        _draw_direction(plane, active, n, work.max_nonzero, 0.5 * reach, direction)
        speed = line_search.set_rates(active, n, direction)
        if speed < 1e-9:
            continue
        copy(totals, trial)
        grid = StepRange(reach / (STEPS * speed), -STEPS, STEPS)
        step = grid.spacing * line_search.choose_step(active, n, grid, criterion, trial)
        for j in range(len(plane)):
            moved[j] = plane[j] + step * direction[j]
        # Stretching back to the bound changes the margins, so the move is counted again.
        factor = _rescale(moved, bound)
        if step == 0 or factor == 0:
            continue
        for i in range(0, n, LANES64):
            store(rate, i, factor * (load(value, i) + step * load(rate, i)))
        _count(rate, active, n, criterion, base, trial)
        if _accepts(trial, totals, criterion):
            copy(moved, plane)
            copy(trial, totals)
            for i in range(0, n, LANES64):
                store(value, i, load(rate, i))
    kept = _accepts(totals, before, criterion)
    if kept:
        copy(plane, split)
    else:
        copy(before, totals)
    return kept
