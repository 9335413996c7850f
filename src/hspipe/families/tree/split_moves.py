"""Annealing one split of a tree, on the rows for which it matters.

Planes end in minus the offset and are kept at the norm bound, where the margin is widest.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search import line
from hspipe.search.compiled import jitable, numba_inlined
from hspipe.search.line import STEPS, Border, Climate, Line, apply, dot, pivot
from hspipe.search.simd import DOUBLES, filled, load, store, total, where
from hspipe.search.tallies import PLAIN, WITH_MARGIN, clear, copy, draw, draw_signed, merit

_MOVES = 16  # for each visit to a split
_KICK_CHANCE = 0.25
_OFFSET_CHANCE, _SPARSE_CHANCE = 0.15, 0.55  # the other directions follow a smoothed gradient


class Desk(NamedTuple):
    """Room for one visit to a split."""

    planes: Array  # the present one, a trial, and a direction
    tallies: Array  # where all rows go left, before the visit, and of a trial
    bound: float
    max_nonzero: int


@jitable
def _stretch(plane: Array, bound: float) -> float:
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
def _count(value: Array, border: Border, n: int, climate: Climate, base: Array, out: Array) -> None:
    """Tally the rows at these values of the plane, on top of `base`, where all go left."""
    sums = filled(0.0)
    for i in range(0, n, DOUBLES):
        is_right = load(value, i) >= 0.0
        ahead = where(is_right, load(value, i), 0.0 - load(value, i))
        share = where(ahead >= climate.margin, 1.0, 0.0)
        share += where(ahead >= climate.wide, climate.wide_pay, 0.0)
        sums += share * where(is_right, load(border.gains, (0, i)), load(border.gains, (1, i)))
    out[WITH_MARGIN] = total(sums)
    for c in range(PLAIN, len(out)):
        sums = filled(0.0)
        for i in range(0, n, DOUBLES):
            sums += where(load(value, i) >= 0.0, load(border.flips, (c, i)), 0.0)
        out[c] = base[c] + total(sums)


@numba_inlined
def _aim(plane: Array, border: Border, n: int, limit: int, width: float, direction: Array) -> None:
    """Draw a direction within the L0 limit: the offset, a few features, or a smoothed gradient."""
    n_features, spare, kind = len(plane) - 1, limit, np.random.random()
    for j in range(n_features):
        direction[j] = 0.0
        spare -= plane[j] != 0
    direction[-1] = 1.0
    if kind >= _OFFSET_CHANCE + _SPARSE_CHANCE:
        _aim_uphill(plane, border, n, spare, width, direction)
    elif kind >= _OFFSET_CHANCE:
        for _ in range(1 + draw(3)):
            j = draw(n_features)
            if plane[j] != 0 or spare > 0:
                spare -= plane[j] == 0 and direction[j] == 0
                direction[j] = draw_signed()
        pivot(border, n, direction)


@jitable
def _aim_uphill(
    plane: Array, border: Border, n: int, spare: int, width: float, direction: Array
) -> None:
    columns, pull = border.columns, border.rate
    strength, steepness = border.flips[WITH_MARGIN], 1 / width  # the line search leaves that unused
    for i in range(0, n, DOUBLES):
        wish = load(border.gains, (0, i)) - load(border.gains, (1, i))
        ahead = load(border.value, i) * where(wish > 0.0, steepness, -steepness)
        spread = 1.0 + ahead * ahead * where(ahead > 0.0, 1.0, 0.1)
        store(pull, i, wish / (spread * spread))
        store(strength, i, load(pull, i) * where(wish > 0.0, 1.0, -1.0))
    mass, net = dot(strength, columns[-1], n) + 1e-30, dot(pull, columns[-1], n)
    newcomer, strongest, direction[-1] = -1, 0.0, 0.0
    for j in range(len(plane) - 1):
        if plane[j] == 0 and spare <= 0:
            continue
        centre = dot(strength, columns[j], n) / mass
        along = dot(pull, columns[j], n) - net * centre
        direction[j] = along if plane[j] != 0 else 0.0
        direction[-1] -= direction[j] * centre
        if plane[j] == 0 and abs(along) > strongest:
            newcomer, strongest = j, abs(along)
    if newcomer >= 0 and np.random.random() < 0.5:
        direction[newcomer] = dot(pull, columns[newcomer], n)
        pivot(border, n, direction)


@jitable
def _kick(plane: Array, border: Border, n: int, scratch: Array) -> None:
    """Drop one feature, which makes room for another, or start afresh from a single feature."""
    feature = draw(len(plane) - 1)
    clear(scratch)
    if plane[feature] != 0 and np.random.random() < 0.8:
        scratch[feature] = -plane[feature]
        pivot(border, n, scratch)
        for j in range(len(plane)):
            plane[j] += scratch[j]
        return
    scratch[feature] = 1.0 if np.random.random() < 0.5 else -1.0
    scratch[-1] = -scratch[feature] * border.columns[feature, draw(n)] - 0.01
    copy(scratch, plane)


@jitable
def _accepts(new: Array, old: Array, climate: Climate) -> bool:
    gain = merit(new, climate.unit, climate.price) - merit(old, climate.unit, climate.price)
    return gain >= climate.temperature * math.log(np.random.random() + 1e-300)


@numba_inlined
def anneal_split(
    split: Array, border: Border, n: int, climate: Climate, desk: Desk, tally: Array
) -> bool:
    """Move the plane `split` and its `tally`, and say whether the move was kept."""
    plane, moved, direction = desk.planes[0], desk.planes[1], desk.planes[2]
    base, before, trial = desk.tallies[0], desk.tallies[1], desk.tallies[2]
    value, rate, bound = border.value, border.rate, desk.bound
    copy(split, plane)
    _count(value, border, n, climate, base, before)
    copy(before, tally)
    if np.random.random() < _KICK_CHANCE:
        _kick(plane, border, n, moved)
        if not _stretch(plane, bound):
            plane[-1] = -bound
        apply(border.columns, n, plane, value)
        _count(value, border, n, climate, base, tally)
    for _ in range(_MOVES):
        reach = 1.5 * bound * math.exp(-4.5 * np.random.random())
        _aim(plane, border, n, desk.max_nonzero, 0.5 * reach, direction)
        speed = line.aim_along(border, n, direction)
        if speed < 1e-9:
            continue
        copy(tally, trial)
        grid = Line(reach / (STEPS * speed), -STEPS, STEPS)
        step = grid.spacing * line.choose_step(border, n, grid, climate, trial)
        for j in range(len(plane)):
            moved[j] = plane[j] + step * direction[j]
        # Stretching back to the bound changes the margins, so the move is tallied again.
        factor = _stretch(moved, bound)
        if step == 0 or factor == 0:
            continue
        for i in range(0, n, DOUBLES):
            store(rate, i, factor * (load(value, i) + step * load(rate, i)))
        _count(rate, border, n, climate, base, trial)
        if _accepts(trial, tally, climate):
            copy(moved, plane)
            copy(trial, tally)
            for i in range(0, n, DOUBLES):
                store(value, i, load(rate, i))
    kept = _accepts(tally, before, climate)
    if kept:
        copy(plane, split)
    else:
        copy(before, tally)
    return kept
