"""The training rows for the gradient ascent: in single precision, in blocks of one SIMD vector."""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Ints
from hspipe.search.compiled import jitable
from hspipe.search.merit import Rows
from hspipe.search.simd import (
    LANES32,
    bitmask,
    load,
    padded,
    store,
    trailing_zeros,
    vectors_by_stratum,
)


class RowBlocks(NamedTuple):
    """A block holds rows of one stratum. Where these run out, all its columns hold zeros."""

    columns: Array  # (blocks, features and ones, lanes)
    weight: Array  # (blocks, lanes)
    stratum: Array  # (blocks,)

    def blank(self) -> "RowBlocks":
        columns, weight = (padded(each.shape, np.float32) for each in self[:2])
        return RowBlocks(columns, weight, np.zeros_like(self.stratum))


def row_blocks(rows: Rows) -> tuple[RowBlocks, Ints]:
    """Return the blocks, and the row in each of their lanes: the last one where there is none."""
    stratum, places, used = vectors_by_stratum(rows.stratum)
    columns = padded((len(stratum), len(rows.columns), LANES32), np.float32)
    for j, column in enumerate(rows.columns):
        columns[:, j] = column[places] * used
    return RowBlocks(columns, (rows.weight[places] * used).astype(np.float32), stratum), places


@jitable
def copy_near(blocks: RowBlocks, distances: Array, reach: float, near: RowBlocks) -> int:
    """Copy the rows within `reach` of a boundary to `near`, and return their count of blocks."""
    width, last, free = blocks.columns.shape[1], -1, 0
    for block in range(len(blocks.stratum)):
        marks = bitmask(load(distances, (block, 0)) < reach)
        while marks:
            lane, marks = trailing_zeros(marks), marks & (marks - 1)
            if not free or near.stratum[last] != blocks.stratum[block]:
                last, free = last + 1, LANES32
                near.stratum[last] = blocks.stratum[block]
                store(near.weight, (last, 0), 0.0)
                for j in range(width):
                    store(near.columns, (last, j, 0), 0.0)
            free -= 1
            near.weight[last, free] = blocks.weight[block, lane]
            for j in range(width):
                near.columns[last, j, free] = blocks.columns[block, j, lane]
    return last + 1
