"""Annealing scores on the exact counts: move one class, or a group, against all the others."""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search import tallies
from hspipe.search.compiled import kernel
from hspipe.search.line import STEPS, Border, Climate, Line, aim_along, apply, choose_step, pivot
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, Progress, Rows, draw

_MOVES = 40  # for each choice of classes
_PRICE_RISE, _PRICE_FALL, _LEAST_PRICE, _MOST_PRICE = 1.03, 0.98, 0.3, 300.0


class ScoreWalk(NamedTuple):
    planes: Array
    best: Array
    margin: float
    bound: float
    window: float  # rows farther than this beyond the margin are left as they are


@kernel
def _leaders(scores: Array, group: Array) -> tuple[Array, Array]:
    """Return the best and second score outside the group, then inside; and the best classes."""
    n_rows = scores.shape[1]
    tops, at = np.full((4, n_rows), -np.inf), np.zeros((2, n_rows), np.int64)
    for k in range(len(scores)):
        score, first_at = scores[k], at[group[k]]
        first, second = tops[2 * group[k]], tops[2 * group[k] + 1]
        for i in range(n_rows):
            value, top, top_at = score[i], first[i], first_at[i]
            second[i] = max(second[i], min(value, top))
            first_at[i] = k if value > top else top_at
            first[i] = max(top, value)
    return tops, at


@kernel
def _gather(
    rows: Rows, table: Array, state: ScoreWalk, tops: Array, at: Array, border: Border, tally: Array
) -> int:
    """Tally all rows, and copy out those near the border between the group and the rest."""
    margin, counts, n = state.margin, np.zeros(table.shape[:2]), 0
    for i in range(len(rows.kind)):
        value, kind, weight = tops[2, i] - tops[0, i], rows.kind[i], rows.weight[i]
        outer, inner = at[0, i], at[1, i]
        left = weight * table[kind, outer, WITH_MARGIN] * (tops[0, i] - tops[1, i] >= margin)
        right = weight * table[kind, inner, WITH_MARGIN] * (tops[2, i] - tops[3, i] >= margin)
        predicted = inner if value >= 0 else outer
        tally[WITH_MARGIN] += right if value >= margin else (left if value <= -margin else 0.0)
        tally[PLAIN] += weight * table[kind, predicted, PLAIN]
        counts[kind, predicted] += 1
        if abs(value) < margin + state.window:
            border.flips[PLAIN, n] = weight * (
                table[kind, inner, PLAIN] - table[kind, outer, PLAIN]
            )
            for c in range(REQUIRED, len(tally)):
                border.flips[c, n] = table[kind, inner, c] - table[kind, outer, c]
            border.value[n], border.right[n], border.left[n] = value, right, left
            for j in range(len(rows.columns)):
                border.columns[j, n] = rows.columns[j, i]
            n += 1
    tallies.add_counts(counts, table, tally)
    return n


@kernel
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
        direction[j] = np.random.standard_normal()
    for j in range(width):
        outward += abs(direction[j]) if plane[j] == 0 else np.sign(plane[j]) * direction[j]
    if norm > 0.98 * bound and np.random.random() < 0.9:
        for j in range(width):
            direction[j] -= outward * plane[j] / norm


@kernel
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


@kernel
def _move_group(
    state: ScoreWalk,
    lead: int,
    group: Array,
    border: Border,
    n: int,
    climate: Climate,
    tally: Array,
) -> None:
    planes, bound, value, rate = state.planes, state.bound, border.value, border.rate
    direction, offset_chance = np.zeros(planes.shape[1]), 0.5 if group.sum() > 1 else 0.1
    for _ in range(_MOVES):
        _aim(planes[lead], bound, direction)
        pivot(border, n, direction)
        if np.random.random() < offset_chance:
            direction.fill(0.0)
            direction[-1] = 1.0
        speed = aim_along(border, n, direction)
        if speed < 1e-6:
            continue
        spacing = 0.4 * state.window / (STEPS * speed) * np.exp(-3 * np.random.random())
        lowest = -_room(planes, group, direction, -spacing, bound)
        highest = _room(planes, group, direction, spacing, bound)
        if lowest == highest:
            continue
        step = spacing * choose_step(border, n, Line(spacing, lowest, highest), climate, tally)
        for i in range(n):
            value[i] += step * rate[i]
        for k in range(len(planes)):
            for j in range(len(direction)):
                planes[k, j] += group[k] * step * direction[j]


@kernel
def walk(
    rows: Rows, pays: Pays, state: ScoreWalk, border: Border, temperatures: Array,
    progress: Progress, seed: int,
) -> Progress:  # fmt: skip
    """Visit a group of classes at each temperature."""
    np.random.seed(seed)
    planes, n_rows, (best, price) = state.planes, len(rows.kind), progress
    n_classes, width = planes.shape
    scores, group = np.zeros((n_classes, n_rows)), np.ones(n_classes, np.int64)
    for temperature in temperatures:
        for k in range(n_classes):
            if group[k]:
                apply(rows.columns, n_rows, planes[k], scores[k])
        lead, axis = draw(n_classes), draw(width - 1)
        together = n_classes > 3 and np.random.random() < 0.25
        for k in range(n_classes):
            group[k] = k == lead or (together and planes[k, axis] > planes[lead, axis])
        tally, (tops, at) = pays.constant.copy(), _leaders(scores, group)
        n = _gather(rows, pays.table, state, tops, at, border, tally)
        merit = tallies.merit(tally, pays.unit, tallies.FORBIDDING)
        if merit > best:
            best = merit
            tallies.copy(planes.ravel(), state.best.ravel())
        price *= _PRICE_RISE if tallies.violation(tally, pays.unit) else _PRICE_FALL
        price = min(max(price, _LEAST_PRICE), _MOST_PRICE)
        if n:
            climate = Climate(pays.unit, price, temperature, state.margin, 0.0, 0.0)
            _move_group(state, lead, group, border, n, climate, tally)
    return Progress(best, price)
