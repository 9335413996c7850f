"""A checklist as the search and the formulation see it: points on splits, and a cut-off."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.families.cards.bins import Bins
from hspipe.families.cards.card import MergedBins, PointsTable
from hspipe.families.checklist.rule import Checklist
from hspipe.families.checklist.splits import Splits


class Lines(NamedTuple):
    """A row gets the second class if its total reaches the cut-off.

    Negative points stand for as many positive points on the other side of the split.
    """

    points: Mapping[int, int]  # for the inside of each split that is used; none is 0
    cutoff: int

    def totals(self, splits: Splits, codes: Array) -> Ints:
        totals = np.zeros(codes.shape[1], np.int64)
        for at, points in self.points.items():
            totals += points * splits.inside(at, codes)
        return totals

    def reduced(self) -> "Lines":
        """Return the same rule in the smallest points, with a cut-off next to possible totals."""
        divisor = math.gcd(*self.points.values()) or 1
        points = {at: own // divisor for at, own in self.points.items()}
        lowest = sum(min(own, 0) for own in points.values())
        highest = sum(max(own, 0) for own in points.values())
        return Lines(points, min(max(math.ceil(self.cutoff / divisor), lowest), highest + 1))


def as_checklist(lines: Lines, splits: Splits, X: Floats, focus: int) -> Checklist:
    """Make the rule, with conditions that speak for the class `focus`, the weightiest first."""
    tables, base, way = [], 1 - lines.cutoff, 1 if focus else -1
    for at, points in sorted(lines.points.items(), key=lambda line: (-abs(line[1]), line[0])):
        column, inside, _ = splits[at]
        is_negated = way * points < 0
        base += points * is_negated
        side, holds = _bands(splits.columns[column], ~inside if is_negated else inside)
        shares = np.bincount(side.locate(X), minlength=len(side))
        given = way * abs(points) * holds[:, None]
        tables.append(PointsTable((side,), given, (shares / shares.sum()).round(5)))
    return Checklist(tuple(tables), np.array([base]))


def as_lines(rule: Checklist, splits: Splits, X: Floats) -> Lines:
    """Find each condition among the splits, by the rows that it holds for. Others are left out."""
    found, cutoff, codes = {}, 1 - int(rule.base[0]), splits.codes(X)
    sources = [bins.source for bins in splits.columns]
    for table in rule.tables:
        earned = table.points[table.locate(X), 0]
        for at in np.flatnonzero(splits.column_of == sources.index(table.sides[0].source)).tolist():
            inside = splits.inside(at, codes)
            levels = [np.unique(earned[rows]) for rows in (inside, ~inside)]
            if at not in found and all(len(own) == 1 for own in levels) and np.ptp(levels):
                (within,), (without,) = (own.tolist() for own in levels)
                found[at], cutoff = within - without, cutoff - without
                break
    return Lines(found, cutoff)


def _bands(bins: Bins, holds: Bools) -> tuple[MergedBins, Bools]:
    """Merge the bins as far as a table allows, and mark the bands for which a condition holds."""
    if bins.bin_of is not None:
        by_category = holds[bins.bin_of]
        # An unseen category goes with the rest, so that "not rent" means what it says.
        by_category[-1] = not bins.order and 2 * by_category[:-1].sum() > len(by_category) - 1
        first = by_category[bins.order[0]] if bins.order else True
        band_of = (by_category != first).astype(np.int64)
        side = MergedBins(bins.source, np.empty(0), band_of, (), bins.order)
        return side, np.array([first, not first])
    ordered = holds[: bins.n_ordered]
    cuts = np.flatnonzero(np.diff(ordered))
    intervals = ordered[[0, *(cuts + 1)]].tolist()
    # A special code or a gap that no training row has gets no points.
    *coded, missing = (holds & (bins.counts > 0))[bins.n_ordered :].tolist()
    bands = [*intervals, *coded]
    gap = intervals.index(missing) if missing in intervals else len(bands)
    band_of = np.append(np.arange(len(bands)), gap)
    bands += [missing] * (gap == len(bands))
    return MergedBins(bins.source, bins.edges[cuts], band_of, bins.special), np.array(bands)
