"""Points by the band of a weight, such as an amount, which move the cut-off and are no evidence."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, MergedBins, PointsTable
from hspipe.families.scorecard.edges import roundest
from hspipe.families.scorecard.size_path import Learned
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.weight_slopes import log_weights, weight_slopes
from hspipe.rates.weights import band_edges

_MOST_BANDS = 8
_NEARBY = 1.08  # an edge may move by this factor to be round


class _Cutoff(NamedTuple):
    side: MergedBins
    log_odds: Floats  # (bands, columns of points)
    shares: Floats


@dataclass(frozen=True)
class Cutoffs:
    """A table of log-odds for each weight with which the cut-off should move."""

    tables: tuple[_Cutoff, ...]

    @classmethod
    def fit(cls, problem: TrainingProblem, learned: Learned, log_odds: Floats) -> Self:
        sides, levels, shares, logs = {}, {}, {}, {}
        for name, first in learned.weights.items():
            values = problem.X[:, first]
            side = sides[name] = _bands(Source(first), values)
            sizes = np.bincount(bands := side.locate(problem.X))
            level = log_weights(np.bincount(bands, values) / sizes, values.mean())
            levels[name], shares[name] = level - level[side.band_of[-1]], sizes / len(values)
            logs[name] = levels[name][bands]
        trends, tables = {bins.source: bins.trend for bins in learned.draft.rows.columns}, []
        for name, by_class in weight_slopes(problem.rates, log_odds, logs).items():
            slopes = np.diff(by_class) if problem.n_classes == 2 else by_class
            if trends.get(sides[name].source, 0) * slopes[0] >= 0:  # `monotone` comes first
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


def _bands(source: Source, values: Floats) -> MergedBins:
    """Cutting the square roots evens out the logarithms, where most of the weight lies.

    A new row with no value counts as the median.
    """
    ordered, edges = np.sort(values), list[float]()
    roots = np.sqrt(ordered)
    for last in roots.searchsorted(band_edges(roots, _MOST_BANDS)[1:], "right") - 1:
        low, high = ordered[last] / _NEARBY, ordered[last + 1] * _NEARBY
        edge = roundest(low, high)
        below = ordered.searchsorted([edges[-1] if edges else 0.0, edge])
        if below[0] < below[1] < len(ordered):  # no band is empty
            edges.append(edge)
    median = np.searchsorted(edges, ordered[len(ordered) // 2], "right")
    return MergedBins(source, np.array(edges), np.append(np.arange(len(edges) + 1), median))
