"""One pass over the rows: the exact tally of some scores, and the gradient of its smoothed form."""

from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.score.tiles import Tiles
from hspipe.search.compiled import jitable, llvm_inlined
from hspipe.search.simd import SINGLES, bits, filled, load, padded, store, total, where
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, clear, copy

_NOWHERE = np.float32(-1e30)


class Survey(NamedTuple):
    label: Array  # (kinds,)
    watched: Array  # (kinds, classes): whether a requirement or a cost depends on the prediction
    stakes: Array  # (kinds, classes): what a prediction pays the requirements, at their prices
    factors: Array  # the planes, in single precision
    pushes: Array  # (classes, lanes): a tile's scores, and then the push on them
    slopes: Array  # (classes, features and ones, lanes): the gradient, not yet added up
    distances: Array  # (tiles, lanes): from each row to the nearest border that matters to it

    @classmethod
    def empty(cls, tiles: Tiles, pays: Pays, label: Array) -> "Survey":
        shape = pays.table.shape[1], tiles.columns.shape[1]
        costs = (pays.table[..., PLAIN] != 0) & (label[:, None] != np.arange(shape[0]))
        watched = costs | pays.table[..., REQUIRED:].any(axis=2)
        shapes = shape[:1], shape, tiles.kind.shape
        runs = (padded((*each, SINGLES), np.float32) for each in shapes)
        return cls(label, watched, np.zeros(watched.shape), np.zeros(shape, np.float32), *runs)


class Focus(NamedTuple):
    margin: float
    sharpness: float  # of the objective's sigmoids: one over their width
    required_sharpness: float


@llvm_inlined
def _bump(z: Any) -> Any:
    """The slope of the sigmoid. Far away it stays small, and not so small as to be slow."""
    spread = 1.0 + 0.125 * z * z
    spread = where(spread < 1e4, spread, 1e4)
    return 1.0 / (spread * spread * spread)


@llvm_inlined
def _rank(columns: Array, tile: int, room: Survey) -> tuple[Any, Any, Any, Any]:
    """Put a tile's scores in `room.pushes`, and return the top two and their classes."""
    n_classes, width = room.factors.shape
    first = second = first_at = second_at = filled(_NOWHERE)
    for k in range(n_classes):
        score = filled(room.factors[k, width - 1])
        for j in range(width - 1):
            score += room.factors[k, j] * load(columns, (tile, j, 0))
        store(room.pushes, (k, 0), score)
        tops, follows = score > first, score > second
        second_at = where(tops, first_at, where(follows, k, second_at))
        second = where(tops, first, where(follows, score, second))
        first_at, first = where(tops, k, first_at), where(tops, score, first)
    return first, second, first_at, second_at


@jitable
def survey(
    tiles: Tiles, count: int, pays: Pays, planes: Array, focus: Focus, room: Survey, tally: Array
) -> None:
    """Set `tally` and `room.slopes` from the first `count` tiles."""
    columns, table, unit, pushes = tiles.columns, pays.table, pays.unit, room.pushes
    (n_classes, width), slopes = planes.shape, room.slopes
    copy(planes, room.factors)
    copy(pays.constant, tally)
    clear(slopes)
    for tile in range(count):
        kind, weight = tiles.kind[tile], load(tiles.weight, (tile, 0))
        label, present = room.label[kind], load(columns, (tile, width - 1, 0))
        first, second, first_at, second_at = _rank(columns, tile, room)
        # Each row pushes its own class against its best rival.
        is_right = first_at == label
        lead = load(pushes, (label, 0)) - where(is_right, second, first)
        beyond = lead - focus.margin
        clear_gain, gain = table[kind, label, WITH_MARGIN], table[kind, label, PLAIN]
        tally[WITH_MARGIN] += clear_gain * total(where(beyond >= 0.0, weight, 0.0))
        tally[PLAIN] += gain * total(where(is_right, weight, 0.0))
        on_own = unit[WITH_MARGIN] * clear_gain * _bump(beyond * focus.sharpness)
        on_own = weight * (on_own + unit[PLAIN] * gain * _bump(lead * focus.sharpness))
        on_first, on_second = where(is_right, 0.0, on_own), where(is_right, on_own, 0.0)
        distance = where(beyond >= 0.0, beyond, 0.0 - beyond)
        distance = where(distance < first - second, distance, first - second)
        store(room.distances, (tile, 0), where(present > 0.0, distance, np.inf))
        # So does each class whose predictions something else is at stake in.
        for k in range(n_classes):
            push = filled(np.float32(0))
            if room.watched[kind, k]:
                leads, cost = first_at == k, table[kind, k, PLAIN] if k != label else 0.0
                if bits(leads):
                    claims = total(where(leads, present, 0.0))
                    for c in range(REQUIRED, len(tally)):
                        tally[c] += claims * table[kind, k, c]
                    if cost:
                        tally[PLAIN] += cost * total(where(leads, weight, 0.0))
                if cost or room.stakes[kind, k]:
                    ahead = load(pushes, (k, 0)) - where(leads, second, first)
                    push = room.stakes[kind, k] + unit[PLAIN] * cost * weight
                    push *= _bump(ahead * focus.required_sharpness)
                    on_first += where(leads, 0.0, push)
                    on_second += where(leads, push, 0.0)
            store(pushes, (k, 0), push + on_own if k == label else push)
        for k in range(n_classes):
            push = load(pushes, (k, 0)) - where(first_at == k, on_first, 0.0)
            push -= where(second_at == k, on_second, 0.0)
            for j in range(width if bits(push != 0.0) else 0):
                slope = load(slopes, (k, j, 0)) + push * load(columns, (tile, j, 0))
                store(slopes, (k, j, 0), slope)
