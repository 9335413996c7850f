"""Projected gradient ascent on a smoothed count, for scores.

Each step function becomes a sigmoid whose width is annealed. Each requirement has a price driven by
its exact total, and the best iterate by the exact counts is kept. Rows are sorted by kind and cut
into blocks, in single precision and along the last axis, so that every loop is a vector loop.
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search import tallies
from hspipe.search.compiled import kernel
from hspipe.search.lanes import dot
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays

BLOCK = 256
_MOMENTUM = 0.9
_PRICE_STEP, _MOST_PRICE = 0.02, 200.0
_SPARE = 0.25  # the rows by which the prices aim to clear each requirement
_ZERO, _ONE = np.float32(0), np.float32(1)


class Blocks(NamedTuple):
    columns: Array  # (blocks, features and ones, BLOCK)
    label: Array  # (blocks, BLOCK)
    weight: Array
    margin_gain: Array  # for the row's own class
    plain_gain: Array
    edges: Array  # (blocks, kinds + 1): where each kind's rows begin
    others: Array  # (kinds, classes): the gains for a class that is not the row's own
    watched: Array  # (classes,): whether a requirement, or one of those gains, depends on it


class Ascent(NamedTuple):
    planes: Array
    best: Array
    velocity: Array
    steepness: Array  # each plane's running mean of its squared gradient
    prices: Array  # (tally,)


class Style(NamedTuple):
    margin: float
    bound: float
    stride: float  # in sigmoid widths
    urgency: float  # how fast a missed requirement's price rises from zero
    sharpness: float  # of the requirements' sigmoids, beside the objective's
    leeway: Array  # (tally,): the violation, in rows, at which a price moves fastest


class _Ranking(NamedTuple):
    """For each row of a block: its two best classes, and the push on those and on its own."""

    first: Array
    second: Array
    own: Array
    first_at: Array
    second_at: Array
    on_first: Array
    on_second: Array
    on_own: Array


@kernel
def _bump(z: np.float32) -> np.float32:
    """The slope of the sigmoid."""
    spread = _ONE + np.float32(0.125) * z * z
    return _ONE / (spread * spread * spread)


@kernel
def _project(plane: Array, bound: float) -> None:
    """Move the weights to the nearest point of the L1 ball, and clip the offset."""
    cut = 0.0
    for _ in range(len(plane)):
        mass, count = 0.0, 0
        for j in range(len(plane) - 1):
            if abs(plane[j]) > cut:
                mass += abs(plane[j])
                count += 1
        if count == 0 or (mass - bound) / count <= cut:
            break
        cut = (mass - bound) / count
    for j in range(len(plane) - 1):
        plane[j] = np.sign(plane[j]) * max(abs(plane[j]) - cut, 0.0)
    plane[-1] = min(max(plane[-1], -bound), bound)


@kernel
def _rank(columns: Array, label: Array, planes: Array, scores: Array, ranking: _Ranking) -> None:
    first, second, own, first_at, second_at = ranking[:5]
    for i in range(BLOCK):
        first[i] = second[i] = own[i] = np.float32(-1e30)
    for k in range(len(planes)):
        score, code = scores[k], np.float32(k)
        for i in range(BLOCK):
            score[i] = _ZERO
        for j in range(len(columns)):
            factor, column = np.float32(planes[k, j]), columns[j]
            if factor != 0:
                for i in range(BLOCK):
                    score[i] += factor * column[i]
        for i in range(BLOCK):
            value, top, next_ = score[i], first[i], second[i]
            top_at, next_at = first_at[i], second_at[i]
            second_at[i] = top_at if value > top else (code if value > next_ else next_at)
            second[i] = max(next_, min(value, top))
            first_at[i] = code if value > top else top_at
            first[i] = max(top, value)
        for i in range(BLOCK):
            value, known = score[i], own[i]
            own[i] = value if label[i] == code else known


@kernel
def _push_own(
    blocks: Blocks, at: int, margin: np.float32, sharpness: np.float32, unit: Array,
    ranking: _Ranking, tally: Array,
) -> None:  # fmt: skip
    """Tally the gains of the rows' own classes, and push each against its best rival."""
    first, second, own, first_at, _, on_first, on_second, on_own = ranking
    label, margin_gain, plain_gain = blocks.label[at], blocks.margin_gain[at], blocks.plain_gain[at]
    clear, plain, least = np.float32(unit[WITH_MARGIN]), np.float32(unit[PLAIN]), -1e5 / sharpness
    for i in range(BLOCK):
        top, next_ = first[i], second[i]
        own[i] = max(own[i] - (next_ if first_at[i] == label[i] else top), np.float32(least))
    for i in range(BLOCK):
        on_first[i] = _ONE if own[i] >= margin else _ZERO
        on_second[i] = _ONE if first_at[i] == label[i] else _ZERO
    tally[WITH_MARGIN] += dot(on_first, margin_gain, BLOCK)
    tally[PLAIN] += dot(on_second, plain_gain, BLOCK)
    for i in range(BLOCK):
        on_own[i] = clear * margin_gain[i] * _bump((own[i] - margin) * sharpness)
        on_own[i] += plain * plain_gain[i] * _bump(own[i] * sharpness)
    for i in range(BLOCK):
        on_second[i] *= on_own[i]
        on_first[i] = on_own[i] - on_second[i]


@kernel
def _claims(
    blocks: Blocks, at: int, k: int, stakes: Array, ranking: _Ranking, counts: Array, tally: Array
) -> None:
    """Count a class's predictions, and leave in `ranking.own` what each row has at stake in it."""
    for i in range(BLOCK):
        ranking.own[i] = _ZERO
    for kind in range(len(counts)):
        begin, end = blocks.edges[at, kind], blocks.edges[at, kind + 1]
        if begin == end:
            continue
        stake, first_at = ranking.own[begin:end], ranking.first_at[begin:end]
        weight, claims, code = blocks.weight[at][begin:end], 0, np.float32(k)
        for i in range(len(stake)):
            claims += first_at[i] == code
            stake[i] = _ONE if first_at[i] == code else _ZERO
        counts[kind, k] += claims
        if blocks.others[kind, k]:
            tally[PLAIN] += blocks.others[kind, k] * dot(stake, weight, len(stake))
        for i in range(len(stake)):
            stake[i] = stakes[REQUIRED, kind, k] + stakes[PLAIN, kind, k] * weight[i]


@kernel
def _push_class(score: Array, code: np.float32, sharpness: np.float32, ranking: _Ranking) -> None:
    """Turn a class's scores into the push on them, against its best rival."""
    first, second, stake, first_at, _, on_first, on_second, _ = ranking
    for i in range(BLOCK):
        top, next_ = first[i], second[i]
        score[i] = stake[i] * _bump(
            (score[i] - (next_ if first_at[i] == code else top)) * sharpness
        )
    for i in range(BLOCK):
        push = score[i]
        on_second[i] += push if first_at[i] == code else _ZERO
        on_first[i] += _ZERO if first_at[i] == code else push


@kernel
def _add_gradient(
    columns: Array, label: Array, pushes: Array, ranking: _Ranking, gradient: Array
) -> None:
    first_at, second_at, on_first, on_second, on_own = ranking[3:]
    for k in range(len(gradient)):
        pull, code = pushes[k], np.float32(k)
        for i in range(BLOCK):
            for_own, for_first, for_second = on_own[i], on_first[i], on_second[i]
            pull[i] += (
                (for_own if label[i] == code else _ZERO)
                - (for_first if first_at[i] == code else _ZERO)
                - (for_second if second_at[i] == code else _ZERO)
            )
        for j in range(len(columns)):
            gradient[k, j] += dot(pull, columns[j], BLOCK)


@kernel
def _survey(
    blocks: Blocks, pays: Pays, state: Ascent, style: Style, width: float
) -> tuple[Array, Array]:
    """Return the exact tally, and the gradient of the smoothed and priced one."""
    n_kinds, n_classes, size = pays.table.shape
    tally, gradient = pays.constant.copy(), np.zeros(state.planes.shape)
    counts, stakes = np.zeros((n_kinds, n_classes)), np.zeros((3, n_kinds, n_classes), np.float32)
    for kind in range(n_kinds):
        for k in range(n_classes):
            stakes[PLAIN, kind, k] = pays.unit[PLAIN] * blocks.others[kind, k]
            for c in range(REQUIRED, size):
                stakes[REQUIRED, kind, k] += state.prices[c] * pays.unit[c] * pays.table[kind, k, c]
    scores, w = np.empty((n_classes, BLOCK), np.float32), np.zeros((8, BLOCK), np.float32)
    ranking = _Ranking(w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7])
    margin, sharpness = np.float32(style.margin), np.float32(1 / width)
    for at in range(len(blocks.columns)):
        _rank(blocks.columns[at], blocks.label[at], state.planes, scores, ranking)
        _push_own(blocks, at, margin, sharpness, pays.unit, ranking, tally)
        for k in range(n_classes):
            if blocks.watched[k]:
                _claims(blocks, at, k, stakes, ranking, counts, tally)
                _push_class(scores[k], np.float32(k), np.float32(style.sharpness / width), ranking)
            else:
                scores[k].fill(0)
        _add_gradient(blocks.columns[at], blocks.label[at], scores, ranking, gradient)
    tallies.add_counts(counts, pays.table, tally)
    return tally, gradient


@kernel
def _step(state: Ascent, gradient: Array, length: float, bound: float) -> None:
    planes, _, velocity, steepness, _ = state
    (n_classes, width), overall = planes.shape, 0.0
    for k in range(n_classes):
        size = dot(gradient[k], gradient[k], width)
        steepness[k] = size if steepness[k] == 0 else 0.9 * steepness[k] + 0.1 * size
        overall += steepness[k] / n_classes
    for k in range(n_classes):
        step = length / np.sqrt(0.9 * steepness[k] + 0.1 * overall + 1e-20)
        for j in range(width):
            before = planes[k, j]
            planes[k, j] += _MOMENTUM * velocity[k, j] + step * gradient[k, j]
            velocity[k, j] = -before
        _project(planes[k], bound)
        for j in range(width):
            velocity[k, j] += planes[k, j]


@kernel
def ascend(
    blocks: Blocks, pays: Pays, state: Ascent, style: Style, widths: Array, best: float
) -> float:
    """Take a step at each of the sigmoids' `widths`, and return the best merit so far."""
    for width in widths:
        tally, gradient = _survey(blocks, pays, state, style, width)
        merit = tallies.merit(tally, pays.unit, tallies.FORBIDDING)
        if merit > best:
            best = merit
            tallies.copy(state.planes.ravel(), state.best.ravel())
        for c in range(REQUIRED, len(tally)):
            lack = min(max((_SPARE - pays.unit[c] * tally[c]) / style.leeway[c], -1.0), 1.0)
            change = _PRICE_STEP * lack * (state.prices[c] + style.urgency)
            state.prices[c] = min(max(state.prices[c] + change, 0.0), _MOST_PRICE)
        _step(state, gradient, style.stride * width, style.bound)
    return best
