"""Rows as the smoothed ascent takes them: in single precision, in tiles of one kind of row."""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Ints
from hspipe.search.compiled import jitable
from hspipe.search.simd import SINGLES, bits, load, padded, runs_by_kind, store, trailing_zeros
from hspipe.search.tallies import Rows


class Tiles(NamedTuple):
    """A tile is one run of lanes. Where a kind's rows run out, all its columns hold zeros."""

    columns: Array  # (tiles, features and ones, lanes)
    weight: Array  # (tiles, lanes)
    kind: Array  # (tiles,)

    def blank(self) -> "Tiles":
        columns, weight = (padded(each.shape, np.float32) for each in self[:2])
        return Tiles(columns, weight, np.zeros_like(self.kind))


def tiled(rows: Rows) -> tuple[Tiles, Ints]:
    """Return the tiles, and the row in each of their lanes: the last one where there is none."""
    kind, places, used = runs_by_kind(rows.kind)
    columns = padded((len(kind), len(rows.columns), SINGLES), np.float32)
    for j, column in enumerate(rows.columns):
        columns[:, j] = column[places] * used
    return Tiles(columns, (rows.weight[places] * used).astype(np.float32), kind), places


@jitable
def pack_near(tiles: Tiles, distances: Array, reach: float, near: Tiles) -> int:
    """Copy the rows within `reach` to `near`, and return how many tiles they take."""
    width, last, free = tiles.columns.shape[1], -1, 0
    for tile in range(len(tiles.kind)):
        marks = bits(load(distances, (tile, 0)) < reach)
        while marks:
            lane, marks = trailing_zeros(marks), marks & (marks - 1)
            if not free or near.kind[last] != tiles.kind[tile]:
                last, free = last + 1, SINGLES
                near.kind[last] = tiles.kind[tile]
                store(near.weight, (last, 0), 0.0)
                for j in range(width):
                    store(near.columns, (last, j, 0), 0.0)
            free -= 1
            near.weight[last, free] = tiles.weight[tile, lane]
            for j in range(width):
                near.columns[last, j, free] = tiles.columns[tile, j, lane]
    return last + 1
