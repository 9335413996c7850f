"""From a draft to a whole card that meets an ask, on the training rows and out of fold.

The base alone serves most asks. With groups, or with many classes, the levers are steered first,
the points are rounded anew, and single cells then make up for the last few rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, by_class
from hspipe.families.scorecard.learning import Learned, weighted_sample
from hspipe.families.scorecard.levers import Levers
from hspipe.families.scorecard.moves import Merit, Tuning
from hspipe.families.scorecard.rounding import Rounding
from hspipe.families.scorecard.steering import SmoothBook, Steering
from hspipe.families.scorecard.worth import Worth
from hspipe.rates.language import Requirement
from hspipe.rates.ledger import Ledger
from hspipe.search.budget import Budget

_WIDTHS = (0.3, 0.2, 0.15)  # of the smoothing, in log-odds
_STEERING_CELLS = 40_000  # rows times classes
# A long table is planned on a sample, if that leaves enough rows of the rarest class.
_PLANNING_CELLS, _RARE_ROWS = 200_000, 2000
_GAP_NOISE = 0.025  # the variance for each row that a gap may be off by, out of fold


@dataclass(frozen=True)
class _Books:
    """What a card is judged by, on some rows."""

    goal: Goal
    aimed: Ledger  # what should hold out of fold
    worth: Worth
    rows: Ints | slice  # among all rows

    @cached_property
    def firm(self) -> Ledger:
        """A gap is too noisy to hold exactly out of fold, where only luck could give it."""
        return _requiring(self.aimed, (r for r in self.aimed.ask.requirements if not r.rate.gap))

    def on_rows(self, rows: Ints) -> _Books:
        worth = replace(self.worth, masses=self.worth.masses[rows])
        return _Books(self.goal.on_rows(rows), self.aimed.on_rows(rows), worth, rows)

    def tuning(self, card: Card, lag: Ints) -> Tuning:
        return Tuning(card, self.goal.X, (self.goal.ledger, self.firm), self.worth, lag[self.rows])

    def totals(self, tuning: Tuning) -> list[Floats]:
        """Return by how many rows each condition is met, in training and out of fold."""
        pays, _, unit = self.aimed.conditions
        firm = {str(each.tolist()) for each in self.firm.conditions.pays}
        is_gap = np.array([str(each.tolist()) not in firm for each in pays], bool)
        spans = np.ptp(pays.astype(float), axis=2) * unit[:, None]
        noise = np.sqrt(_GAP_NOISE * spans**2 @ self.aimed.sizes) * is_gap
        own, new = tuning.counts(0), tuning.counts(1)
        return [self.goal.ledger.totals(own), self.aimed.totals(new) + noise]


class _Tuned(NamedTuple):
    merit: Merit
    tuning: Tuning
    lag: Ints  # of all rows


class Meeting:
    def __init__(
        self, goal: Goal, learned: Learned, room: Sequence[float], trends: Mapping[Source, int],
        budget: Budget, random: np.random.Generator,
    ) -> None:  # fmt: skip
        """`room` is by how much the out-of-fold totals should clear each bound."""
        self.goal, self.learned, self.trends = goal, learned, trends
        self.budget, self.random = budget, random
        self.rounding = Rounding(learned.draft)
        self.plain, self.scale = self.rounding.card()
        own, unseen, log_odds = learned.draft.scores, learned.out_of_fold, None
        self.lag = np.zeros(own.T.shape) if unseen is None else (unseen - own).T
        aimed = []
        if unseen is not None:
            totals = self.plain.totals(goal.X) + self._spread(self.scale * self.lag)
            log_odds = by_class(totals) / self.scale
            aimed = [each for each in goal.ask.with_room(room).requirements if each.promised]
        worth = Worth.of(goal.ledger, log_odds)
        self.whole = self.part = _Books(goal, _requiring(goal.ledger, aimed), worth, slice(None))
        self.can_steer = bool(goal.ask.requirements and (goal.ask.columns or goal.n_classes > 2))
        rarest = np.bincount(goal.y, minlength=goal.n_classes).min()
        share = max(_PLANNING_CELLS / len(goal.y) / goal.n_classes, _RARE_ROWS / max(rarest, 1))
        if share < 0.7 and (goal.ask.columns or goal.n_classes > 2):
            self.part = self.whole.on_rows(np.flatnonzero(random.random(len(goal.y)) < share))

    def best(self) -> Tuning:
        found = min(self._candidates(), key=lambda each: each.merit)
        if self.part is self.whole:
            return found.tuning
        return self._finished(self.whole, found.tuning.card, found.lag, passes=1).tuning

    def _candidates(self) -> list[_Tuned]:
        books, lag = self.part, self._spread(self.scale * self.lag)
        tuning = books.tuning(self.plain, lag)
        ledgers, goal = tuning.ledgers, self.goal

        def placed(counts: Callable[[Requirement], bool]) -> bool:
            """Place the base for some of the requirements. Return whether it meets them all."""
            tuning.ledgers = [_requiring(e, filter(counts, e.ask.requirements)) for e in ledgers]
            tuning.place_base()
            tuning.ledgers = ledgers
            return all((totals >= 0).all() for totals in books.totals(tuning))

        is_met = placed(lambda each: each.rate.by is None)
        is_late = self.budget.over and (is_met or not goal.ask.columns)
        if is_late or (is_met and (goal.n_classes == 2 or not self.can_steer)):
            return [_Tuned(tuning.merit(), tuning, lag)]
        if goal.ask.columns:
            is_met = placed(lambda each: not each.rate.gap)
        offsets = by_class((tuning.card.base - self.plain.base)[None] / self.scale)[0]
        found = list(self._steered(offsets)) if self.can_steer else []
        if is_met:
            found.append(_Tuned(tuning.merit(), tuning, lag))
        # Without levers, only luck in single cells can meet requirements by group.
        elif not goal.ask.columns or all(each.merit.training for each in found):
            tuning.place_base()
            found.append(self._finished(books, tuning.card, lag))
        return found

    def _finished(self, books: _Books, card: Card, lag: Ints, passes: int = 4) -> _Tuned:
        """With groups the cells go first: the base closes a gap by giving all rows one class."""
        tuning = books.tuning(card, lag)
        if not self.goal.ask.columns:
            tuning.place_base(passes)
        if self.goal.ask.columns or tuning.merit().training:
            tuning.repair(self.trends, self._row_worth(books), self.budget)
            tuning.place_base(passes)
        return _Tuned(tuning.merit(), tuning, lag)

    def _row_worth(self, books: _Books) -> float:
        return replace(books.goal, near=self.plain).gain_unit

    def _steered(self, offsets: Floats) -> Iterator[_Tuned]:
        """Yield cards from ever less smoothing, each corrected by the exact counts of the last."""
        levers = Levers.of(self.learned, self.goal.ledger.kinds, offsets, self.random)
        steering, columns = self._steering(levers), slice(self.goal.n_classes == 2, None)
        start = np.zeros(steering.movable.shape)
        start[0] = offsets
        rounding = self.rounding if levers.draft is self.learned.draft else Rounding(levers.draft)

        def pulled(amounts: Floats) -> tuple[Card, Ints]:
            own, unseen = levers.values
            card, scale = rounding.card(amounts[:, columns].T @ levers.points)
            return card, self._spread(scale * (self.lag + (unseen - own) @ amounts[:, columns]))

        # With groups there are local optima, and each way of starting avoids some of them.
        for gently in (False, True) if self.goal.ask.columns else (False,):
            amounts, (card, lag) = start, pulled(start)
            for width in _WIDTHS:
                if self.budget.over:
                    return
                exact = self.part.totals(self.part.tuning(card, lag))
                amounts = steering.solved(amounts, exact, width, gently and width == _WIDTHS[0])
                card, lag = pulled(amounts)
                yield self._finished(self.part, card, lag)

    def _steering(self, levers: Levers) -> Steering:
        goal, used = self.part.goal, self.learned.rows
        kind = self.goal.ledger.kinds.of_row[used]
        room = max(_STEERING_CELLS // goal.n_classes, 5000)
        rows = weighted_sample(kind, np.ones(len(used)), room, self.random)[0]
        rows = rows[np.argsort(kind[rows], kind="stable")]
        stands_for = goal.ledger.sizes[kind[rows]] / np.bincount(kind[rows])[kind[rows]]
        own, books = self.learned.draft.scores.T, []
        for scores, values, ledger in zip(
            (own, own + self.lag), levers.values, (goal.ledger, self.part.aimed), strict=True
        ):
            pays = ledger.conditions.pays.astype(float) * ledger.conditions.unit[:, None, None]
            books.append(SmoothBook(by_class(scores[rows]).T.copy(), values[rows].T.copy(), pays))
        movable = np.ones((len(levers.points), goal.n_classes), bool)
        if goal.n_classes == 2:
            movable[:, 0] = False
        else:
            grouped = _requiring(goal.ledger, [r for r in goal.ask.requirements if r.rate.by])
            movable[1:] = grouped.conditions.pays.any(axis=(0, 1))
        worth = replace(self.part.worth, masses=self.whole.worth.masses[used[rows]])
        return Steering(books, kind[rows], stands_for, worth, self._row_worth(self.part), movable)

    def _spread(self, lag: Floats) -> Ints:
        """Rows that the draft never saw are out of fold as they are."""
        spread = np.zeros((len(self.goal.y), lag.shape[1]), np.int64)
        spread[self.learned.rows] = np.rint(lag)
        return spread


def _requiring(ledger: Ledger, requirements: Iterable[Requirement]) -> Ledger:
    return ledger.asking(ledger.ask.requiring(requirements))
