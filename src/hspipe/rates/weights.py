"""The columns by which rates weigh their rows, such as amounts or sampling weights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Floats, Ints
from hspipe.data.values import as_number_cells, column_floats
from hspipe.errors import InputError

_DIGITS = 14  # of a column's total; a float holds any sum of such whole numbers exactly
_LEAST_TOTAL, _MOST_TOTAL = 1e-100, 1e100
_MOST_BANDS, _MOST_COMBINATIONS = 20, 70


@dataclass(frozen=True)
class Weights:
    """A weight for each row, as a whole number of units, so that sums are exact in any order."""

    units: Floats
    exponent: int  # a unit is ten to this power

    @classmethod
    def of(cls, values: Floats) -> Weights:
        exponent = math.ceil(math.log10(values.sum() or 1.0)) - _DIGITS
        return cls(np.rint(values * 10.0**-exponent), exponent)

    def on_rows(self, rows: Array) -> Weights:
        return replace(self, units=self.units[rows])

    @cached_property
    def mean(self) -> float:
        return float(self.units.sum() / max(len(self.units), 1)) or 1.0

    @cached_property
    def relative(self) -> Floats:
        """The weights, scaled to a mean of 1."""
        return self.units / self.mean

    @property
    def values(self) -> Floats:
        """The weights in the user's own units."""
        return self.units / 10.0**-self.exponent

    def amount(self, units: float) -> float:
        """Return a sum of units in the user's own, as the float that prints just its digits."""
        return float(f"{int(units)}e{self.exponent}")


def read_weights(cells: pd.Series, what: str) -> Floats:
    """Return a column as weights, or refuse it. `what` names it, as the subject of a sentence."""
    numbers = as_number_cells(cells)
    if numbers.dtype.kind in "mMc":
        raise InputError(f"{what} must hold numbers, but it holds {cells.dtype}.")
    if numbers.dtype.kind not in "biuf":
        numbers = pd.to_numeric(numbers.astype(object), errors="coerce")
    values, missing = column_floats(numbers), cells.isna().to_numpy()
    for fault, marks in (
        ("has no value", missing),
        ("is not a number", np.isnan(values)),
        ("is infinite", np.isinf(values)),
        ("is negative", values < 0),
    ):
        if marks.any():
            first = int(marks.argmax())
            shown = "" if missing[first] else f" ({cells.iloc[first]!s:.40})"
            raise InputError(
                f"{what} {fault} in {int(marks.sum()):,} of the rows, first in row"
                f" {cells.index[first]}{shown}. A weight is a number of at least 0."
            )
    if not values.any():
        raise InputError(f"{what} is zero in every row, so nothing would count.")
    if values.max() > _MOST_TOTAL or values.sum() < _LEAST_TOTAL:
        raise InputError(f"{what} is too large or too small to add up. Change its unit.")
    return values


def band_edges(values: Floats, most: int) -> Floats:
    """Cut weights into at most so many bands, in each of which they differ little.

    The band with the largest sum of squares about its mean is cut there, again and again. Zero is
    a band of its own. A band reaches up to its edge and includes it.
    """
    positive = np.sort(values[values > 0])
    bands = [positive] if len(positive) else []
    squares = [_squares(band) for band in bands]
    while 0 < len(bands) < most and max(squares) > 0:
        at = int(np.argmax(squares))
        band = bands[at]
        middle = min(band.mean(), np.nextafter(band[-1], 0))
        bands[at : at + 1] = np.split(band, [band.searchsorted(max(middle, band[0]), "right")])
        squares[at : at + 1] = map(_squares, bands[at : at + 2])
    return np.array([0.0, *(band[-1] for band in bands[:-1])])


def weight_bands(columns: Sequence[Weights], fitting: Array | slice) -> list[Ints]:
    """Return each row's band in each column. More columns get fewer bands each."""
    most = min(_MOST_BANDS, int(_MOST_COMBINATIONS ** (1 / max(len(columns), 1))))
    edges = [band_edges(each.units[fitting], max(most, 2)) for each in columns]
    return [own.searchsorted(each.units) for own, each in zip(edges, columns, strict=True)]


def _squares(band: Floats) -> float:
    return float(len(band) * band.var()) if band[0] < band[-1] else 0.0
