"""Reading when each row happened: from dates, numbers, ordered categories, or text of dates."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from pandas.tseries.api import guess_datetime_format

from hspipe.data.reading.cells import as_text, quoted
from hspipe.data.values import NUMBER_TYPES
from hspipe.errors import InputError

_ADVICE = "Write dates as 2024-01-31, or give numbers that rise with time."
# Years of two digits, and months without a day, whose format pandas does not guess.
_SHORT_FORMATS = (
    *(mark.join(order) for mark in "/-." for order in (("%m", "%d", "%y"), ("%d", "%m", "%y"))),
    *("%d-%b-%y", "%b-%y", "%b-%Y", "%b %Y", "%B %Y", "%m/%Y"),
)


def read_times(cells: pd.Series, what: str) -> pd.Index:
    """Return values that sort by time. `what` names the cells in errors, and none is missing."""
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
        return pd.CategoricalIndex(cells)
    codes, distinct = pd.factorize(cells)
    return _read(pd.Index(np.asarray(distinct, object)), what)[codes]


def _read(values: pd.Index, what: str) -> pd.Index:
    kind = infer_dtype(values)
    if kind in ("period", "timedelta", "timedelta64"):
        own: pd.Index = pd.Index(list(values))
        return own
    if kind in ("datetime", "datetime64", "date"):
        return _without_zone(pd.to_datetime(values, utc=True))
    texts = pd.Index([as_text(value) for value in values])
    cells = np.asarray(values if kind in NUMBER_TYPES else texts, object)
    numbers: pd.Index = pd.Index(pd.to_numeric(cells, errors="coerce"))
    if (finite := np.isfinite(numbers.to_numpy(float))).all():
        return numbers
    if finite.mean() > 0.5:
        raise InputError(f"{what} holds numbers, but also {quoted(texts[~finite], 3)}. {_ADVICE}")
    return _dates(texts, what)


def _dates(texts: pd.Index, what: str) -> pd.Index:
    """All cells must have one format, and only one: a wrong order of days would go unnoticed."""
    if texts.str.fullmatch(r"\d{4}-?Q[1-4]").all():
        return pd.PeriodIndex(texts, freq="Q")
    first = _parsed(texts, "ISO8601")
    if first.notna().all():
        return first
    readings = [first, *(_parsed(texts, each) for each in _formats(texts))]
    whole = [each for each in readings if each.notna().all()]
    if not whole:
        unread = texts[min((each.isna() for each in readings), key=np.sum)]
        raise InputError(f"{what} has dates that cannot be read: {quoted(unread, 3)}. {_ADVICE}")
    # Monthly dates such as 01/02/2020 have one order in either reading.
    if any((each.argsort() != whole[0].argsort()).any() for each in whole):
        raise InputError(
            f"{what} has dates such as {texts[0]!r}, of which the day or the month may come first."
            f" {_ADVICE}"
        )
    return min(whole, key=lambda dates: pd.DatetimeIndex(dates).day.nunique())


def _formats(texts: pd.Index) -> list[str]:
    with warnings.catch_warnings(action="ignore"):  # of a day that comes first
        guessed = [
            guess_datetime_format(text, dayfirst=dayfirst)
            for text in texts[:20]
            for dayfirst in (False, True)
        ]
    # A month's name alone has no year, and no one writes the day between the year and the month.
    dated = [f for f in guessed if f and "%y" in f.lower() and not f.startswith("%Y")]
    dated += [f for f in guessed if f and f.startswith("%Y") and f.find("%m") < f.find("%d")]
    return list(dict.fromkeys([*dated, *_SHORT_FORMATS]))


def _parsed(texts: pd.Index, written: str) -> pd.Index:
    with suppress(ValueError):
        return _without_zone(pd.to_datetime(texts, format=written, errors="coerce", utc=True))
    return pd.DatetimeIndex([pd.NaT] * len(texts))


def _without_zone(dates: pd.DatetimeIndex) -> pd.Index:
    return dates.tz_localize(None)
