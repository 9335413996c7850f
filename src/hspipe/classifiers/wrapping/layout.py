"""Giving a later table the columns and types of the one that a wrapped estimator was fitted on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from hspipe.data import limits
from hspipe.data.categories import CategoryColumn
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.reading.cells import as_text
from hspipe.fitting.frames import array_encoder, encoder_for


@dataclass(frozen=True)
class ColumnOrder:
    """Puts the columns in training's order, under its names, and leaves their values alone."""

    labels: pd.Index

    def restored(self, X: Any) -> Any:
        X = as_pandas(X)
        if not isinstance(X, pd.DataFrame) or X.columns.equals(self.labels):
            return X
        positions = find_columns(self.labels, X.columns, set(map(str, self.labels)))
        if None in positions:  # a pipeline may not need them all, and says so if it does
            return X
        return X.iloc[:, np.array(positions)].set_axis(self.labels, axis="columns")


@dataclass(frozen=True)
class ColumnTypes:
    """Also gives each column the type, and each category the spelling, that training had."""

    dtypes: pd.Series  # by label
    fills: dict[str, float]  # the median of each column of numbers
    values: dict[str, pd.Index]  # of each column of categories or text
    had_gaps: frozenset[str]  # names of columns
    takes_gaps: bool

    @classmethod
    def fit(cls, frame: pd.DataFrame, takes_gaps: bool) -> Self:
        numbers = encoder_for(frame.loc[:, [dtype.kind in "biuf" for dtype in frame.dtypes]])
        values = {}
        for label, cells in frame.items():
            if isinstance(cells.dtype, pd.CategoricalDtype):
                values[str(label)] = cells.dtype.categories
            elif infer_dtype(cells) == "string" and cells.nunique() <= limits.CATEGORIES:
                values[str(label)] = pd.Index(cells.dropna().unique())
        fills = {column.name: float(column.fill) for column in numbers.columns}
        had_gaps = frozenset(map(str, frame.columns[frame.isna().any()]))
        return cls(frame.dtypes, fills, values, had_gaps, takes_gaps)

    def restored(self, X: Any) -> pd.DataFrame:
        names = list(map(str, self.dtypes.index))
        frame = array_encoder(len(names), names).select(X).copy(deep=False)
        for at, ((name, cells), dtype) in enumerate(zip(frame.items(), self.dtypes, strict=True)):
            if name in self.values:
                frame.isetitem(at, self._categories(cells, dtype))
            elif name in self.fills:
                frame.isetitem(at, self._numbers(cells, dtype))
        return frame.set_axis(self.dtypes.index, axis="columns")

    def _numbers(self, cells: pd.Series, dtype: Any) -> Any:
        name = str(cells.name)
        fill = not self.takes_gaps and name not in self.had_gaps
        if cells.dtype == dtype and not (fill and cells.isna().any()):
            return cells.array
        reader = TableEncoder((NumberColumn(name, self.fills[name]),))
        numbers = reader.transform(cells.to_frame(), fill=fill)[:, 0]
        return pd.array(numbers, dtype) if dtype.kind == "f" else numbers

    def _categories(self, cells: pd.Series, dtype: Any) -> Any:
        known = self.values[str(cells.name)]
        codes = known.get_indexer(pd.Index(cells))
        others = (codes < 0) & ~(cells.isna().to_numpy() & (cells.name in self.had_gaps))
        if others.any() and len(known):
            spellings = CategoryColumn.fit(str(cells.name), dict.fromkeys(map(as_text, known), 1))
            position = {as_text(value): at for at, value in enumerate(known)}
            positions = np.array([*map(position.get, spellings.categories), -1])
            codes[others] = positions[spellings.codes(cells[others], (), fill=False)[0]]
        if isinstance(dtype, pd.CategoricalDtype):
            return pd.Categorical.from_codes(codes, dtype=dtype)
        if not (codes[others] >= 0).any():
            return cells.array
        return np.where(codes >= 0, known.to_numpy(object)[codes], cells.to_numpy(object))
