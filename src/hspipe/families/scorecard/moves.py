"""Moving whole points to meet an ask: the base by exact line searches, and cells a little."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, by_class
from hspipe.families.scorecard.worth import Worth, ratio
from hspipe.rates.ledger import Ledger
from hspipe.search.budget import Budget

_PASSES = 6
_STEPS = np.array([1, 2, 3, 5, 8, 13, 21, 34])
_SHIFTS = np.concatenate([-_STEPS[::-1], [0], _STEPS])
_MOST_REPAIRS, _REPAIR_CELLS = 40, 300_000_000
_LARGEST_POINTS = 99
_COST_OF_A_POINT = 0.02  # in rows: of two moves that do alike, the smaller is taken


class Merit(NamedTuple):
    """Less is better, in this order."""

    training: float  # the violation, in rows
    out_of_fold: float
    loss: float


class _Rivalry(NamedTuple):
    """How the rows stand to one class."""

    code: int
    rival: Ints  # the best other class
    need: Ints  # the shift from which the row goes to the class

    @classmethod
    def of(cls, scores: Ints, code: int) -> _Rivalry:
        others = scores.copy()
        others[:, code] = np.iinfo(np.int32).min
        rival = others.argmax(axis=1)
        best = np.take_along_axis(others, rival[:, None], axis=1)[:, 0]
        return cls(code, rival, best - scores[:, code] + (rival < code))


class _Sweep:
    """Sums over all rows, after each of `shifts` is added to each cell in turn."""

    def __init__(self, rivalry: _Rivalry, shifts: Ints) -> None:
        self.rows = np.flatnonzero((rivalry.need > shifts[0]) & (rivalry.need <= shifts[-1]))
        self.code, self.rival = rivalry.code, rivalry.rival[self.rows]
        turns = np.searchsorted(shifts, np.arange(shifts[0], shifts[-1] + 1))
        self.turn = turns[rivalry.need[self.rows] - shifts[0]]
        self.count, self.still = len(shifts), int(np.searchsorted(shifts, 0))

    def changes(self, cell: Array, cells: int, entry: Ints, pays: Floats) -> Floats:
        """Row i gains `pays[entry[i]]` as it turns. Return (cells, shifts, columns of `pays`)."""
        places = cell[self.rows].astype(np.int64) * self.count + self.turn
        shape = cells * self.count, len(pays)
        turning = sparse.coo_array((np.ones(len(places)), (places, entry)), shape=shape)
        sums = np.cumsum((turning @ pays).reshape(cells, self.count, pays.shape[1]), axis=1)
        return np.asarray(sums - sums[:, [self.still]])


class Tuning:
    """A card with its totals on the training rows, and out of fold, as its points move."""

    def __init__(
        self, card: Card, X: Floats, ledgers: Sequence[Ledger], worth: Worth, lag: Ints | None
    ) -> None:
        """`lag` is by how much each row's out-of-fold totals exceed its own."""
        self.start, self.ledgers, self.worth = card, ledgers, worth
        self.blocks = [points.copy() for points in card.blocks]
        self.cells = card.cells(X)
        earned = (p.take(cell, axis=0) for p, cell in zip(self.blocks, self.cells, strict=True))
        totals = np.asarray(sum(earned))
        self.scores = [by_class(totals), by_class(totals + (0 if lag is None else lag))]
        self.codes = range(len(card.base) == 1, self.scores[0].shape[1])

    @property
    def card(self) -> Card:
        return self.start.with_blocks([points.copy() for points in self.blocks])

    def predicted(self, book: int) -> Ints:
        """Book 0 has the totals as they are, and book 1 those out of fold."""
        return np.asarray(self.scores[book].argmax(axis=1))

    def counts(self, book: int) -> Ints:
        return self.ledgers[book].counts(self.predicted(book))

    def merit(self) -> Merit:
        own, new = (self.ledgers[book].violation(self.counts(book)) for book in (0, 1))
        return Merit(own, new, -self.worth.value(self.predicted(1)))

    def place_base(self, passes: int = _PASSES) -> None:
        """Give each class in turn the base with the best merit."""
        for _ in range(passes if len(self.codes) > 1 else 1):
            before = self.blocks[-1].copy()
            for code in self.codes:
                rivalries = [_Rivalry.of(scores, code) for scores in self.scores]
                low = min(0, *(int(rivalry.need.min()) - 1 for rivalry in rivalries))
                shifts = np.arange(low, max(0, *(int(b.need.max()) for b in rivalries)) + 1)
                own, new = (_Sweep(rivalry, shifts) for rivalry in rivalries)
                keys = (
                    np.abs(shifts),
                    -next(self._worths(new, [-1]))[0].round(13),
                    next(self._violations(1, new, [-1]))[0].round(9),
                    next(self._violations(0, own, [-1]))[0].round(9),
                )
                self._move(-1, 0, code, int(shifts[np.lexsort(keys)[0]]))
            if np.array_equal(before, self.blocks[-1]):
                return

    def repair(self, trends: Mapping[Source, int], row_worth: float, budget: Budget) -> None:
        """While the training rows miss, make the move that mends the most for what it costs."""
        every = range(len(self.blocks))
        size = len(self.cells[0]) * len(every) * len(self.codes)
        for _ in range(int(np.clip(_REPAIR_CELLS // size, 8, _MOST_REPAIRS))):
            merit = self.merit()
            if not merit.training or budget.over:
                return
            best, move = 0.0, None
            for code in self.codes:
                own, new = (_Sweep(_Rivalry.of(scores, code), _SHIFTS) for scores in self.scores)
                sweeps = self._violations(0, own, every), self._worths(new, every)
                for block, (violations, worths) in enumerate(zip(*sweeps, strict=True)):
                    costs = np.maximum((-merit.loss - worths) / row_worth, 0)
                    costs += _COST_OF_A_POINT * (np.abs(_SHIFTS) + 1)
                    gains = (merit.training - violations - 1e-9) / costs
                    gains *= self._allowed(block, code, trends)
                    cell, at = np.unravel_index(gains.argmax(), gains.shape)
                    if gains[cell, at] > best:
                        best, move = gains[cell, at], (block, int(cell), code, int(_SHIFTS[at]))
            if move is None:
                return
            self._move(*move)

    def _allowed(self, block: int, code: int, trends: Mapping[Source, int]) -> Array:
        points = self.blocks[block][:, code - self.codes[0]]
        if block == len(self.start.tables):
            return np.ones((1, len(_SHIFTS)), bool)
        most = np.maximum(np.abs(points), _LARGEST_POINTS)
        least, (lower, higher) = -most, self.start.tables[block].rising_cells(trends).T
        np.maximum.at(least, higher, points[lower])
        np.minimum.at(most, lower, points[higher])
        moved = points[:, None] + _SHIFTS
        return np.asarray((moved >= least[:, None]) & (moved <= most[:, None]))

    def _move(self, block: int, cell: int, code: int, shift: int) -> None:
        if not shift:
            return
        self.blocks[block][cell, code - self.codes[0]] += shift
        for scores in self.scores:
            scores[:, code] += shift * (self.cells[block] == cell)

    def _violations(self, book: int, sweep: _Sweep, blocks: Iterable[int]) -> Iterator[Floats]:
        ledger = self.ledgers[book]
        pays, constant, unit = (each.astype(float) for each in ledger.conditions)
        totals = np.tensordot(pays, self.counts(book)[:, :-1]) + constant
        _, kinds, classes = pays.shape
        gained = (pays[:, :, [sweep.code]] - pays).reshape(len(pays), kinds * classes).T
        entry = ledger.kinds.of_row[sweep.rows] * classes + sweep.rival
        for block in blocks:
            changes = sweep.changes(self.cells[block], len(self.blocks[block]), entry, gained)
            yield np.maximum(-totals - changes, 0) @ unit

    def _worths(self, sweep: _Sweep, blocks: Iterable[int]) -> Iterator[Floats]:
        top, bottom = self.worth.sums(self.predicted(1))
        after, before = (self.worth.pays(sweep.rows, to) for to in (sweep.code, sweep.rival))
        gained, entry = np.subtract(after, before).T.copy(), np.arange(len(sweep.rows))
        for block in blocks:
            changes = sweep.changes(self.cells[block], len(self.blocks[block]), entry, gained)
            yield ratio(top + changes[..., 0], bottom + changes[..., 1])
