"""Annealing a tree on the exact counts: move one split, hold the rest, and relabel the leaves."""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.tree.split_moves import anneal_split
from hspipe.search import tallies
from hspipe.search.compiled import kernel
from hspipe.search.line import Border, Climate, apply
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, Progress, Rows, copy, merit

_PRICE_RISE, _PRICE_FALL, _LEAST_PRICE, MOST_PRICE = 1.25, 0.9, 0.5, 300.0


class TreeWalk(NamedTuple):
    planes: Array
    labels: Array
    best: Array
    best_labels: Array
    values: Array  # (splits, rows)
    leaves: Array  # (rows,)
    margin: float
    bound: float
    max_nonzero: int


@kernel
def _descend(values: Array, row: int, node: int, skipped: int) -> tuple[int, float]:
    """Return the leaf below `node`, and the least margin above the split `skipped` or the leaf."""
    margin = np.inf
    while node < len(values) and node != skipped:
        margin = min(margin, abs(values[node, row]))
        node = 2 * node + 1 + (values[node, row] >= 0)
    return node - len(values), margin


@kernel
def _relabel(rows: Rows, pays: Pays, state: TreeWalk, price: float) -> Array:
    """Route every row, give each leaf its best class, and return the tally."""
    labels, (n_kinds, n_classes, size) = state.labels, pays.table.shape
    held = np.zeros((len(labels), n_kinds, REQUIRED + 1))  # weight with margin, weight, and rows
    for i in range(len(rows.kind)):
        leaf, least = _descend(state.values, i, 0, -1)
        state.leaves[i] = leaf
        held[leaf, rows.kind[i], WITH_MARGIN] += rows.weight[i] * (least >= state.margin)
        held[leaf, rows.kind[i], PLAIN] += rows.weight[i]
        held[leaf, rows.kind[i], REQUIRED] += 1
    options, tally = np.zeros((len(labels), n_classes, size)), pays.constant.copy()
    for leaf in range(len(labels)):
        for kind in range(n_kinds):
            for k in range(n_classes if held[leaf, kind, REQUIRED] else 0):
                for c in range(size):
                    options[leaf, k, c] += (
                        held[leaf, kind, min(c, REQUIRED)] * pays.table[kind, k, c]
                    )
        for c in range(size):
            tally[c] += options[leaf, labels[leaf], c]
    trial = tally.copy()
    for leaf in range(len(labels)):
        for k in range(n_classes):
            for c in range(size):
                trial[c] = tally[c] + options[leaf, k, c] - options[leaf, labels[leaf], c]
            if merit(trial, pays.unit, price) > merit(tally, pays.unit, price) + 1e-9:
                labels[leaf] = k
                copy(trial, tally)
    return tally


@kernel
def _arrivals(rows: Rows, state: TreeWalk, split: int, room: Array) -> Array:
    """List the rows that reach a split. If its leaves are twins, offer one to a row's class."""
    n_splits, first, last, count = len(state.planes), split, split, 0
    while first < n_splits:
        first, last = 2 * first + 1, 2 * last + 2
    first, last = first - n_splits, last - n_splits
    for i in range(len(state.leaves)):
        room[count] = i
        count += first <= state.leaves[i] <= last
    if count and last == first + 1 and state.labels[first] == state.labels[last]:
        state.labels[last] = rows.label[room[tallies.draw(count)]]
        state.planes[split].fill(0.0)
        state.planes[split, -1] = -state.bound
        state.values[split].fill(-state.bound)
    return room[:count]


@kernel
def _gather(
    rows: Rows,
    table: Array,
    state: TreeWalk,
    split: int,
    arrived: Array,
    border: Border,
    base: Array,
) -> int:
    """Copy out the rows whose side matters, and move `base` to where all of them go left."""
    values, labels, margin, flips, n = state.values, state.labels, state.margin, border.flips, 0
    for i in arrived:
        kind, weight = rows.kind[i], rows.weight[i]
        clear = weight * (_descend(values, i, 0, split)[1] >= margin)
        left, left_margin = _descend(values, i, 2 * split + 1, -1)
        right, right_margin = _descend(values, i, 2 * split + 2, -1)
        border.left[n] = clear * (left_margin >= margin) * table[kind, labels[left], WITH_MARGIN]
        border.right[n] = clear * (right_margin >= margin) * table[kind, labels[right], WITH_MARGIN]
        matters = border.left[n] + border.right[n] > 0
        for c in range(PLAIN, len(base)):
            change = table[kind, labels[right], c] - table[kind, labels[left], c]
            flips[c, n] = change * weight if c == PLAIN else change
            matters |= flips[c, n] != 0
            base[c] -= flips[c, n] * (values[split, i] >= 0)
        if matters:
            for j in range(len(rows.columns)):
                border.columns[j, n] = rows.columns[j, i]
            n += 1
    return n


@kernel
def walk(
    rows: Rows, pays: Pays, state: TreeWalk, border: Border, schedule: Array, progress: Progress,
    seed: int,
) -> Progress:  # fmt: skip
    """Sweep all splits once for each row [temperature, pay for a wide margin] of `schedule`."""
    np.random.seed(seed)
    planes, values, n_rows, (best, price) = state.planes, state.values, len(rows.kind), progress
    room, bound = np.zeros(n_rows, np.int64), state.bound
    for split in range(len(planes)):
        apply(rows.columns, n_rows, planes[split], values[split])
    for sweep in range(len(schedule) + 1):
        tally = _relabel(rows, pays, state, price)
        reached = merit(tally, pays.unit, tallies.FORBIDDING)
        if reached >= best - 1e-7:
            best = reached
            copy(state.labels, state.best_labels)
            copy(planes.ravel(), state.best.ravel())
        if sweep == len(schedule):
            break
        price *= _PRICE_RISE if tallies.violation(tally, pays.unit) else _PRICE_FALL
        price, (heat, wide_pay) = min(max(price, _LEAST_PRICE), MOST_PRICE), schedule[sweep]
        for split in range(len(planes)):
            arrived, base = _arrivals(rows, state, split, room), tally.copy()
            n = _gather(rows, pays.table, state, split, arrived, border, base)
            wide = max(2 * state.margin, 0.5 * bound * np.exp(-3 * np.random.random()))
            climate = Climate(pays.unit, price, heat, state.margin, wide, wide_pay)
            plane, limit = planes[split], state.max_nonzero
            if n and anneal_split(plane, border, n, climate, bound, limit, base, tally):
                apply(rows.columns, n_rows, plane, values[split])
                for i in arrived:
                    state.leaves[i] = _descend(values, i, split, -1)[0]
    return Progress(best, price)
