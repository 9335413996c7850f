"""How each column was distributed in training, so that later rows can be compared with it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from hspipe.arrays import Floats, Ints
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn, TableEncoder

_MOST_ROWS = 20_000  # a sample of this many gives each share to within 0.01
_BINS = 10  # as is usual for the population stability index


@dataclass(frozen=True)
class NumberProfile:
    gaps: int
    zeros: int
    limits: tuple[float, ...]  # the least and the greatest value; empty if there is none
    edges: tuple[float, ...]  # near the deciles; a value on an edge belongs to the bin above
    counts: tuple[int, ...]  # for each bin
    magnitudes: tuple[float, ...]  # as `magnitude_quartiles` gives them

    @classmethod
    def of(cls, values: Floats) -> Self:
        known = values[np.isfinite(values)]
        distinct, counts = np.unique(known, return_counts=True)
        below = np.cumsum(np.append(0, counts))
        # Each decile moves to the nearest step between two values, so that ties stay together.
        steps = np.interp(np.arange(1, _BINS) * len(known) / _BINS, below, np.arange(len(below)))
        cuts = np.setdiff1d(np.rint(steps).astype(int), [0, len(distinct)])
        return cls(
            gaps=len(values) - len(known),
            zeros=int((known == 0).sum()),
            limits=tuple(distinct[[0, -1]].tolist()) if len(known) else (),
            edges=tuple(distinct[cuts].tolist()),
            counts=tuple(np.diff([0, *below[cuts], len(known)]).tolist()),
            magnitudes=magnitude_quartiles(known),
        )


@dataclass(frozen=True)
class CategoryProfile:
    gaps: int
    unseen: int
    counts: tuple[int, ...]  # for each of `named_categories`

    @classmethod
    def of(cls, column: CategoryColumn, codes: Ints) -> Self:
        unseen, *counts, gaps = np.bincount(codes + 1, minlength=len(named_categories(column)) + 2)
        return cls(int(gaps), int(unseen), tuple(map(int, counts)))


ColumnProfile: TypeAlias = NumberProfile | CategoryProfile


@dataclass(frozen=True)
class TableProfile:
    rows: int
    columns: tuple[ColumnProfile, ...]  # in the encoder's order

    @classmethod
    def of(cls, X: Any, encoder: TableEncoder) -> Self:
        rows = sampled(X, encoder)
        columns = (
            CategoryProfile.of(column, values)
            if isinstance(column, CategoryColumn)
            else NumberProfile.of(values)
            for column, values in column_values(rows, encoder)
        )
        return cls(len(rows), tuple(columns))

    def fits(self, encoder: TableEncoder) -> bool:
        """Whether the profile, which may come from a file, is of these columns."""
        return len(self.columns) == len(encoder.columns) and all(
            isinstance(own, CategoryProfile) and len(own.counts) == len(named_categories(column))
            if isinstance(column, CategoryColumn)
            else isinstance(own, NumberProfile)
            for own, column in zip(self.columns, encoder.columns, strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        columns = [
            {"kind": "number" if isinstance(each, NumberProfile) else "category", **asdict(each)}
            for each in self.columns
        ]
        return {"rows": self.rows, "columns": columns}


def magnitude_quartiles(values: Floats) -> tuple[float, ...]:
    """Return the minimum, the three quartiles and the maximum of the absolute values, without 0."""
    ordered = np.sort(np.abs(values[values != 0]))
    return tuple(ordered[np.arange(5) * (len(ordered) - 1) // 4].tolist()) if len(ordered) else ()


def named_categories(column: CategoryColumn) -> tuple[str, ...]:
    return tuple(filter(None, column.categories))


def sampled(X: Any, encoder: TableEncoder) -> Floats | pd.DataFrame:
    """Return the encoder's columns of X; of a large table, the same random rows each time."""
    is_numbers = encoder.is_plain and isinstance(X, np.ndarray) and X.dtype == np.float64
    table: Any = X if is_numbers else encoder.present(X)
    if len(table) > _MOST_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(len(table), _MOST_ROWS, replace=False))
        table = table.take(rows, axis=0)
    return table  # type: ignore[no-any-return]


def column_values(
    rows: Floats | pd.DataFrame, encoder: TableEncoder
) -> Iterator[tuple[NumberColumn | CategoryColumn, Any]]:
    """Yield each column in use with its numbers, or its codes, with nothing filled in.

    A code is a position in `named_categories`, one more for a gap, or -1 for any other value.
    """
    if isinstance(rows, np.ndarray):
        pairs = zip(encoder.columns, rows.T, strict=True)
        yield from (pair for pair in pairs if pair[0].name not in encoder.unused)
        return
    numbers = encoder.numbers(rows, [])
    for column in encoder.needed:
        if isinstance(column, NumberColumn):
            yield column, numbers[column.name]
        else:
            with_gaps = replace(column, categories=(*named_categories(column), ""))
            yield column, with_gaps.codes(rows[column.name], encoder.origin.missing, False)[0]
