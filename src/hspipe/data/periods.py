"""Sorting times into a few periods, such as months, for reports."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hspipe.arrays import Ints
from hspipe.data.reading.cells import as_text

MOST_PERIODS = 12
_UNITS = ("D", "W", "M", "Q", "Y")
_FEWEST_OF_A_UNIT = 3  # else a coarse unit would hide a change that runs of rows show
_RUNS = 6


class Periods(NamedTuple):
    of_row: Ints
    names: list[str]  # earliest first


def periods_of(times: pd.Index, most: int = MOST_PERIODS) -> Periods:
    """Use the finest unit of the calendar that gives at most `most` periods with rows.

    Other times are periods themselves if they are few, or else form runs of about equal rows.
    """
    codes, distinct = pd.factorize(times, sort=True)
    if isinstance(distinct, pd.DatetimeIndex):
        monthly = distinct.to_period("M").is_unique and len(distinct) > 1
        for unit in _UNITS[2 * monthly :]:
            own, units = pd.factorize(distinct.to_period(unit), sort=True)
            if min(_FEWEST_OF_A_UNIT, len(distinct)) <= len(units) <= most:
                return Periods(own[codes], list(map(_unit_name, units)))
    if len(distinct) <= most:
        return Periods(codes, list(map(_time_name, distinct)))
    counts = np.bincount(codes)
    runs = pd.factorize((np.cumsum(counts) - counts) * min(_RUNS, most) // len(codes))[0]
    return Periods(runs[codes], [span_name(distinct[runs == run]) for run in range(runs[-1] + 1)])


def span_name(times: pd.Index) -> str:
    """Such as "2024-03-01 to 2024-04-30"."""
    return " to ".join(dict.fromkeys([_time_name(times.min()), _time_name(times.max())]))


def _unit_name(unit: pd.Period) -> str:
    return f"week of {unit.start_time.date()}" if unit.freqstr.startswith("W") else str(unit)


def _time_name(time: Any) -> str:
    return as_text(time).removesuffix(" 00:00:00")
