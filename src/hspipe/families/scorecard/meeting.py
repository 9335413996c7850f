"""From a draft to a whole card that meets an ask, on the training rows and out of fold.

The base alone serves most asks. With groups, or with many classes, the levers are steered first,
the points are rounded anew, and single cells then make up for the last few rows.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, by_class
from hspipe.families.scorecard.learning import Learned, weighted_sample
from hspipe.families.scorecard.levers import Levers
from hspipe.families.scorecard.moves import Merit, Tuning
from hspipe.families.scorecard.rounding import whole_card
from hspipe.families.scorecard.steering import SmoothBook, Steering
from hspipe.families.scorecard.worth import Worth
from hspipe.rates.language import Requirement
from hspipe.rates.ledger import Ledger
from hspipe.search.budget import Budget

_WIDTHS = (0.3, 0.2, 0.15)  # of the smoothing, in log-odds
_STEERING_CELLS = 40_000  # rows times classes
_GAP_NOISE = 0.025  # the variance for each row that a gap may be off by, out of fold


class Meeting:
    def __init__(
        self, goal: Goal, learned: Learned, room: Sequence[float], trends: Mapping[Source, int],
        budget: Budget, random: np.random.Generator,
    ) -> None:  # fmt: skip
        """`room` is by how much the out-of-fold totals should clear each bound."""
        self.goal, self.learned, self.trends = goal, learned, trends
        self.budget, self.random = budget, random
        self.plain, self.scale = whole_card(learned.draft)
        own, unseen, log_odds = learned.draft.scores, learned.out_of_fold, None
        self.lag = np.zeros(own.T.shape) if unseen is None else (unseen - own).T
        if unseen is not None:
            totals = self.plain.totals(goal.X) + self._spread(self.scale * self.lag)
            log_odds = by_class(totals) / self.scale
        self.worth = Worth.of(goal.ledger, log_odds)
        self.row_worth = replace(goal, near=self.plain).gain_unit
        aimed = [each for each in goal.ask.with_room(room).requirements if each.promised]
        self.aimed = _requiring(goal.ledger, aimed if unseen is not None else [])
        # A gap is too noisy to hold exactly out of fold: that would leave it to luck in the base.
        firm = [each for each in self.aimed.ask.requirements if not each.rate.gap]
        self.ledgers = goal.ledger, _requiring(goal.ledger, firm)

    def best(self) -> Tuning:
        goal, tuning = self.goal, self._tuning(self.plain, self.scale * self.lag)
        tuning.ledgers = [_overall(ledger) for ledger in self.ledgers]
        tuning.place_base()
        tuning.ledgers = self.ledgers
        offsets = by_class((tuning.card.base - self.plain.base)[None] / self.scale)[0]
        slack = min(totals.min(initial=0) for totals in self._exact(tuning))
        if not goal.ask.requirements or (goal.n_classes == 2 and slack >= 0):
            return tuning
        can_steer = goal.ask.columns or goal.n_classes > 2
        found = [(self._finish(each), each) for each in self._steered(offsets)] if can_steer else []
        # Without levers, only luck in single cells can meet requirements by group.
        if not goal.ask.columns or all(merit.training for merit, _ in found):
            tuning.place_base()
            found.append((self._finish(tuning), tuning))
        return min(found, key=lambda each: each[0])[1]

    def _finish(self, tuning: Tuning) -> Merit:
        if not self.goal.ask.columns:
            tuning.place_base()
        if self.goal.ask.columns or tuning.merit().training:
            tuning.repair(self.trends, self.row_worth, self.budget)
            tuning.place_base()
        return tuning.merit()

    def _steered(self, offsets: Floats) -> Iterator[Tuning]:
        """Yield cards from ever less smoothing, each corrected by the exact counts of the last."""
        levers = Levers.of(self.learned, self.goal.ledger.kinds, offsets, self.random)
        steering, columns = self._steering(levers), slice(self.goal.n_classes == 2, None)
        amounts = np.zeros(steering.movable.shape)
        amounts[0] = offsets

        def pulled() -> Tuning:
            own, unseen = levers.values
            card, scale = whole_card(levers.pulled(amounts[:, columns]))
            return self._tuning(card, scale * (self.lag + (unseen - own) @ amounts[:, columns]))

        exact = self._exact(pulled())
        for width in _WIDTHS:
            if self.budget.over:
                return
            amounts = steering.solved(amounts, exact, width)
            exact = self._exact(tuning := pulled())
            yield tuning

    def _steering(self, levers: Levers) -> Steering:
        goal, used = self.goal, self.learned.rows
        kind, room = goal.ledger.kinds.of_row[used], max(_STEERING_CELLS // goal.n_classes, 5000)
        rows = weighted_sample(kind, np.ones(len(used)), room, self.random)[0]
        rows = rows[np.argsort(kind[rows], kind="stable")]
        stands_for = goal.ledger.sizes[kind[rows]] / np.bincount(kind[rows])[kind[rows]]
        own, books = self.learned.draft.scores.T, []
        for scores, values, ledger in zip(
            (own, own + self.lag), levers.values, (goal.ledger, self.aimed), strict=True
        ):
            pays = ledger.conditions.pays.astype(float) * ledger.conditions.unit[:, None, None]
            books.append(SmoothBook(by_class(scores[rows]).T.copy(), values[rows].T.copy(), pays))
        movable = np.ones((len(levers.points), goal.n_classes), bool)
        if goal.n_classes == 2:
            movable[:, 0] = False
        else:
            grouped = _requiring(goal.ledger, [r for r in goal.ask.requirements if r.rate.by])
            movable[1:] = grouped.conditions.pays.any(axis=(0, 1))
        worth = replace(self.worth, masses=self.worth.masses[used[rows]])
        return Steering(books, kind[rows], stands_for, worth, self.row_worth, movable)

    def _exact(self, tuning: Tuning) -> list[Floats]:
        """Return by how many rows each condition is met, in training and out of fold."""
        pays, _, unit = self.aimed.conditions
        firm = {str(each.tolist()) for each in self.ledgers[1].conditions.pays}
        is_gap = np.array([str(each.tolist()) not in firm for each in pays], bool)
        spans = np.ptp(pays.astype(float), axis=2) * unit[:, None]
        noise = np.sqrt(_GAP_NOISE * spans**2 @ self.aimed.sizes) * is_gap
        own, new = tuning.counts(0), tuning.counts(1)
        return [self.goal.ledger.totals(own), self.aimed.totals(new) + noise]

    def _tuning(self, card: Card, lag: Floats) -> Tuning:
        return Tuning(card, self.goal.X, self.ledgers, self.worth, self._spread(lag))

    def _spread(self, lag: Floats) -> Ints:
        """Rows that the draft never saw are out of fold as they are."""
        spread = np.zeros((len(self.goal.y), lag.shape[1]), np.int64)
        spread[self.learned.rows] = np.rint(lag)
        return spread


def _requiring(ledger: Ledger, requirements: Iterable[Requirement]) -> Ledger:
    return ledger.asking(ledger.ask.requiring(requirements))


def _overall(ledger: Ledger) -> Ledger:
    return _requiring(ledger, (each for each in ledger.ask.requirements if each.rate.by is None))
