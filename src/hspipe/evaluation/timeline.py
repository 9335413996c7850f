"""The times of the rows: the periods of the report, and the steps at which a change may begin."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from hspipe.arrays import Floats, Ints
from hspipe.data.periods import periods_of, span_name
from hspipe.data.reading.cells import MISSING
from hspipe.data.structure import read_structure

_CLOCK = r"[ T]\d{1,2}:\d\d.*"
_FIRST_ROWS = 1000  # among so many, a change is about as likely to begin in one row as in another
_STEP = 0.002  # a step has at least this share of the rows before it
_DECAY = 0.25  # the power of the rows so far, by which the wealth for later steps falls


def coarse_times(cells: pd.Series) -> pd.Series:
    """Drop the time of day. Text stays text, since only all dates together show their format."""
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
        return pd.Series(_read(cells), name=cells.name)
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    distinct = pd.Series(np.asarray(found, object), dtype=object, name=cells.name)
    if infer_dtype(distinct) == "string":
        texts = distinct.mask(distinct.isin(MISSING)).str.replace(_CLOCK, "", regex=True)
        return texts.astype("category").iloc[codes]
    times = _read(cells)
    days = times.floor("D") if isinstance(times, pd.DatetimeIndex) else times
    return pd.Series(days, name=cells.name)


class Timeline:
    def __init__(self, batches: Iterable[pd.Series], name: Any) -> None:
        """Each batch is the `value_counts` of some `coarse_times`."""
        rows = pd.concat(list(batches))
        rows = rows[rows > 0]
        if not getattr(rows.index, "ordered", False):
            rows.index = pd.Index(np.asarray(rows.index))
        if rows.index.hasnans:
            _read(pd.Series([None] * int(rows[rows.index.isna()].sum()), name=name))
        rows = rows.groupby(level=0, sort=False, observed=True).sum()
        self._cells = rows.index
        moment, self._times = pd.factorize(_read(pd.Series(rows.index, name=name)), sort=True)
        sizes = np.bincount(moment, rows.to_numpy())
        periods, self.periods = periods_of(self._times)
        # A step depends only on the rows before it, so later rows leave it as it is.
        grown = np.log1p((np.cumsum(sizes) - sizes) / _FIRST_ROWS)
        _, starts, self._steps = np.unique(grown // _STEP, return_index=True, return_inverse=True)
        later = -np.diff(np.exp(-_DECAY * grown[starts]))
        self.shares: Floats = np.append(1.0, later) / 2  # of a test's wealth, for each step
        self._places = np.array([periods[moment], self._steps[moment]])

    def places(self, times: pd.Series) -> Ints:
        """Return each row's period, and its step."""
        codes, distinct = pd.factorize(times)
        found: Ints = self._places[
            :, self._cells.get_indexer(pd.Index(np.asarray(distinct)))[codes]
        ]
        return found

    def span(self, first: int, last: int) -> str:
        return span_name(self._times[(first <= self._steps) & (self._steps <= last)])


def _read(cells: pd.Series) -> pd.Index:
    times = read_structure(None, cells).times
    assert times is not None
    return times
