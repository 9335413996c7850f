"""Annealing a tree on the exact counts: move one split, hold the rest, and relabel the leaves."""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.tree.split_moves import Desk, anneal_split
from hspipe.search import tallies
from hspipe.search.compiled import borrowed, jitable, kernel, numba_inlined
from hspipe.search.line import Border, Climate, admit, apply
from hspipe.search.simd import padded
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, Rows, clear, copy, merit

_PRICE_RISE, _PRICE_FALL, _LEAST_PRICE, MOST_PRICE = 1.25, 0.9, 0.5, 300.0


class TreeWalk(NamedTuple):
    planes: Array
    labels: Array
    best: Array
    best_labels: Array
    margin: float


class Routes(NamedTuple):
    values: Array  # (splits, rows)
    places: Array  # (3, rows): each row's leaf, the rows at a split, and those that it decides
    held: Array  # (leaves, kinds, 3): weight with margin, weight, and rows
    options: Array  # (leaves, classes, tally): what each leaf would pay
    tallies: Array  # the present one, and a trial

    @classmethod
    def empty(cls, n_splits: int, n_rows: int, pays: Pays) -> "Routes":
        n_kinds, n_classes, size = pays.table.shape
        return cls(
            padded((n_splits, n_rows)), np.zeros((3, n_rows), np.int64),
            np.zeros((n_splits + 1, n_kinds, REQUIRED + 1)),
            np.zeros((n_splits + 1, n_classes, size)), np.zeros((2, size)),
        )  # fmt: skip


class Scratch(NamedTuple):
    """The arrays that a walk works in, allocated once."""

    routes: Routes
    border: Border
    desk: Desk


@jitable
def _descend(values: Array, row: int, node: int, end: int) -> tuple[int, float]:
    """Follow a row from `node` to the first node from `end` on. Return that, and the margin."""
    margin = math.inf
    while node < end:
        value = values[node, row]
        margin = abs(value) if abs(value) < margin else margin
        node = 2 * node + 1 + (value >= 0)
    return node, margin


@jitable
def _relabel(rows: Rows, pays: Pays, state: TreeWalk, routes: Routes, price: float) -> None:
    """Route every row, give each leaf its best class, and set the tally."""
    labels, held, options, n_splits = state.labels, routes.held, routes.options, len(state.planes)
    tally, trial = routes.tallies[0], routes.tallies[1]
    n_kinds, n_classes, size = pays.table.shape
    clear(held)
    for i in range(len(rows.kind)):
        node, least = _descend(routes.values, i, 0, n_splits)
        leaf, kind = node - n_splits, rows.kind[i]
        routes.places[0, i] = leaf
        held[leaf, kind, WITH_MARGIN] += rows.weight[i] * (least >= state.margin)
        held[leaf, kind, PLAIN] += rows.weight[i]
        held[leaf, kind, REQUIRED] += 1
    clear(options)
    copy(pays.constant, tally)
    for leaf in range(len(labels)):
        for kind in range(n_kinds):
            for k in range(n_classes if held[leaf, kind, REQUIRED] else 0):
                tallies.add_held(held[leaf, kind], pays.table[kind, k], options[leaf, k])
        for c in range(size):
            tally[c] += options[leaf, labels[leaf], c]
    for leaf in range(len(labels)):
        for k in range(n_classes):
            for c in range(size):
                trial[c] = tally[c] + options[leaf, k, c] - options[leaf, labels[leaf], c]
            if merit(trial, pays.unit, price) > merit(tally, pays.unit, price) + 1e-9:
                labels[leaf] = k
                copy(trial, tally)


@jitable
def _arrivals(rows: Rows, state: TreeWalk, routes: Routes, split: int, bound: float) -> int:
    """List the rows that reach a split. If its leaves are twins, offer one to a row's class."""
    n_splits, first, last, count = len(state.planes), split, split, 0
    while first < n_splits:
        first, last = 2 * first + 1, 2 * last + 2
    first, last = first - n_splits, last - n_splits
    leaves, arrived = routes.places[0], routes.places[1]
    for i in range(len(leaves)):
        arrived[count] = i
        count += (first <= leaves[i]) & (leaves[i] <= last)
    if count and last == first + 1 and state.labels[first] == state.labels[last]:
        state.labels[last] = rows.label[arrived[tallies.draw(count)]]
        clear(state.planes[split])
        state.planes[split, -1] = -bound
        apply(rows.columns, len(leaves), state.planes[split], routes.values[split])
    return count


@jitable
def _gather(
    rows: Rows, table: Array, state: TreeWalk, routes: Routes, split: int, count: int,
    border: Border, base: Array,
) -> int:  # fmt: skip
    """Copy out the rows whose side matters, and move `base` to where all of them go left."""
    values, labels, margin, flips, n = routes.values, state.labels, state.margin, border.flips, 0
    n_splits = len(values)
    for at in range(count):
        i = routes.places[1, at]
        kind, weight = rows.kind[i], rows.weight[i]
        clear_above = weight * (_descend(values, i, 0, split)[1] >= margin)
        left, left_margin = _descend(values, i, 2 * split + 1, n_splits)
        right, right_margin = _descend(values, i, 2 * split + 2, n_splits)
        left, right = labels[left - n_splits], labels[right - n_splits]
        on_right = clear_above * (right_margin >= margin) * table[kind, right, WITH_MARGIN]
        on_left = clear_above * (left_margin >= margin) * table[kind, left, WITH_MARGIN]
        matters = on_left + on_right > 0
        for c in range(PLAIN, len(base)):
            change = table[kind, right, c] - table[kind, left, c]
            flips[c, n] = change * weight if c == PLAIN else change
            matters |= flips[c, n] != 0
            base[c] -= flips[c, n] * (values[split, i] >= 0)
        border.gains[0, n], border.gains[1, n] = on_right, on_left
        border.value[n], routes.places[2, n] = values[split, i], i
        n += matters
    admit(border, rows.columns, routes.places[2], n)
    return n


@numba_inlined
def _sweep(
    rows: Rows, pays: Pays, state: TreeWalk, scratch: Scratch, price: float, heat: float,
    wide_pay: float,
) -> None:  # fmt: skip
    routes, border, desk = scratch
    values, n_splits = routes.values, len(state.planes)
    tally, base = routes.tallies[0], desk.tallies[0]
    for split in range(n_splits):
        count, plane = _arrivals(rows, state, routes, split, desk.bound), state.planes[split]
        copy(tally, base)
        n = _gather(rows, pays.table, state, routes, split, count, border, base)
        wide = max(2 * state.margin, 0.5 * desk.bound * math.exp(-3 * np.random.random()))
        climate = Climate(pays.unit, price, heat, state.margin, wide, wide_pay)
        if n and anneal_split(plane, border, n, climate, desk, tally):
            apply(rows.columns, len(rows.kind), plane, values[split])
            for at in range(count):
                i = routes.places[1, at]
                routes.places[0, i] = _descend(values, i, split, n_splits)[0] - n_splits


@kernel
def walk(
    rows: Rows, pays: Pays, state: TreeWalk, scratch: Scratch, schedule: Array,
    progress: tallies.Progress, seed: int,
) -> tallies.Progress:  # fmt: skip
    """Sweep all splits once for each row [temperature, pay for a wide margin] of `schedule`."""
    rows, pays, state, scratch = borrowed((rows, pays, state, scratch))
    np.random.seed(seed)
    routes = scratch.routes
    planes, tally, (best, price) = state.planes, routes.tallies[0], progress
    for split in range(len(planes)):
        apply(rows.columns, len(rows.kind), planes[split], routes.values[split])
    for sweep in range(len(schedule) + 1):
        _relabel(rows, pays, state, routes, price)
        reached = merit(tally, pays.unit, tallies.FORBIDDING)
        if reached >= best - 1e-7:
            best = reached
            copy(state.labels, state.best_labels)
            copy(planes, state.best)
        if sweep == len(schedule):
            break
        price *= _PRICE_RISE if tallies.violation(tally, pays.unit) else _PRICE_FALL
        price = min(max(price, _LEAST_PRICE), MOST_PRICE)
        heat, wide_pay = schedule[sweep, 0], schedule[sweep, 1]
        _sweep(rows, pays, state, scratch, price, heat, wide_pay)
    return tallies.Progress(best, price)
