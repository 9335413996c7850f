"""From a draft to a card that meets the requirements, on the training rows and out of fold.

Moving the base alone is usually enough. With groups, or with many classes, a smoothed solve moves
the points first. They are then rounded anew, and single cells make up for the last few rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, by_class
from hspipe.families.scorecard.group_directions import GroupDirections
from hspipe.families.scorecard.point_moves import OUT_OF_FOLD, TRAINING, ScoredCard
from hspipe.families.scorecard.rounding import Rounding
from hspipe.families.scorecard.size_path import Learned
from hspipe.rates.language import Requirement
from hspipe.rates.ledger import Ledger
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.smoothed import Movable, SmoothedProblem

_WIDTHS = (0.3, 0.2, 0.15)  # of the smoothing, in log-odds
# A long table is planned on a sample, if that leaves enough rows of the rarest class.
_PLANNING_CELLS, _RARE_ROWS = 200_000, 2000
_GAP_NOISE = 0.025  # the variance for each row that a gap may be off by, out of fold

_Found = tuple[ScoredCard, Ints]  # with the excess of the out-of-fold totals, for all rows


@dataclass(frozen=True)
class _Sample:
    """Some of the rows, with what a card is judged by on them."""

    goal: Goal
    out_of_fold: Ledger  # what should hold there
    objective: ExpectedObjective
    rows: Ints | slice  # among all rows

    @cached_property
    def firm(self) -> Ledger:
        """A gap is too noisy to hold exactly out of fold, where only luck could give it."""
        return self.out_of_fold.keeping(lambda each: not each.rate.gap)

    def on_rows(self, rows: Ints) -> _Sample:
        parts = self.goal.on_rows(rows), self.out_of_fold.on_rows(rows)
        return _Sample(*parts, self.objective.on_rows(rows), rows)

    def scored(self, card: Card, excess: Ints) -> ScoredCard:
        ledgers = self.goal.ledger, self.firm
        return ScoredCard(card, self.goal.X, ledgers, self.objective, excess[self.rows])

    def totals(self, scored: ScoredCard) -> list[Floats]:
        """Return by how many rows each condition is met, in training and out of fold."""
        pays, _, unit = self.out_of_fold.conditions
        firm = {str(each.tolist()) for each in self.firm.conditions.pays}
        is_gap = np.array([str(each.tolist()) not in firm for each in pays], bool)
        spans = np.ptp(pays.astype(float), axis=2) * unit[:, None]
        noise = np.sqrt(_GAP_NOISE * spans**2 @ self.out_of_fold.sizes) * is_gap
        own, new = scored.counts(TRAINING), scored.counts(OUT_OF_FOLD)
        return [self.goal.ledger.totals(own), self.out_of_fold.totals(new) + noise]


class ConstraintRepair:
    def __init__(
        self, goal: Goal, learned: Learned, trends: Mapping[Source, int], budget: Budget,
        random: np.random.Generator,
    ) -> None:  # fmt: skip
        self.goal, self.learned, self.trends = goal, learned, trends
        self.budget, self.random = budget, random
        self.rounding = Rounding(learned.draft)
        self.plain, self.scale = self.rounding.card()
        own, unseen, log_odds = learned.draft.scores, learned.out_of_fold, None
        self.excess = np.zeros(own.T.shape) if unseen is None else (unseen - own).T
        if unseen is not None:
            totals = self.plain.totals(goal.X) + self._for_all_rows(self.scale * self.excess)
            log_odds = by_class(totals) / self.scale
        aimed = goal.ledger.keeping(lambda each: each.promised and unseen is not None)
        objective = ExpectedObjective.of(goal.ledger, log_odds)
        self.whole = self.part = _Sample(goal, aimed, objective, slice(None))
        self.smooths = bool(goal.ask.requirements and (goal.ask.columns or goal.n_classes > 2))
        rarest = np.bincount(goal.y, minlength=goal.n_classes).min()
        share = max(_PLANNING_CELLS / len(goal.y) / goal.n_classes, _RARE_ROWS / max(rarest, 1))
        if share < 0.7 and (goal.ask.columns or goal.n_classes > 2):
            self.part = self.whole.on_rows(np.flatnonzero(random.random(len(goal.y)) < share))

    def best(self) -> ScoredCard:
        scored, excess = min(self._tried(), key=lambda found: found[0].merit())
        if self.part is self.whole:
            return scored
        return self._finished(self.whole, scored.card, excess, passes=1)[0]

    def _tried(self) -> list[_Found]:
        sample, goal, excess = self.part, self.goal, self._for_all_rows(self.scale * self.excess)
        scored = sample.scored(self.plain, excess)

        def placed(counts: Callable[[Requirement], bool]) -> bool:
            """Place the base for some of the requirements. Return whether it meets them all."""
            scored.place_base(ledgers=[each.keeping(counts) for each in scored.ledgers])
            return all((totals >= 0).all() for totals in sample.totals(scored))

        is_met = placed(lambda each: each.rate.by is None)
        is_late = self.budget.over and (is_met or not goal.ask.columns)
        if is_late or (is_met and (goal.n_classes == 2 or not self.smooths)):
            return [(scored, excess)]
        if goal.ask.columns:
            is_met = placed(lambda each: not each.rate.gap)
        offsets = by_class((scored.card.base - self.plain.base)[None] / self.scale)[0]
        found = list(self._smoothed(offsets)) if self.smooths else []
        if is_met:
            found.append((scored, excess))
        # With the base alone, only luck in single cells can meet requirements by group.
        elif not goal.ask.columns or all(each.merit().training for each, _ in found):
            scored.place_base()
            found.append(self._finished(sample, scored.card, excess))
        return found

    def _finished(self, sample: _Sample, card: Card, excess: Ints, passes: int = 4) -> _Found:
        """With groups the cells go first: the base closes a gap by giving all rows one class."""
        scored = sample.scored(card, excess)
        if not self.goal.ask.columns:
            scored.place_base(passes)
        if self.goal.ask.columns or scored.merit().training:
            scored.repair(self.trends, replace(sample.goal, near=self.plain).gain_unit, self.budget)
            scored.place_base(passes)
        return scored, excess

    def _smoothed(self, offsets: Floats) -> Iterator[_Found]:
        """Yield cards from ever less smoothing, each corrected by the exact counts of the last."""
        directions = GroupDirections.of(self.learned, self.goal, offsets, self.random)
        problem, columns = self._problem(directions), slice(self.goal.n_classes == 2, None)
        start = np.zeros(problem.free.shape)
        start[0] = offsets
        draft = directions.draft
        rounding = self.rounding if draft is self.learned.draft else Rounding(draft)

        def moved(amounts: Floats) -> tuple[Card, Ints]:
            (own, unseen), amounts = directions.values, amounts[:, columns]
            card, scale = rounding.card(amounts.T @ directions.points)
            return card, self._for_all_rows(scale * (self.excess + (unseen - own) @ amounts))

        # With groups there are local optima, and each way of starting avoids some of them.
        for gently in (False, True) if self.goal.ask.columns else (False,):
            amounts, (card, excess) = start, moved(start)
            for width in _WIDTHS:
                if self.budget.over:
                    return
                exact = self.part.totals(self.part.scored(card, excess))
                amounts = problem.solve(amounts, exact, width, gently and width == _WIDTHS[0])
                card, excess = moved(amounts)
                yield self._finished(self.part, card, excess)

    def _problem(self, directions: GroupDirections) -> SmoothedProblem:
        goal, used, own = self.part.goal, self.learned.rows, self.learned.draft.scores.T
        samples = [
            Movable(goal.ledger, by_class(own), directions.values[TRAINING]),
            Movable(self.part.out_of_fold, by_class(own + self.excess), directions.values[-1]),
        ]
        free = np.ones((len(directions.points), goal.n_classes), bool)
        if goal.n_classes == 2:
            free[:, 0] = False
        else:
            grouped = goal.ledger.keeping(lambda each: each.rate.by is not None)
            free[1:] = grouped.conditions.pays.any(axis=(0, 1))
        kinds, objective = self.goal.ledger.kinds.of_row[used], self.whole.objective.on_rows(used)
        row_gain = replace(goal, near=self.plain).gain_unit
        return SmoothedProblem(samples, kinds, objective, row_gain, free, self.random)

    def _for_all_rows(self, excess: Floats) -> Ints:
        """Rows that the draft never saw are out of fold as they are."""
        spread = np.zeros((len(self.goal.y), excess.shape[1]), np.int64)
        spread[self.learned.rows] = np.rint(excess)
        return spread
