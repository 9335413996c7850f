"""Checking the rows given to `predict` for columns gone blank, in a new unit or of new categories.

This is no test for drift. Rows from one end of the training table, or of one group, are ordinary.
A fault has to be large, and also beyond chance by Fisher's exact test against the training rows.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.profile import (
    CategoryProfile,
    NumberProfile,
    TableProfile,
    column_values,
    magnitude_quartiles,
    named_categories,
    sampled,
)
from hspipe.data.reading.cells import as_text, quoted
from hspipe.data.scaling import Scaling
from hspipe.errors import FeedWarning, InputError

_FEWEST_ROWS = 5  # that must show a fault
_LEAST_RISE = 0.1  # in the share of the rows that show it
_SIGNIFICANCE = 1e-6  # low, because a service checks every column of every batch
_RARE = 0.01  # zeros stand for gaps only where training had fewer than this share of them
_LEAST_FACTOR = 1.5  # between two units, if values leave the training range
_CLEAR_FACTOR = 5.0  # if they stay within it; groups of ordinary rows often differ by less
_FAR_RANGES, _FAR_DEVIATIONS = 3, 20  # from the training range, or else from the training mean
_FEWEST_BLANK_ROWS = 50  # where the training share of gaps is not known
_MOST_WARNINGS = 10
_ROUNDING = 1e-6  # relative, as of a float32


class _Proportion(NamedTuple):
    hits: int
    total: int

    @classmethod
    def of(cls, where: Bools) -> Self:
        return cls(int(where.sum()), len(where))

    @property
    def value(self) -> float:
        return self.hits / max(self.total, 1)

    def exceeds(self, usual: Self) -> bool:
        """Whether this share is much larger than the usual one, and not by chance."""
        rise = min(_LEAST_RISE, (1 - usual.value) / 2)
        if self.hits < _FEWEST_ROWS or self.value < usual.value + rise:
            return False
        from scipy.stats import hypergeom  # slow to import

        hits, total = self.hits + usual.hits, self.total + usual.total
        return bool(hypergeom.sf(self.hits - 1, total, hits, self.total) < _SIGNIFICANCE)


class _Moments(NamedTuple):
    """What a model without a profile knows of a column of numbers."""

    mean: float
    deviation: float  # infinite if the model was not standardized


@dataclass(frozen=True)
class FeedCheck:
    """Compares rows with the training rows, in the columns that the encoder needs."""

    encoder: TableEncoder
    profile: TableProfile | None
    # A model file from before version 3 has only these, and the encoder's medians and categories.
    training_rows: int = 0
    scaling: Scaling | None = None

    def faults(self, X: Any, fewest_rows: int = _FEWEST_ROWS) -> dict[str, str]:
        """Return a sentence for each column that looks broken, by its name.

        With a lower `fewest_rows`, even one value that is far from the training rows counts.
        """
        if len(X) < max(fewest_rows, 1):
            return {}
        try:
            rows = sampled(X, self.encoder)
            columns = list(column_values(rows, self.encoder))
        except InputError:  # only prediction itself may refuse rows
            return {}
        known, found = self._training_statistics(), {}
        for column, values in columns:
            usual = known[column.name]
            if isinstance(column, CategoryColumn):
                fault = self._of_categories(column, values, rows[column.name], usual)  # type: ignore[call-overload]
            else:
                fault = self._of_numbers(column, values, usual, fewest_rows)
            if fault:
                found[column.name] = f"Column {column.name!r} {fault}"
        return found

    @property
    def _rows(self) -> int:
        return self.profile.rows if self.profile else self.training_rows

    def _training_statistics(self) -> dict[str, Any]:
        """Return each column's profile, or else the moments of its first feature."""
        names, scaling, starts = self.encoder.names, self.scaling, self.encoder.starts
        if self.profile is not None:
            return dict(zip(names, self.profile.columns, strict=True))
        if scaling is None:
            return dict.fromkeys(names, _Moments(0.0, np.inf))
        moments = map(_Moments, scaling.mean[starts], scaling.scale[starts])
        return dict(zip(names, moments, strict=True))

    def _of_categories(
        self, column: CategoryColumn, codes: Ints, cells: Any, usual: CategoryProfile | _Moments
    ) -> str:
        seen, names = CategoryProfile.of(column, codes), named_categories(column)
        if isinstance(usual, CategoryProfile):
            # Good and Turing: a new category is about as likely as one that was seen once.
            novel, gaps = usual.unseen + usual.counts.count(1), usual.gaps
            if column.fill_reads_as_gap:
                gaps += usual.counts[names.index(column.fill)]
            usual_gaps: _Proportion | None = _Proportion(gaps, self._rows)
        else:
            novel, had_gaps = len(names), "" in column.categories or column.fill_reads_as_gap
            usual_gaps = None if had_gaps else _Proportion(0, self._rows)
        blank = _gone_blank(_Proportion(seen.gaps, len(codes)), usual_gaps)
        unseen = _Proportion(seen.unseen, len(codes))
        if blank or not unseen.exceeds(_Proportion(min(novel, self._rows), self._rows)):
            return blank
        commonest = cells[codes < 0].astype(object).map(as_text).value_counts().index
        return (
            f"has categories that did not occur in training, in {_percent(unseen)} of the rows:"
            f" {quoted(commonest)}. Check how they are spelt or coded."
        )

    def _of_numbers(
        self, column: NumberColumn, values: Floats, usual: NumberProfile | _Moments, fewest: int
    ) -> str:
        known = values[np.isfinite(values)]
        usual_gaps = None if isinstance(usual, _Moments) else _Proportion(usual.gaps, self._rows)
        blank = _gone_blank(_Proportion(len(values) - len(known), len(values)), usual_gaps)
        if blank or len(known) < fewest:
            return blank
        if isinstance(usual, _Moments):
            return _far_from_moments(known, column.fill, usual, self._rows)
        if not usual.magnitudes:
            return ""
        return _rescaled(known, usual) or _out_of_range(known, usual) or _zeroed(known, usual)


def warn_of(faults: Mapping[str, str], stacklevel: int) -> None:
    """`stacklevel` counts from the caller."""
    sentences = list(faults.values())[:_MOST_WARNINGS]
    if others := list(faults)[_MOST_WARNINGS:]:
        sentences.append(f"Columns {quoted(others, 50)} differ as much from the training rows.")
    for sentence in sentences:
        warnings.warn(sentence, FeedWarning, stacklevel=stacklevel + 1)


def _gone_blank(gaps: _Proportion, usual: _Proportion | None) -> str:
    advice = "Check where it comes from."
    if usual is None:
        is_blank = gaps.hits == gaps.total >= _FEWEST_BLANK_ROWS
        return f"has no value in any row. {advice}" if is_blank else ""
    shares = f"{_percent(gaps)} of the rows, against {_percent(usual)} in training"
    return f"has no value in {shares}. {advice}" if gaps.exceeds(usual) else ""


def _zeroed(values: Floats, usual: NumberProfile) -> str:
    zeros, before = _Proportion.of(values == 0), _Proportion(usual.zeros, sum(usual.counts))
    if before.value >= _RARE or zeros.value < 0.5 or not zeros.exceeds(before):
        return ""
    return (
        f"is 0 in {_percent(zeros)} of the rows, against {_percent(before)} in training. Check"
        " whether missing values are written as 0."
    )


def _rescaled(values: Floats, usual: NumberProfile) -> str:
    """Compare absolute values without the zeros, which are the same in any unit."""
    magnitudes, total = np.abs(values[values != 0]), sum(usual.counts) - usual.zeros
    if len(magnitudes) < _FEWEST_ROWS:
        return ""
    here, before = magnitude_quartiles(magnitudes), usual.magnitudes
    in_size = " in size" if min(usual.limits[0], values.min()) < 0 else ""
    for sign in (1, -1):  # a smaller unit, and then a larger one as its mirror image
        logs, new, old = (sign * np.log(each[::sign]) for each in (magnitudes, here, before))
        has_moved = new[2] - old[2] >= np.log(_LEAST_FACTOR)
        outside = logs > old[4] + (_ROUNDING if has_moved else np.log(_LEAST_FACTOR))
        has_left = _Proportion.of(outside).exceeds(_Proportion(0, total))
        if has_left and not has_moved:
            share = _percent(_Proportion(int(outside.sum()), len(values)))
            where = f"{in_size} in {share} of the rows"
            return _other_unit(np.exp(sign * np.median(logs[outside])), before[2], where)
        high = _Proportion.of(logs > old[3] + _ROUNDING)
        if has_left or (_is_shifted(new, old) and high.exceeds(_Proportion(total // 4, total))):
            return _other_unit(here[2], before[2], f"{in_size} here")
    return ""


def _is_shifted(new: Floats, old: Floats) -> bool:
    """Compare quartiles of logarithms, which a new unit shifts without changing their spread.

    The upper tail of the training rows is narrower than that, and cut off below.
    """
    spread, usual = new[3] - new[1], old[3] - old[1]
    is_whole = 0 < usual / 2 <= spread <= 2 * usual and new[2] - new[0] >= 0.9 * (old[2] - old[1])
    return bool(is_whole and new[2] - old[2] >= np.log(_CLEAR_FACTOR))


def _out_of_range(values: Floats, usual: NumberProfile) -> str:
    (low, high), median = usual.limits, np.median(values)
    reach = _FAR_RANGES * (high - low)
    if low - reach <= median <= high + reach or (median == 0 and len(values) >= _FEWEST_ROWS):
        return ""
    return (
        f"is about {median:g} here, and was from {low:g} to {high:g} in training. Check its unit"
        " and its decimal mark."
    )


def _far_from_moments(values: Floats, median: float, usual: _Moments, rows: int) -> str:
    """Use only bounds that hold for any distribution. `median` is NaN if it is not known."""
    magnitudes, typical = np.abs(values), np.median(values)
    # By Markov's inequality, at most a ninth of the training rows were this large.
    large = _Proportion.of(magnitudes > 3 * np.hypot(*usual))
    # At least half of them were as large as their median.
    small = _Proportion.of(magnitudes < abs(median) / _CLEAR_FACTOR)
    is_far = abs(typical - usual.mean) > _FAR_DEVIATIONS * usual.deviation
    has_grown = large.value > 0.5 and large.exceeds(_Proportion(rows // 9, rows))
    if is_far or has_grown or (small.value > 0.9 and small.exceeds(_Proportion(rows // 2, rows))):
        return _other_unit(typical, usual.mean if np.isnan(median) else median, " here")
    return ""


def _other_unit(value: Any, usual: float, where: str) -> str:
    return (
        f"is about {value:g}{where}, and was about {usual:g} in training. Check its unit and its"
        " decimal mark."
    )


def _percent(share: _Proportion) -> str:
    """Only all rows are 100%, and only none are 0%."""
    return f"{np.clip(share.value, 0.01 * (share.hits > 0), 1 - 0.01 * (share.value < 1)):.0%}"
