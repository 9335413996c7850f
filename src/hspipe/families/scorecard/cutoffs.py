"""Points by the band of a weight, such as an amount, which move the cut-off and are no evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.cards.bins import Bins
from hspipe.families.cards.card import Card, MergedBins, PointsTable
from hspipe.families.edges import roundest
from hspipe.families.scorecard.shape import CardLimits, CardShape
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.weight_slopes import log_weights, weight_features, weight_slopes
from hspipe.rates.weights import band_edges

_MOST_BANDS = 8
_LINE_SHARE = 0.25  # of `max_lines`, that a cut-off may take
_NEARBY = 1.08  # an edge may move by this factor to be round


class CutoffColumn(NamedTuple):
    bins: Bins
    most_bands: int  # beside those of any special codes
    least_rows: int


def cutoff_columns(
    problem: TrainingProblem, columns: Sequence[Bins], limits: CardLimits
) -> tuple[dict[str, CutoffColumn], CardLimits]:
    """Keep a column and lines for each weight's table. Return the limits that are left."""
    required, found = CardShape(columns), {}
    by_first = {bins.source.first: bins for bins in columns}
    for name, first in weight_features(problem).items():
        bins = by_first[first]
        lines = min(max(_LINE_SHARE * limits.lines, 2), limits.lines - max(required.printed, 2))
        most = int(min(_MOST_BANDS, limits.bands, lines - len(bins.special)))
        left = limits.columns - (not bins.is_required)
        if most >= 2 and left >= max(len(required.used), 1):
            found[name] = CutoffColumn(bins, most, max(limits.asked_rows, 1))
            limits = limits._replace(columns=left, lines=limits.lines - most - len(bins.special))
    return found, limits


class _Cutoff(NamedTuple):
    side: MergedBins
    log_odds: Floats  # (bands, columns of points)
    shares: Floats


@dataclass(frozen=True)
class Cutoffs:
    """A table of log-odds for each weight with which the cut-off should move."""

    tables: tuple[_Cutoff, ...]

    @classmethod
    def fit(
        cls, problem: TrainingProblem, weights: Mapping[str, CutoffColumn], log_odds: Floats
    ) -> Self:
        sides, levels, shares, logs = {}, {}, {}, {}
        for name, column in weights.items():
            values = problem.X[:, column.bins.source.first]
            side = sides[name] = _bands(column, values)
            sizes = np.bincount(bands := side.locate(problem.X), minlength=len(side))
            means = np.bincount(bands, values, len(side)) / np.maximum(sizes, 1)
            level = log_weights(means, values.mean())
            levels[name], shares[name] = level - level[side.band_of[-1]], sizes / len(values)
            logs[name] = levels[name][bands]
        tables = []
        for name, by_class in weight_slopes(problem.rates, log_odds, logs).items():
            slopes = np.diff(by_class) if problem.n_classes == 2 else by_class
            bins = weights[name].bins
            leads = slopes if problem.n_classes == 2 else slopes[bins.favoured] - slopes
            if len(sides[name].edges) and (bins.trend * leads >= 0).all():  # `monotone` comes first
                tables.append(_Cutoff(sides[name], np.outer(levels[name], slopes), shares[name]))
        return cls(tuple(tables))

    def log_odds(self, X: Floats, rows: Ints) -> Floats | int:
        return sum(each.log_odds[each.side.locate(X)[rows]] for each in self.tables)

    def added_to(self, card: Card, scale: float) -> Card:
        """`scale` is the card's points for one unit of log-odds."""
        tables = (
            PointsTable((side,), np.rint(scale * odds).astype(int), shares.round(5), is_cutoff=True)
            for side, odds, shares in self.tables
        )
        return replace(card, tables=(*card.tables, *tables))


def _bands(column: CutoffColumn, values: Floats) -> MergedBins:
    """Cutting the square roots evens out the logarithms, where most of the weight lies.

    An edge moves to the nearest that the user gave. A new row with no value counts as the median.
    """
    bins, edges = column.bins, list[float]()
    ordered = np.sort(values[~np.isin(values, bins.special)])
    roots = np.sqrt(ordered)
    for last in roots.searchsorted(band_edges(roots, column.most_bands)[1:], "right") - 1:
        edge = roundest(ordered[last] / _NEARBY, ordered[last + 1] * _NEARBY)
        if bins.is_given:
            edge = float(bins.edges[np.abs(bins.edges - edge).argmin()])
        low, high = ordered.searchsorted([edges[-1] if edges else 0.0, edge])
        if min(high - low, len(ordered) - high) >= column.least_rows:
            edges.append(edge)
    median = np.searchsorted(edges, np.median(ordered) if len(ordered) else 0.0, "right")
    band_of = np.append(np.arange(len(edges) + len(bins.special) + 1), median)
    return MergedBins(bins.source, np.array(edges), band_of, bins.special)
