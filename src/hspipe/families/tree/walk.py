"""Annealing a tree on the exact counts: move one split, hold the rest, and relabel the leaves.

Planes end in minus the offset and are kept at the norm bound, where the margin is widest.
"""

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

MOVES = 16  # for each visit to a split


@kernel
def _descend(row: Array, planes: Array, node: int, skipped: int) -> tuple[int, float]:
    """Return the leaf below `node`, and the least margin above the split `skipped` or the leaf."""
    margin = np.inf
    while node < len(planes) and node != skipped:
        value = 0.0
        for j in range(len(row)):
            value += planes[node, j] * row[j]
        margin = min(margin, abs(value))
        node = 2 * node + (2 if value >= 0 else 1)
    return node - len(planes), margin


@kernel
def _copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@kernel
def _relabel(
    X: Array, y: Array, weight: Array, floors: Array, margin: float, plain: float, price: float,
    planes: Array, labels: Array, n_classes: int, leaves: Array, tally: Array,
) -> None:  # fmt: skip
    """Route every row, give each leaf its best class, and tally the result."""
    n_leaves, size = len(labels), len(tally)
    options = np.zeros((n_leaves, n_classes, size))
    rows = np.zeros((n_leaves, n_classes + 1))
    for i in range(len(y)):
        leaf, least = _descend(X[i], planes, 0, -1)
        leaves[i] = leaf
        options[leaf, y[i], 0] += weight[i] if least >= margin else 0.0
        options[leaf, y[i], 1] += weight[i]
        rows[leaf, y[i]] += 1
        rows[leaf, n_classes] += 1
    for c in range(size):
        tally[c] = 0.0
    for leaf in range(n_leaves):
        for f in range(len(floors)):
            code = int(floors[f, 0])
            options[leaf, code, 2 + 2 * f] = rows[leaf, code]
            options[leaf, code, 3 + 2 * f] = rows[leaf, n_classes]
        for c in range(size):
            tally[c] += options[leaf, labels[leaf], c]
    trial = np.zeros(size)
    for leaf in range(n_leaves):
        for code in range(n_classes):
            for c in range(size):
                trial[c] = tally[c] + options[leaf, code, c] - options[leaf, labels[leaf], c]
            if merit(trial, floors, plain, price) > merit(tally, floors, plain, price) + 1e-9:
                labels[leaf] = code
                _copy(trial, tally)


@kernel
def _stretch(plane: Array, bound: float) -> None:
    norm = 0.0
    for j in range(len(plane) - 1):
        norm += abs(plane[j])
    if max(norm, abs(plane[-1])) < 1e-9 * bound:
        plane[-1] = -bound
    factor = bound / max(norm, abs(plane[-1]))
    for j in range(len(plane)):
        plane[j] *= factor


@kernel
def _place(
    plane: Array, columns: Array, sides: Array, flips: Array, n: int, margin: float, wide: float,
    wide_pay: float, base: Array, tally: Array,
) -> None:  # fmt: skip
    """Set the rows' values for `plane`, and tally them on top of `base`, where all go left."""
    value, right, left = sides[VALUE], sides[RIGHT], sides[LEFT]
    apply(columns, n, plane, value)
    paid = 0.0
    for i in range(n):
        v, on_right, on_left = value[i], right[i], left[i]
        share = (1.0 if abs(v) >= margin else 0.0) + (wide_pay if abs(v) >= wide else 0.0)
        paid += share * (on_right if v >= 0 else on_left)
    tally[0] = paid
    for c in range(1, len(tally)):
        total = base[c]
        for i in range(n):
            total += flips[i, c] * (value[i] >= 0)
        tally[c] = total


@kernel
def _aim(
    plane: Array, columns: Array, sides: Array, n: int, max_nonzero: int, width: float,
    direction: Array,
) -> None:  # fmt: skip
    """Draw a direction within the L0 limit: the offset, a few features, or a smoothed gradient."""
    n_features, spare, kind = len(plane) - 1, max_nonzero, np.random.random()
    for j in range(n_features):
        direction[j] = 0.0
        spare -= plane[j] != 0
    direction[-1] = 1.0
    if kind < 0.15:
        return
    if kind < 0.7:
        for _ in range(1 + int(np.random.random() * 3)):
            j = int(np.random.random() * n_features)
            if plane[j] != 0 or spare > 0:
                spare -= plane[j] == 0 and direction[j] == 0
                direction[j] = np.random.standard_normal()
        pivot(columns, sides[VALUE], n, direction)
        return
    value, pull, right, left = sides[VALUE], sides[RATE], sides[RIGHT], sides[LEFT]
    mass, newcomer, strongest = 0.0, -1, 0.0
    for i in range(n):
        wish = right[i] - left[i]
        ahead = value[i] / width * np.sign(wish)
        pull[i] = wish / (1 + ahead * ahead * (1.0 if ahead > 0 else 0.1)) ** 2
        mass += abs(pull[i])
    direction[-1] = 0.0
    for j in range(n_features):
        along, centre, column = 0.0, 0.0, columns[j]
        for i in range(n):
            centre += abs(pull[i]) * column[i]
        centre /= mass + 1e-30
        for i in range(n):
            along += pull[i] * (column[i] - centre)
        direction[j] = along if plane[j] != 0 else 0.0
        direction[-1] -= direction[j] * centre
        if plane[j] == 0 and spare > 0 and abs(along) > strongest:
            newcomer, strongest = j, abs(along)
    if newcomer >= 0 and np.random.random() < 0.5:
        for i in range(n):
            direction[newcomer] += pull[i] * columns[newcomer, i]
        pivot(columns, value, n, direction)


@kernel
def _kick(plane: Array, columns: Array, sides: Array, n: int, scratch: Array) -> None:
    """Drop one feature, which makes room for another, or start afresh from a single feature."""
    feature = int(np.random.random() * (len(plane) - 1))
    for j in range(len(plane)):
        scratch[j] = 0.0
    if plane[feature] != 0 and np.random.random() < 0.8:
        scratch[feature] = -plane[feature]
        pivot(columns, sides[VALUE], n, scratch)
        for j in range(len(plane)):
            plane[j] += scratch[j]
        return
    scratch[feature] = 1.0 if np.random.random() < 0.5 else -1.0
    scratch[-1] = -scratch[feature] * columns[feature, int(np.random.random() * n)] - 0.01
    _copy(scratch, plane)


@kernel
def walk(
    X: Array, y: Array, weight: Array, floors: Array, margin: float, bound: float, plain: float,
    max_nonzero: int, n_classes: int, schedule: Array, planes: Array, labels: Array,
    best: Array, best_labels: Array, memory: Array, seed: int,
) -> None:  # fmt: skip
    """Sweep all splits once for each row [temperature, pay for a wide margin] of `schedule`.

    `memory` holds the best merit and the floors' price.
    """
    np.random.seed(seed)
    (n_splits, width), n_rows, size = planes.shape, len(y), 2 + 2 * len(floors)
    columns, sides, flips = (
        np.zeros((width, n_rows)),
        np.zeros((4, n_rows)),
        np.zeros((n_rows, size)),
    )
    grid, leaves, below = (
        np.zeros((2 * STEPS + 1, size + 1)),
        np.zeros(n_rows, np.int64),
        np.zeros((n_rows, 3), np.int64),
    )
    direction, plane, moved = np.zeros(width), np.zeros(width), np.zeros(width)
    tally, base, before, trial = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for sweep in range(len(schedule) + 1):
        _relabel(
            X, y, weight, floors, margin, plain, memory[1], planes, labels, n_classes, leaves, tally
        )
        if merit(tally, floors, plain, 1e6) >= memory[0] - 1e-7:
            memory[0] = merit(tally, floors, plain, 1e6)
            _copy(labels, best_labels)
            for split in range(n_splits):
                _copy(planes[split], best[split])
        if sweep == len(schedule):
            break
        price = memory[1] = min(
            max(memory[1] * (1.25 if violation(tally, floors) else 0.9), 0.5), 300.0
        )
        temperature, wide_pay = schedule[sweep, 0], schedule[sweep, 1]
        for split in range(n_splits):
            first, last = split, split
            while first < n_splits:
                first, last = 2 * first + 1, 2 * last + 2
            first, last, arrived = first - n_splits, last - n_splits, 0
            for i in range(n_rows):
                below[arrived, 0] = i
                arrived += first <= leaves[i] <= last
            if arrived == 0:
                continue
            if last == first + 1 and labels[first] == labels[last]:
                # Twin leaves leave the split nothing to do: offer one to another row's class.
                offered = y[below[int(np.random.random() * arrived), 0]]
                for j in range(width):
                    planes[split, j] = -bound if j == width - 1 else 0.0
                for r in range(arrived):
                    leaves[below[r, 0]] = first
                labels[last] = offered
            _copy(tally, base)
            n = 0
            for r in range(arrived):
                i = below[r, 0]
                above = _descend(X[i], planes, 0, split)[1] >= margin
                for c in range(size):
                    flips[n, c] = 0.0
                for side in range(2):
                    leaf, least = _descend(X[i], planes, 2 * split + 1 + side, -1)
                    below[r, 1 + side], sign = leaf, 2.0 * side - 1
                    pays = above and least >= margin and labels[leaf] == y[i]
                    sides[LEFT - side, n] = weight[i] if pays else 0.0
                    count(flips[n], floors, y[i], labels[leaf], sign * weight[i], sign)
                matters = sides[LEFT, n] + sides[RIGHT, n] > 0
                for c in range(1, size):
                    matters |= flips[n, c] != 0
                    base[c] -= flips[n, c] * (leaves[i] == below[r, 2])
                if matters:
                    _copy(X[i], columns[:, n])
                    n += 1
            if n == 0:
                continue
            wide = max(2 * margin, 0.5 * bound * np.exp(-3 * np.random.random()))
            _copy(planes[split], plane)
            _place(plane, columns, sides, flips, n, margin, wide, wide_pay, base, tally)
            _copy(tally, before)
            if np.random.random() < 0.25:
                _kick(plane, columns, sides, n, moved)
                _stretch(plane, bound)
                _place(plane, columns, sides, flips, n, margin, wide, wide_pay, base, tally)
            for _ in range(MOVES):
                reach = 1.5 * bound * np.exp(-4.5 * np.random.random())
                _aim(plane, columns, sides, n, max_nonzero, 0.5 * reach, direction)
                apply(columns, n, direction, sides[RATE])
                spread = 0.0
                for i in range(n):
                    spread += abs(sides[RATE, i])
                if spread < 1e-9 * n:
                    continue
                spacing = reach * n / (STEPS * spread)
                _copy(tally, trial)
                step = spacing * choose_step(
                    sides, flips, n, spacing, -STEPS, STEPS, margin, wide, wide_pay, floors, plain,
                    price, temperature, trial, grid,
                )  # fmt: skip
                if step == 0:
                    continue
                for j in range(width):
                    moved[j] = plane[j] + step * direction[j]
                # Stretching back to the bound changes the margins, so the move is tallied again.
                _stretch(moved, bound)
                _place(moved, columns, sides, flips, n, margin, wide, wide_pay, base, trial)
                if _accepts(trial, tally, floors, plain, price, temperature):
                    _copy(moved, plane)
                    _copy(trial, tally)
                else:
                    apply(columns, n, plane, sides[VALUE])
            if not _accepts(tally, before, floors, plain, price, temperature):
                _copy(before, tally)
                continue
            _copy(plane, planes[split])
            for r in range(arrived):
                value = 0.0
                for j in range(width):
                    value += plane[j] * X[below[r, 0], j]
                leaves[below[r, 0]] = below[r, 2 if value >= 0 else 1]


@kernel
def _accepts(
    new: Array, old: Array, floors: Array, plain: float, price: float, temperature: float
) -> bool:
    gain = merit(new, floors, plain, price) - merit(old, floors, plain, price)
    return bool(gain >= temperature * np.log(np.random.random() + 1e-300))
