"""Reading a column's values alike, whatever type or spelling they come in."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_any_real_numeric_dtype

from hspipe.arrays import Array, Floats
from hspipe.data.reading.cells import as_text, value_key
from hspipe.data.reading.text_arrays import Factorized

NUMBER_TYPES = ("integer", "floating", "mixed-integer-float", "decimal")  # as `infer_dtype` says
_BOOLEANS = {"false": 0, "true": 1}
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that are exact
_BLOCK = 16384  # values that stay in the cache


class KnownValues:
    """Classes, categories or groups as text, to be found again however they are spelt later."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._indexes: dict[Callable[[str], object], dict[object, list[int]]] = {}
        for key in (str, value_key, _number_key, _boolean_key):
            index = self._indexes[key] = {}
            for position, text in enumerate(texts):
                index.setdefault(key(text), []).append(position)

    def exactly(self, text: str) -> list[int]:
        """Return the position of the value that is written so, perhaps in quotes."""
        return self._indexes[str].get(text) or self._indexes[str].get(f"'{text}'", [])

    def matching(self, cell: object) -> list[int]:
        """Return the positions of the values that `cell` may be, by the closest match there is.

        Letter case is ignored, 1.0 is 1, and True and False are 1 and 0.
        """
        text = as_text(cell)
        # A cell that arrives as a number has lost its spelling: 1 may have been "01" or "1.0".
        if not isinstance(cell, str) and (same := self._by(_number_key, text)):
            return same
        return self.exactly(text) or self.loosely(text)

    def loosely(self, text: str) -> list[int]:
        """Return the positions of the values that a text may be, if none is written just so."""
        loose = (self._by(key, text) for key in (value_key, _number_key, _boolean_key))
        return next(filter(None, loose), [])

    def _by(self, key: Callable[[str], object], text: str) -> list[int]:
        return self._indexes[key].get(key(text), [])


def as_floats(values: Array) -> Floats:
    """Return numbers as float64. A narrower float becomes the shortest decimal that stands for it.

    So float32's 0.7 is 0.7, where plain widening gives 0.699999988, below an edge at 0.7.
    """
    if not is_narrow(values.dtype):
        return np.asarray(values, np.float64)
    if values.dtype != np.float32:
        return values.astype(str).astype(np.float64)
    flat, wide = values.ravel(), np.empty(values.size)
    for start in range(0, len(flat), _BLOCK):
        wide[start : start + _BLOCK] = _shortest_decimals(flat[start : start + _BLOCK])
    return wide.reshape(values.shape)


def is_narrow(dtype: Any) -> bool:
    """Whether a type of NumPy or pandas holds floats of fewer than 64 bits."""
    return bool(dtype.kind == "f" and _numpy_type(dtype).itemsize < 8)


def column_floats(cells: pd.Series) -> Floats:
    """Return a column of numbers as float64, with NaN for gaps."""
    dtype = _numpy_type(cells.dtype) if is_narrow(cells.dtype) else np.float64
    return as_floats(cells.to_numpy(dtype, na_value=np.nan))


def as_number_cells(cells: pd.Series) -> pd.Series:
    """Prepare a column that must hold numbers, but may store them as objects or booleans."""
    if is_any_real_numeric_dtype(cells):
        return cells
    if infer_dtype(cells) in (*NUMBER_TYPES, "boolean"):
        values = cells.astype(object).mask(cells.isna(), np.nan)
        if {np.float32, np.float16}.isdisjoint(map(type, values)):
            return values.astype(float)
        return values.map(lambda value: float(str(value)))
    return booleans_as_numbers(cells)


def booleans_as_numbers(cells: pd.Series) -> pd.Series:
    """Replace True and False, as booleans or as words, by 1 and 0."""
    if not any(as_text(cell).casefold() in _BOOLEANS for cell in cells.dropna().iloc[:100]):
        return cells
    distinct = Factorized.of(cells)
    read = [_BOOLEANS.get(as_text(cell).casefold(), cell) for cell in distinct.cells]
    return pd.Series(np.array(read, object)[distinct.codes], cells.index, name=cells.name)


def _shortest_decimals(narrow: Array) -> Floats:
    """Round each float32 to 6, 7, 8 and 9 digits, and keep the first that gives it back.

    Going through text gives the same numbers, many times more slowly.
    """
    wide = narrow.astype(np.float64)
    size = np.abs(wide)
    usual = (size >= 1e-13) & (size < 2**24)
    extreme = ~usual & (size > 0)
    wide[extreme] = narrow[extreme].astype(str).astype(np.float64)
    left = np.flatnonzero(usual)
    places = np.maximum(5 - np.floor(np.log10(size[left])).astype(np.intp), 0)
    for _ in range(4):
        scale, own = _POWERS_OF_TEN[places], narrow[left]
        wide[left] = rounded = np.rint(own * scale) / scale
        missed = np.flatnonzero(rounded.astype(np.float32) != own)
        left, places = left[missed], places[missed] + 1
    return wide


def _numpy_type(dtype: Any) -> np.dtype[Any]:
    found: np.dtype[Any] = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return found


def _number_key(text: str) -> object:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return text


def _boolean_key(text: str) -> object:
    return _BOOLEANS.get(text.casefold(), _number_key(text))
