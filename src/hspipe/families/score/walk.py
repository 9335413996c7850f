"""Annealing scores on the exact counts: move one class, or a group, against all the others."""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search import line, tallies
from hspipe.search.compiled import borrowed, jitable, kernel, numba_inlined
from hspipe.search.line import STEPS, Border, Climate, Line, admit, apply, choose_step
from hspipe.search.simd import DOUBLES, filled, load, padded, store, where
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, Progress, Rows, clear, draw

_MOVES = 40  # for each choice of classes
_PRICE_RISE, _PRICE_FALL, _LEAST_PRICE, _MOST_PRICE = 1.03, 0.98, 0.3, 300.0


class ScoreWalk(NamedTuple):
    planes: Array
    best: Array
    margin: float
    bound: float
    window: float  # rows farther than this beyond the margin are left as they are


class Standings(NamedTuple):
    """Room for one visit to a group of classes."""

    scores: Array  # (classes, rows)
    group: Array  # (classes,): 1 for those that move
    leaders: Array  # (outside and inside the group; best score, its lead, and its class; rows)
    near: Array  # the rows of the border
    held: Array  # (kinds, predicted class, 3): weight with margin, weight, and rows
    tally: Array
    direction: Array

    @classmethod
    def empty(cls, rows: Rows, pays: Pays) -> "Standings":
        (n_kinds, n_classes, size), n_rows = pays.table.shape, len(rows.kind)
        return cls(
            padded((n_classes, n_rows)), np.ones(n_classes, np.int64), padded((2, 3, n_rows)),
            np.zeros(n_rows, np.int64), np.zeros((n_kinds, n_classes, REQUIRED + 1)),
            np.zeros(size), np.zeros(len(rows.columns)),
        )  # fmt: skip


@jitable
def _find_leaders(scores: Array, group: Array, leaders: Array) -> None:
    for side in range(2):
        for i in range(0, scores.shape[1], DOUBLES):
            first = second = filled(-1e300)
            first_at = filled(0.0)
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
def _gather(rows: Rows, pays: Pays, state: ScoreWalk, room: Standings, border: Border) -> int:
    """Tally all rows, and copy out those near the border between the group and the rest."""
    table, leaders, held, margin, n = pays.table, room.leaders, room.held, state.margin, 0
    clear(held)
    for i in range(len(rows.kind)):
        value, kind, weight = leaders[1, 0, i] - leaders[0, 0, i], rows.kind[i], rows.weight[i]
        side = 1 if value >= 0 else 0
        predicted, is_clear = int(leaders[side, 2, i]), leaders[side, 1, i] >= margin
        held[kind, predicted, WITH_MARGIN] += weight * (is_clear & (abs(value) >= margin))
        held[kind, predicted, PLAIN] += weight
        held[kind, predicted, REQUIRED] += 1
        room.near[n] = i
        n += abs(value) < margin + state.window
    tallies.copy(pays.constant, room.tally)
    for kind in range(len(held)):
        for k in range(held.shape[1]):
            tallies.add_held(held[kind, k], table[kind, k], room.tally)
    for at in range(n):
        i = room.near[at]
        kind, weight = rows.kind[i], rows.weight[i]
        outer, inner = int(leaders[0, 2, i]), int(leaders[1, 2, i])
        border.value[at] = leaders[1, 0, i] - leaders[0, 0, i]
        clear_inside, clear_outside = leaders[1, 1, i] >= margin, leaders[0, 1, i] >= margin
        border.gains[0, at] = weight * table[kind, inner, WITH_MARGIN] * clear_inside
        border.gains[1, at] = weight * table[kind, outer, WITH_MARGIN] * clear_outside
        for c in range(PLAIN, len(room.tally)):
            border.flips[c, at] = table[kind, inner, c] - table[kind, outer, c]
        border.flips[PLAIN, at] *= weight
    admit(border, rows.columns, room.near, n)
    return n


@jitable
def _aim(plane: Array, bound: float, direction: Array) -> None:
    """Draw a sparse direction; from the surface of the L1 ball, mostly one along that surface."""
    width, norm, outward = len(plane) - 1, 0.0, 0.0
    for j in range(width):
        direction[j] = 0.0
        norm += abs(plane[j])
    for _ in range(1 + draw(3)):
        j = draw(width)
        if plane[j] == 0:
            j = draw(width)
        direction[j] = tallies.draw_signed()
    for j in range(width):
        outward += abs(direction[j]) if plane[j] == 0 else direction[j] * plane[j] / abs(plane[j])
    if norm > 0.98 * bound and np.random.random() < 0.9:
        for j in range(width):
            direction[j] -= outward * plane[j] / norm


@jitable
def _room(planes: Array, group: Array, direction: Array, spacing: float, bound: float) -> int:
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
    state: ScoreWalk, lead: int, room: Standings, border: Border, n: int, climate: Climate
) -> None:
    planes, bound, group, direction = state.planes, state.bound, room.group, room.direction
    members = 0
    for k in range(len(group)):
        members += group[k]
    for _ in range(_MOVES):
        if np.random.random() < (0.5 if members > 1 else 0.1):
            clear(direction)
            direction[-1] = 1.0
        else:
            _aim(planes[lead], bound, direction)
            line.pivot(border, n, direction)
        speed = line.aim_along(border, n, direction)
        if speed < 1e-6:
            continue
        spacing = 0.4 * state.window / (STEPS * speed) * math.exp(-3 * np.random.random())
        lowest = -_room(planes, group, direction, -spacing, bound)
        grid = Line(spacing, lowest, _room(planes, group, direction, spacing, bound))
        if grid.lowest == grid.highest:
            continue
        step = spacing * choose_step(border, n, grid, climate, room.tally)
        for i in range(0, n, DOUBLES):
            store(border.value, i, load(border.value, i) + step * load(border.rate, i))
        for k in range(len(planes)):
            for j in range(len(direction)):
                planes[k, j] += group[k] * step * direction[j]


@kernel
def walk(
    rows: Rows, pays: Pays, state: ScoreWalk, room: Standings, border: Border, schedule: Array,
    progress: Progress, seed: int,
) -> Progress:  # fmt: skip
    """Visit a group of classes for each row [temperature, its leading class] of `schedule`."""
    rows, pays, state, room, border = borrowed((rows, pays, state, room, border))
    np.random.seed(seed)
    planes, group, (best, price) = state.planes, room.group, progress
    n_classes, width = planes.shape
    for visit in range(len(schedule)):
        lead, axis = int(schedule[visit, 1]), draw(width - 1)
        together = n_classes > 3 and np.random.random() < 0.25
        for k in range(n_classes):
            if group[k]:  # it moved in the last visit
                apply(rows.columns, len(rows.kind), planes[k], room.scores[k])
            group[k] = k == lead or (together and planes[k, axis] > planes[lead, axis])
        _find_leaders(room.scores, group, room.leaders)
        n = _gather(rows, pays, state, room, border)
        merit = tallies.merit(room.tally, pays.unit, tallies.FORBIDDING)
        if merit > best:
            best = merit
            tallies.copy(planes, state.best)
        price *= _PRICE_RISE if tallies.violation(room.tally, pays.unit) else _PRICE_FALL
        price = min(max(price, _LEAST_PRICE), _MOST_PRICE)
        if n:
            climate = Climate(pays.unit, price, schedule[visit, 0], state.margin, 0.0, 0.0)
            _move_group(state, lead, room, border, n, climate)
    return Progress(best, price)
