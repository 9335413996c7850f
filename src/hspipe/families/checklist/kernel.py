"""Scoring every split with every number of points as one more line, at its best cut-off.

One pass over the rows gives a column's histogram by bin and by total. Its sums from the highest
total down then give the counts at each cut-off, for any set of bins and any points.
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import jitable, kernel
from hspipe.search.kernel_utils import clear
from hspipe.search.merit import BIG_PENALTY, NEAR_MISS

# The figures that are summed over the rows with the second class. The conditions come last.
NUMERATOR, DENOMINATOR, MASS, POSITIVES, CONDITIONS = range(5)
_ROUNDING = 1e-9


class Effects(NamedTuple):
    """What each row adds to each figure by getting the second class in place of the first."""

    channel: Array  # (layers, rows); a layer is one way to weigh the rows
    weight: Array  # (layers, rows)
    coefs: Array  # (channels, figures)
    constant: Array  # the figures if every row gets the first class
    unit: Array  # scales the objective and each condition to rows


class SplitTable(NamedTuple):
    codes: Array  # (columns, rows)
    n_bins: Array
    first_split: Array  # of each column, and then their number
    first_member: Array  # likewise, of each split
    members: Array  # the bins inside the splits


class Scores(NamedTuple):
    """The first three are (splits, points), with the points from the most negative up."""

    merit: Array  # at the given penalty
    strict: Array  # at a penalty that nothing makes up for
    cutoff: Array  # at which the strict merit is reached
    moments: Array  # (splits, 3): the inside's mass, positives, and mass times total


@kernel
def score_lines(
    table: SplitTable, effects: Effects, totals: Array, penalty: float, scores: Scores
) -> None:
    """`totals` are those of the other lines, and the lowest is 0."""
    most, n_totals = scores.merit.shape[1] // 2, totals.max() + 1
    n_channels, n_figures = effects.coefs.shape
    width = n_totals + 2 * most + 1  # position `most` stands for a total of 0
    histogram = np.empty((table.n_bins.max(), n_totals, n_channels))
    tails = np.empty((table.n_bins.max(), n_figures, width))
    every, inside = np.empty((n_figures, width)), np.empty((n_figures, width))
    for column in range(len(table.n_bins)):
        first, end = table.first_split[column], table.first_split[column + 1]
        if first == end:
            continue
        n_bins = table.n_bins[column]
        _count(table.codes[column], totals, effects, histogram[:n_bins])
        _sum_tails(histogram[:n_bins], effects.coefs, most, tails)
        for figure in range(n_figures):
            for at in range(width):
                every[figure, at] = effects.constant[figure]
        for code in range(n_bins):
            _add(tails[code], every)
        for split in range(first, end):
            clear(inside)
            for member in range(table.first_member[split], table.first_member[split + 1]):
                _add(tails[table.members[member]], inside)
            _note_moments(inside, most, scores.moments[split])
            for points in range(-most, most + 1):
                merit, strict, at = _best_cutoff(every, inside, points, most, effects.unit, penalty)
                scores.merit[split, most + points] = merit
                scores.strict[split, most + points] = strict
                scores.cutoff[split, most + points] = at - most


@jitable
def _count(codes: Array, totals: Array, effects: Effects, histogram: Array) -> None:
    clear(histogram)
    for layer in range(len(effects.channel)):
        channel, weight = effects.channel[layer], effects.weight[layer]
        for row in range(len(codes)):
            histogram[codes[row], totals[row], channel[row]] += weight[row]


@jitable
def _sum_tails(histogram: Array, coefs: Array, most: int, tails: Array) -> None:
    """Give each bin the figures of its rows that reach each total."""
    n_bins, n_totals, n_channels = histogram.shape
    for code in range(n_bins):
        own = tails[code]
        clear(own)
        for total in range(n_totals):
            for channel in range(n_channels):
                weight = histogram[code, total, channel]
                if weight != 0:
                    for figure in range(len(own)):
                        own[figure, most + total] += weight * coefs[channel, figure]
        for figure in range(len(own)):
            for at in range(most + n_totals - 2, -1, -1):
                own[figure, at] += own[figure, at + 1]


@jitable
def _add(source: Array, target: Array) -> None:
    for at in range(source.size):
        target.flat[at] += source.flat[at]


@jitable
def _note_moments(inside: Array, most: int, moments: Array) -> None:
    moments[0], moments[1], moments[2] = inside[MASS, 0], inside[POSITIVES, 0], 0.0
    for at in range(most + 1, inside.shape[1]):
        moments[2] += inside[MASS, at]


@jitable
def _best_cutoff(
    every: Array, inside: Array, points: int, most: int, unit: Array, penalty: float
) -> tuple[float, float, int]:
    """Return the best merit, the best strict merit, and the position of the latter's cut-off."""
    first, end = most + min(points, 0), every.shape[1] - most + max(points, 0)
    best, strictest, chosen = -np.inf, -np.inf, first
    for at in range(end - 1, first - 1, -1):
        moved = at - points  # the rows inside need so many points less
        top = every[NUMERATOR, at] + inside[NUMERATOR, moved] - inside[NUMERATOR, at]
        bottom = every[DENOMINATOR, at] + inside[DENOMINATOR, moved] - inside[DENOMINATOR, at]
        value = unit[NUMERATOR] * top / bottom if bottom > _ROUNDING else 0.0
        violation = 0.0
        for figure in range(CONDITIONS, len(unit)):
            slack = every[figure, at] + inside[figure, moved] - inside[figure, at]
            if slack < -_ROUNDING:
                violation += NEAR_MISS - unit[figure] * slack
        best = max(best, value - penalty * violation)
        if value - BIG_PENALTY * violation > strictest:
            strictest, chosen = value - BIG_PENALTY * violation, at
    return best, strictest, chosen
