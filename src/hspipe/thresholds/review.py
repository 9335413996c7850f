"""Thresholds that send the doubtful rows to review, placed two at a time by the exact sweep.

Review is one more column of scores, which is zero. Each class's column holds its lead over the
other classes, so an offset to that column is minus the class's threshold. A lead of -inf says that
the class cannot have the row, whatever its threshold.

No row counts for two classes at once. So the totals for a pair of thresholds are the sum of two
sweeps, and every pair is tried. A cap on review makes that necessary: under it, one threshold can
rise only as another falls.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.rates.constraints import RateConstraints
from hspipe.thresholds.objective import ExpectedObjective, ratio
from hspipe.thresholds.sweep import Breakpoints, Sweep, places

_MOST_PLACES = 200  # for each threshold at once; among more, the grid is refined around its best
_MOST_SUMS = 4_000_000  # pairs of places, times conditions
_ALL_PAIRS_UP_TO, _PASSES = 5, 3  # classes, and rounds over their pairs
_REVIEW_SCORE = -np.finfo(float).tiny  # a lead that just reaches its threshold wins


def review_scores(leads: Floats, rates: RateConstraints) -> Floats:
    """Add review's column to the classes' leads, or put it in the place of the class that it is."""
    scores = np.zeros((len(leads), len(rates.spec.outcomes)))
    scores[:, : leads.shape[1]] = leads
    scores[:, rates.spec.review_code] = _REVIEW_SCORE
    return scores


def review_offsets(
    samples: Sequence[tuple[RateConstraints, Array]], objective: ExpectedObjective, whole: bool
) -> Floats:
    """Return offsets that meet the requirements on each sample in turn, or come nearest.

    Among those they maximize `objective` on the last sample, then the rows that are right, and
    then the rows that are decided.
    """
    spec = samples[-1][0].spec
    offsets = np.zeros(len(spec.outcomes))
    codes = [code for code in range(len(spec.labels)) if code != spec.review_code]
    few = len(codes) <= _ALL_PAIRS_UP_TO
    pairs = list(combinations(codes, 2) if few else pairwise([*codes, codes[0]]))
    best = None
    for _ in range(_PASSES if len(pairs) > 1 else 1):
        before = offsets.copy()
        for pair in pairs:
            search = _PairSearch(samples, objective, offsets, pair, whole)
            merit, found = search.best()
            if best is None or merit < best:
                best, offsets[list(pair)] = merit, found
        if np.array_equal(offsets, before):
            break
    return offsets


class _Figures(NamedTuple):
    """What one class's predictions add at each place, on one sample."""

    totals: Floats  # (places, conditions)
    sums: Floats  # (places, 2), of the objective
    right: Floats
    claims: Ints


class _PairSearch:
    """The thresholds of two classes, while the other classes keep theirs."""

    def __init__(
        self, samples: Sequence[tuple[RateConstraints, Array]], objective: ExpectedObjective,
        offsets: Floats, pair: tuple[int, int], whole: bool,
    ) -> None:  # fmt: skip
        self.objective, self.whole = objective, whole
        closed = offsets.copy()
        closed[list(pair)] = -np.inf
        self.sides: list[list[Breakpoints]] = []  # by sample, and by class of the pair
        for rates, scores in samples:
            before = (scores + closed).argmax(axis=1)
            own = (Breakpoints(rates, before, np.full(len(before), c), -scores[:, c]) for c in pair)
            self.sides.append(list(own))
        breakpoints = [np.concatenate([own[k].at for own in self.sides]) for k in (0, 1)]
        self.places = [places(each, whole) for each in breakpoints]
        self.shares_rows = bool((np.isfinite(breakpoints[0]) & np.isfinite(breakpoints[1])).any())
        conditions = max(len(rates.conditions.unit) for rates, _ in samples)
        self.most = int(np.clip((_MOST_SUMS / max(conditions, 1)) ** 0.5, 20, _MOST_PLACES))

    def best(self) -> tuple[tuple[float, ...], Floats]:
        """Return the best offsets with their merit, of which less is better."""
        spans, chosen = [(0, len(each) - 1) for each in self.places], [[0], [0]]
        while True:
            grids = [
                np.union1d(self._grid(*span), kept)
                for span, kept in zip(spans, chosen, strict=True)
            ]
            merit, at = self._best_on([p[grid] for p, grid in zip(self.places, grids, strict=True)])
            chosen = [[int(grid[i])] for grid, i in zip(grids, at, strict=True)]
            if all(last - first < self.most for first, last in spans):
                break
            reach = max(last - first for first, last in spans) // 8
            spans = [
                (max(index - reach, 0), min(index + reach, len(own) - 1))
                for (index,), own in zip(chosen, self.places, strict=True)
            ]
        offsets = np.array([own[index] for own, (index,) in zip(self.places, chosen, strict=True)])
        if self.shares_rows and -merit[-1] == len(self.sides[-1][0].at) and self._touch(offsets):
            offsets[1] = -offsets[0] - self.whole  # no row lies between, so no new row shall
        return merit, offsets

    def _touch(self, offsets: Floats) -> bool:
        return all(((a.at <= offsets[0]) | (b.at <= offsets[1])).all() for a, b in self.sides)

    def _grid(self, first: int, last: int) -> Ints:
        """Pick places alike from both ends, so that the two thresholds can meet."""
        if last - first < self.most:
            return np.arange(first, last + 1)
        steps = np.linspace(0, (last - first) // 2, self.most // 2).astype(np.int64)
        return np.union1d(first + steps, last - steps)

    def _best_on(self, shifts: Sequence[Floats]) -> tuple[tuple[float, ...], tuple[int, ...]]:
        overlaps, keys = np.zeros(tuple(map(len, shifts)), bool), []
        for first, second in self.sides:
            rates, neither = first.rates, first.before
            a, b = self._figures(first, shifts[0]), self._figures(second, shifts[1])
            totals = a.totals[:, None] + (b.totals - rates.totals(rates.counts(neither)))
            keys.append(np.maximum(-totals, 0).sum(axis=2).round(9))
            claims = a.claims[:, None] + b.claims
            overlaps |= claims > (np.isfinite(first.at) | np.isfinite(second.at)).sum()
        sums = a.sums[:, None] + (b.sums - self.objective.sums(neither))
        right = a.right[:, None] + b.right - (neither == rates.y).sum()
        decided = claims + (neither != rates.spec.review_code).sum()
        keys += [-ratio(sums).round(12), -right, -decided]
        best = np.flatnonzero(~overlaps)
        for key in (*keys, np.abs(shifts[0])[:, None] + np.abs(shifts[1])):
            best = best[key.take(best) == key.take(best).min()]
        merit = tuple(float(key.take(best[0])) for key in keys)
        return merit, divmod(int(best[0]), len(shifts[1]))

    def _figures(self, breakpoints: Breakpoints, shifts: Floats) -> _Figures:
        sweep = Sweep(breakpoints, shifts)
        totals = np.concatenate([part[0] for part in sweep.totals()], axis=1)
        right = sweep.rows_right()[0] + (sweep.predicted == breakpoints.rates.y).sum()
        claims = np.bincount(shifts.searchsorted(breakpoints.at), minlength=len(shifts) + 1)
        return _Figures(totals, sweep.sums(self.objective)[0], right, claims.cumsum()[:-1])
