"""Columns as lines of CSV, in which no cell is a formula."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hspipe.data.reading.text_arrays import Factorized
from hspipe.escaping import for_csv

_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def csv_lines(columns: Sequence[Any]) -> str:
    """Each column is an array, a list or `Factorized`. None is an empty cell."""
    return "\n".join(map(",".join, zip(*map(_texts, columns), strict=True))) + "\n"


def _texts(column: Any) -> Iterable[str]:
    """Numbers need no escaping, and each distinct text is escaped only once."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return map(str, column.tolist())
    if not isinstance(column, Factorized):
        column = Factorized.of(pd.Series(column, dtype=object))
    texts: list[str] = np.array(list(map(_cell, column.cells)), object)[column.codes].tolist()
    return texts


def _cell(value: object) -> str:
    text = "" if value is None else for_csv(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
