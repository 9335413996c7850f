"""Annealing scores on the exact counts: move one class, or a group, against all the others."""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import kernel
from hspipe.search.line import (
    LEFT,
    RATE,
    RIGHT,
    STEPS,
    VALUE,
    apply,
    choose_step,
    pivot,
)
from hspipe.search.tallies import count, merit, violation

MOVES = 40  # for each choice of classes


@kernel
def _gather(
    X: Array,
    y: Array,
    weight: Array,
    scores: Array,
    group: Array,
    floors: Array,
    margin: float,
    window: float,
    columns: Array,
    sides: Array,
    flips: Array,
    tally: Array,
) -> int:
    """Tally all rows, and copy out those near the border between the group and the rest."""
    n_classes, n_rows = scores.shape
    tops = np.full((4, n_rows), -np.inf)  # best and second outside the group, then inside
    at = np.zeros((2, n_rows), np.int64)
    for k in range(n_classes):
        score, first, second, first_at = (
            scores[k],
            tops[2 * group[k]],
            tops[2 * group[k] + 1],
            at[group[k]],
        )
        for i in range(n_rows):
            value, top, top_at = score[i], first[i], first_at[i]
            second[i] = max(second[i], min(value, top))
            first_at[i] = k if value > top else top_at
            first[i] = max(top, value)
    n = 0
    for i in range(n_rows):
        value, label, outer, inner = tops[2, i] - tops[0, i], y[i], at[0, i], at[1, i]
        left = weight[i] if outer == label and tops[0, i] - tops[1, i] >= margin else 0.0
        right = weight[i] if inner == label and tops[2, i] - tops[3, i] >= margin else 0.0
        tally[0] += right if value >= margin else (left if value <= -margin else 0.0)
        count(tally, floors, label, inner if value >= 0 else outer, weight[i], 1.0)
        if abs(value) < margin + window:
            for c in range(len(tally)):
                flips[n, c] = 0.0
            count(flips[n], floors, label, inner, weight[i], 1.0)
            count(flips[n], floors, label, outer, -weight[i], -1.0)
            sides[VALUE, n], sides[RIGHT, n], sides[LEFT, n] = value, right, left
            for j in range(len(X)):
                columns[j, n] = X[j, i]
            n += 1
    return n


@kernel
def _aim(plane: Array, bound: float, direction: Array) -> None:
    """Draw a sparse direction; from the surface of the L1 ball, mostly one along that surface."""
    width, norm, outward = len(plane) - 1, 0.0, 0.0
    for j in range(width):
        direction[j] = 0.0
        norm += abs(plane[j])
    for _ in range(1 + int(np.random.random() * 3)):
        j = int(np.random.random() * width)
        if plane[j] == 0:
            j = int(np.random.random() * width)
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
def walk(
    X: Array,
    y: Array,
    weight: Array,
    floors: Array,
    margin: float,
    bound: float,
    plain: float,
    window: float,
    temperatures: Array,
    planes: Array,
    best: Array,
    memory: Array,
    seed: int,
) -> None:
    """Visit a group at each temperature. `memory` holds the best merit and the floors' price."""
    np.random.seed(seed)
    (n_classes, width), n_rows, size = planes.shape, len(y), 2 + 2 * len(floors)
    scores, columns = np.zeros((n_classes, n_rows)), np.zeros((width, n_rows))
    sides, flips = np.zeros((4, n_rows)), np.zeros((n_rows, size))
    grid, direction = np.zeros((2 * STEPS + 1, size + 1)), np.zeros(width)
    group = np.ones(n_classes, np.int64)
    for temperature in temperatures:
        for k in range(n_classes):
            if group[k]:
                apply(X, n_rows, planes[k], scores[k])
        lead, axis = int(np.random.random() * n_classes), int(np.random.random() * (width - 1))
        together = n_classes > 3 and np.random.random() < 0.25
        for k in range(n_classes):
            group[k] = k == lead or (together and planes[k, axis] > planes[lead, axis])
        tally = np.zeros(size)
        n = _gather(
            X, y, weight, scores, group, floors, margin, window, columns, sides, flips, tally
        )
        value = merit(tally, floors, plain, 1e6)
        if value > memory[0]:
            memory[0] = value
            for k in range(n_classes):
                for j in range(width):
                    best[k, j] = planes[k, j]
        memory[1] = min(max(memory[1] * (1.03 if violation(tally, floors) else 0.98), 0.3), 300.0)
        for _ in range(MOVES if n else 0):
            _aim(planes[lead], bound, direction)
            pivot(columns, sides[VALUE], n, direction)
            if np.random.random() < (0.5 if together else 0.1):
                for j in range(width):
                    direction[j] = 1.0 if j == width - 1 else 0.0
            apply(columns, n, direction, sides[RATE])
            spread = 0.0
            for i in range(n):
                spread += abs(sides[RATE, i])
            if spread < 1e-6 * n:
                continue
            spacing = 0.4 * window * n / (STEPS * spread) * np.exp(-3 * np.random.random())
            lowest = -_room(planes, group, direction, -spacing, bound)
            highest = _room(planes, group, direction, spacing, bound)
            if lowest == highest:
                continue
            step = spacing * choose_step(
                sides, flips, n, spacing, lowest, highest, margin, 0.0, 0.0, floors, plain,
                memory[1], temperature, tally, grid,
            )  # fmt: skip
            for i in range(n):
                sides[VALUE, i] += step * sides[RATE, i]
            for k in range(n_classes):
                for j in range(width):
                    planes[k, j] += group[k] * step * direction[j]
