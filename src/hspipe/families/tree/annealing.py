"""Simulated annealing of a tree on the exact counts: move one split at a time, and relabel."""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.tree.split_annealing import SplitWork, anneal_split
from hspipe.families.tree.tuning import TUNING
from hspipe.search.compiled import borrowed, jitable, kernel, numba_inlined
from hspipe.search.kernel_utils import clear, copy, randint
from hspipe.search.line_search import ActiveRows, Criterion, load_columns, matvec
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
from hspipe.search.simd import padded


class State(NamedTuple):
    planes: Array
    labels: Array
    best: Array
    best_labels: Array
    margin: float


class Routing(NamedTuple):
    """Where the rows go in the tree, and what each leaf adds to the totals."""

    values: Array  # (splits, rows)
    places: Array  # (3, rows): each row's leaf, the rows at a split, and those that it decides
    sums: Array  # (leaves, strata, 3): weight with margin, weight, and rows
    options: Array  # (leaves, classes, totals): what each leaf would add with each class
    totals: Array  # the present ones, and a trial's

    @classmethod
    def empty(cls, n_splits: int, n_rows: int, coefs: Coefficients) -> "Routing":
        n_strata, n_classes, size = coefs.table.shape
        return cls(
            padded((n_splits, n_rows)), np.zeros((3, n_rows), np.int64),
            np.zeros((n_splits + 1, n_strata, CONSTRAINTS + 1)),
            np.zeros((n_splits + 1, n_classes, size)), np.zeros((2, size)),
        )  # fmt: skip


class Work(NamedTuple):
    """The arrays that the kernel works in, allocated once."""

    routing: Routing
    active: ActiveRows
    split_work: SplitWork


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
def _relabel(
    rows: Rows, coefs: Coefficients, state: State, routing: Routing, penalty: float
) -> None:
    """Route every row, give each leaf its best class, and set the totals."""
    labels, sums, options, n_splits = state.labels, routing.sums, routing.options, len(state.planes)
    totals, trial = routing.totals[0], routing.totals[1]
    n_strata, n_classes, size = coefs.table.shape
    clear(sums)
    for i in range(len(rows.stratum)):
        node, least = _descend(routing.values, i, 0, n_splits)
        leaf, stratum = node - n_splits, rows.stratum[i]
        routing.places[0, i] = leaf
        sums[leaf, stratum, WITH_MARGIN] += rows.weight[i] * (least >= state.margin)
        sums[leaf, stratum, PLAIN] += rows.weight[i]
        sums[leaf, stratum, CONSTRAINTS] += 1
    clear(options)
    copy(coefs.constant, totals)
    for leaf in range(len(labels)):
        for stratum in range(n_strata):
            for k in range(n_classes if sums[leaf, stratum, CONSTRAINTS] else 0):
                add_rows(sums[leaf, stratum], coefs.table[stratum, k], options[leaf, k])
        for c in range(size):
            totals[c] += options[leaf, labels[leaf], c]
    for leaf in range(len(labels)):
        for k in range(n_classes):
            for c in range(size):
                trial[c] = totals[c] + options[leaf, k, c] - options[leaf, labels[leaf], c]
            if merit(trial, coefs.unit, penalty) > merit(totals, coefs.unit, penalty) + 1e-9:
                labels[leaf] = k
                copy(trial, totals)


@jitable
def _rows_at(rows: Rows, state: State, routing: Routing, split: int, bound: float) -> int:
    """List the rows at a split. If its two leaves agree, give one a random row's class."""
    n_splits, first, last, count = len(state.planes), split, split, 0
    while first < n_splits:
        first, last = 2 * first + 1, 2 * last + 2
    first, last = first - n_splits, last - n_splits
    leaves, arrived = routing.places[0], routing.places[1]
    for i in range(len(leaves)):
        arrived[count] = i
        count += (first <= leaves[i]) & (leaves[i] <= last)
    if count and last == first + 1 and state.labels[first] == state.labels[last]:
        state.labels[last] = rows.label[arrived[randint(count)]]
        clear(state.planes[split])
        state.planes[split, -1] = -bound
        matvec(rows.columns, len(leaves), state.planes[split], routing.values[split])
    return count


@jitable
def _select_active(
    rows: Rows, table: Array, state: State, routing: Routing, split: int, count: int,
    active: ActiveRows, base: Array,
) -> int:  # fmt: skip
    """Copy out the rows whose side matters, and move `base` to where all of them go left."""
    values, labels, margin, flips, n = routing.values, state.labels, state.margin, active.flips, 0
    n_splits = len(values)
    for at in range(count):
        i = routing.places[1, at]
        stratum, weight = rows.stratum[i], rows.weight[i]
        clear_above = weight * (_descend(values, i, 0, split)[1] >= margin)
        left, left_margin = _descend(values, i, 2 * split + 1, n_splits)
        right, right_margin = _descend(values, i, 2 * split + 2, n_splits)
        left, right = labels[left - n_splits], labels[right - n_splits]
        on_right = clear_above * (right_margin >= margin) * table[stratum, right, WITH_MARGIN]
        on_left = clear_above * (left_margin >= margin) * table[stratum, left, WITH_MARGIN]
        matters = on_left + on_right > 0
        for c in range(PLAIN, len(base)):
            change = table[stratum, right, c] - table[stratum, left, c]
            flips[c, n] = change * weight if c == PLAIN else change
            matters |= flips[c, n] != 0
            base[c] -= flips[c, n] * (values[split, i] >= 0)
        active.gains[0, n], active.gains[1, n] = on_right, on_left
        active.value[n], routing.places[2, n] = values[split, i], i
        n += matters
    load_columns(active, rows.columns, routing.places[2], n)
    return n


@numba_inlined
def _sweep(
    rows: Rows, coefs: Coefficients, state: State, work: Work, penalty: float, temperature: float,
    wide_weight: float,
) -> None:  # fmt: skip
    """Anneal each split in turn."""
    routing, active, split_work = work
    values, n_splits = routing.values, len(state.planes)
    totals, base = routing.totals[0], split_work.totals[0]
    for split in range(n_splits):
        count, plane = _rows_at(rows, state, routing, split, split_work.bound), state.planes[split]
        copy(totals, base)
        n = _select_active(rows, coefs.table, state, routing, split, count, active, base)
        wide = max(2 * state.margin, 0.5 * split_work.bound * math.exp(-3 * np.random.random()))
        criterion = Criterion(coefs.unit, penalty, temperature, state.margin, wide, wide_weight)
        if n and anneal_split(plane, active, n, criterion, split_work, totals):
            matvec(rows.columns, len(rows.stratum), plane, values[split])
            for at in range(count):
                i = routing.places[1, at]
                routing.places[0, i] = _descend(values, i, split, n_splits)[0] - n_splits


@kernel
def anneal(
    rows: Rows, coefs: Coefficients, state: State, work: Work, schedule: Array,
    progress: Progress, seed: int,
) -> Progress:  # fmt: skip
    """Sweep all splits once for each row [temperature, weight of a wide margin] of `schedule`."""
    rows, coefs, state, work = borrowed((rows, coefs, state, work))
    np.random.seed(seed)
    (rise, fall), (least, most) = TUNING.penalty_factors, TUNING.penalty_range
    routing = work.routing
    planes, totals, (best, penalty) = state.planes, routing.totals[0], progress
    for split in range(len(planes)):
        matvec(rows.columns, len(rows.stratum), planes[split], routing.values[split])
    for sweep in range(len(schedule) + 1):
        _relabel(rows, coefs, state, routing, penalty)
        reached = merit(totals, coefs.unit, BIG_PENALTY)
        if reached >= best - 1e-7:
            best = reached
            copy(state.labels, state.best_labels)
            copy(planes, state.best)
        if sweep == len(schedule):
            break
        penalty *= rise if violation(totals, coefs.unit) else fall
        penalty = min(max(penalty, least), most)
        temperature, wide_weight = schedule[sweep, 0], schedule[sweep, 1]
        _sweep(rows, coefs, state, work, penalty, temperature, wide_weight)
    return Progress(best, penalty)
