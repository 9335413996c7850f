"""Each requirement period by period, and whether the periods differ by more than chance."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from hspipe.arrays import Floats, Ints
from hspipe.data.periods import MOST_PERIODS, periods_of
from hspipe.data.structure import RowStructure
from hspipe.rates.assessment import FloorCheck, Period
from hspipe.rates.constraints import RateConstraints

_FALSE_ALARMS = 0.01  # for all requirements together
_LEAST_DIFFERENCE = 0.02  # long tables prove differences that are too small to matter
_SAFE_SLACK = 0.25  # a rate that clears its bound by so much in every period may vary
_FEWEST_EXPECTED = 3.0  # hits, and misses, for the chi-squared approximation


def by_period(
    rates: RateConstraints, predicted: Ints, structure: RowStructure, most: int = MOST_PERIODS
) -> tuple[Period, ...]:
    """Count the requirements in each period. Without times or requirements there are none."""
    if structure.times is None or not rates.spec.requirements:
        return ()
    of_row, names = periods_of(structure.times, most)
    units, periods = structure.units(len(predicted)), []
    for number, name in enumerate(names):
        rows = np.flatnonzero(of_row == number)
        floors = rates.on_rows(rows).assess(predicted[rows]).floors
        periods.append(Period(name, len(rows), len(np.unique(units[rows])), floors))
    return tuple(periods)


def disagreements(periods: Sequence[Period]) -> Iterator[str]:
    """Describe each rate that changes between periods by more than chance would change it."""
    series: dict[object, list[tuple[Period, FloorCheck]]] = {}
    for period in periods:
        for check in (each for each in period.floors if each.value is not None):
            series.setdefault(check.key, []).append((period, check))
    for seen in series.values():
        ordered = sorted(seen, key=lambda each: each[1].slack)
        (worst, low), (best, high) = ordered[0], ordered[-1]
        difference = high.slack - low.slack
        matters = difference >= _LEAST_DIFFERENCE and low.slack < max(difference, _SAFE_SLACK)
        if matters and _differ(seen, len(series)):
            yield (
                f"the {low.phrase('').replace('  ', ' ').strip()} is {high.value:.3f} in"
                f" {best.name} but {low.value:.3f} in {worst.name}"
            )


def class_disagreements(rates: RateConstraints, structure: RowStructure) -> Iterator[str]:
    """Describe each class with a requirement whose share of the rows changes between periods."""
    assert structure.times is not None
    of_row, names = periods_of(structure.times)
    rows, units = np.bincount(of_row), structure.units(len(of_row))
    subjects = np.array([len(np.unique(units[of_row == at])) for at in range(len(names))])
    labels, named = rates.spec.labels, {each.rate.label for each in rates.spec.requirements}
    for code in (code for code, label in enumerate(labels) if label in named):
        shares = np.bincount(of_row, rates.y == code) / rows
        low, high = shares.argmin(), shares.argmax()
        if np.ptp(shares) >= _LEAST_DIFFERENCE and _unequal(
            shares * subjects, subjects, len(named)
        ):
            yield (
                f"the share of class {labels[code]!r} is {shares[high]:.3f} in {names[high]} but"
                f" {shares[low]:.3f} in {names[low]}"
            )


def _differ(seen: Sequence[tuple[Period, FloorCheck]], n_checks: int) -> bool:
    checks = [check.in_rows for _, check in seen]
    if checks[0].spread is not None:  # a gap is no share, so only a sure miss counts
        return any(check.interval[0] > check.floor for check in checks)
    # A subject's rows may all go one way, so that together they count as one.
    worth = np.array([period.subjects / period.rows for period, _ in seen])
    hits, totals = np.array([(check.hits, check.total) for check in checks]).T * worth
    return _unequal(hits, totals, n_checks)


def _unequal(hits: Floats, totals: Floats, n_checks: int) -> bool:
    """Pearson's test of equal rates, and the Cochran–Armitage test of a trend, share the risk."""
    rate = hits.sum() / totals.sum()
    hits, totals = _pooled(hits, totals, _FEWEST_EXPECTED / min(rate, 1 - rate))
    if len(totals) < 2:
        return False
    excess, variance = hits - rate * totals, rate * (1 - rate) * totals
    order = np.arange(len(totals)) - np.average(np.arange(len(totals)), weights=totals)
    unequal = chdtrc(len(totals) - 1, (excess**2 / variance).sum())
    trend = chdtrc(1, (order @ excess) ** 2 / (order**2 @ variance))
    return bool(min(unequal, trend) < _FALSE_ALARMS / 2 / n_checks)


def _pooled(hits: Floats, totals: Floats, least: float) -> tuple[Floats, Floats]:
    """Join neighbouring periods until each has a total of `least`."""
    starts = [0]
    for at in range(1, len(totals)):
        if totals[starts[-1] : at].sum() >= least and totals[at:].sum() >= least:
            starts.append(at)
    return np.add.reduceat(hits, starts), np.add.reduceat(totals, starts)
