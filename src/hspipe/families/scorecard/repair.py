"""Turning a fitted draft into a card that meets the requirements, in training and out of fold.

Moving the base alone is usually enough. With groups, or with many classes, a smoothed solve moves
the points first. They are then rounded anew, and single cells make up for the last few rows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.cards.card import Card, by_class
from hspipe.families.scorecard.cutoffs import Cutoffs
from hspipe.families.scorecard.group_directions import GroupDirections, group_directions
from hspipe.families.scorecard.point_moves import OUT_OF_FOLD, TRAINING, ScoredCard
from hspipe.families.scorecard.rounding import Rounding
from hspipe.families.scorecard.size_path import Learned
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.language import Requirement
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

    problem: TrainingProblem
    out_of_fold: RateConstraints  # what should hold there
    objective: ExpectedObjective
    rows: Ints | slice  # among all rows

    @cached_property
    def firm(self) -> RateConstraints:
        """A gap is too noisy to hold exactly out of fold, where only luck could give it."""
        return self.out_of_fold.keeping(lambda each: not each.rate.gap)

    def on_rows(self, rows: Ints) -> "_Sample":
        parts = self.problem.on_rows(rows), self.out_of_fold.on_rows(rows)
        return _Sample(*parts, self.objective.on_rows(rows), rows)

    def scored(self, card: Card, excess: Ints) -> ScoredCard:
        constraints = self.problem.rates, self.firm
        return ScoredCard(card, self.problem.X, constraints, self.objective, excess[self.rows])

    def totals(self, scored: ScoredCard) -> list[Floats]:
        """Return by how many rows each condition is met, in training and out of fold."""
        coefs, _, unit = self.out_of_fold.conditions
        firm = {str(each.tolist()) for each in self.firm.conditions.coefs}
        is_gap = np.array([str(each.tolist()) not in firm for each in coefs], bool)
        spans = np.ptp(coefs.astype(float), axis=2) * unit[:, None]
        noise = np.sqrt(_GAP_NOISE * spans**2 @ self.out_of_fold.sizes) * is_gap
        own, new = scored.counts(TRAINING), scored.counts(OUT_OF_FOLD)
        return [self.problem.rates.totals(own), self.out_of_fold.totals(new) + noise]


class ConstraintRepair:
    def __init__(
        self, problem: TrainingProblem, learned: Learned, budget: Budget,
        random: np.random.Generator, scale: float | None = None,
    ) -> None:  # fmt: skip
        """`scale` is the points for one unit of the draft's scores, if the user sets them."""
        self.problem, self.learned, self.budget, self.random = problem, learned, budget, random
        self.columns = {bins.source: bins for bins in learned.draft.rows.columns}
        self.rounding = Rounding(learned.draft, scale)
        self.plain, self.scale = self.rounding.card()
        own, unseen, log_odds = learned.draft.scores, learned.out_of_fold, None
        self.excess = np.zeros(own.T.shape) if unseen is None else (unseen - own).T
        if unseen is not None:
            totals = self.plain.totals(problem.X) + self._for_all_rows(self.scale * self.excess)
            log_odds = by_class(totals) / self.scale
        evidence = self.plain.scores(problem.X) / self.scale if log_odds is None else log_odds
        self.cutoffs = Cutoffs.fit(problem, learned.weights, evidence)
        self.plain = self.cutoffs.added_to(self.plain, self.scale)
        promised = problem.rates.keeping(lambda each: each.promised and unseen is not None)
        objective = ExpectedObjective.of(problem.rates, log_odds)
        self.whole = self.part = _Sample(problem, promised, objective, slice(None))
        is_hard = bool(problem.spec.columns) or problem.n_classes > 2  # for the base alone
        self.smooths = is_hard and bool(problem.spec.requirements)
        rarest = max(np.bincount(problem.y, minlength=problem.n_classes).min(), 1)
        share = max(_PLANNING_CELLS / len(problem.y) / problem.n_classes, _RARE_ROWS / rarest)
        if share < 0.7 and is_hard:
            self.part = self.whole.on_rows(np.flatnonzero(random.random(len(problem.y)) < share))

    def best(self) -> ScoredCard:
        scored, excess = min(self._tried(), key=lambda found: found[0].merit())
        if self.part is self.whole:
            return scored
        return self._finished(self.whole, scored.card, excess, passes=1)[0]

    def _tried(self) -> list[_Found]:
        sample, problem = self.part, self.problem
        excess = self._for_all_rows(self.scale * self.excess)
        scored = sample.scored(self.plain, excess)

        def placed(counts: Callable[[Requirement], bool]) -> bool:
            """Place the base for some of the requirements. Return whether it meets them all."""
            scored.place_base(constraints=[each.keeping(counts) for each in scored.constraints])
            return all((totals >= 0).all() for totals in sample.totals(scored))

        is_met = placed(lambda each: each.rate.by is None)
        is_late = self.budget.over and (is_met or not problem.spec.columns)
        if is_late or (is_met and (problem.n_classes == 2 or not self.smooths)):
            return [(scored, excess)]
        if problem.spec.columns:
            is_met = placed(lambda each: not each.rate.gap)
        offsets = by_class((scored.card.base - self.plain.base)[None] / self.scale)[0]
        found = list(self._smoothed(offsets)) if self.smooths else []
        if is_met:
            found.append((scored, excess))
        # With the base alone, only luck in single cells can meet requirements by group.
        elif not problem.spec.columns or all(each.merit().training for each, _ in found):
            scored.place_base()
            found.append(self._finished(sample, scored.card, excess))
        return found

    def _finished(self, sample: _Sample, card: Card, excess: Ints, passes: int = 4) -> _Found:
        """With groups the cells go first: the base closes a gap by giving all rows one class."""
        scored = sample.scored(card, excess)
        if not self.problem.spec.columns:
            scored.place_base(passes)
        if self.problem.spec.columns or scored.merit().training:
            row_gain = replace(sample.problem, near=self.plain).gain_unit
            scored.repair(self.columns, row_gain, self.budget)
            scored.place_base(passes)
        return scored, excess

    def _smoothed(self, offsets: Floats) -> Iterator[_Found]:
        """Yield cards from ever less smoothing, each corrected by the exact counts of the last."""
        directions = group_directions(self.learned, self.problem, offsets, self.random)
        smoothed = self._smoothed_problem(directions)
        columns = slice(self.problem.n_classes == 2, None)  # the classes that have points
        start = np.zeros(smoothed.free.shape)
        start[0] = offsets
        draft = directions.draft
        rounding = (
            self.rounding if draft is self.learned.draft else Rounding(draft, self.rounding.scale)
        )

        def moved(amounts: Floats) -> tuple[Card, Ints]:
            (own, unseen), amounts = directions.values, amounts[:, columns]
            card, scale = rounding.card(amounts.T @ directions.points)
            card = self.cutoffs.added_to(card, scale)
            return card, self._for_all_rows(scale * (self.excess + (unseen - own) @ amounts))

        # With groups there are local optima, and each way of starting avoids some of them.
        for gently in (False, True) if self.problem.spec.columns else (False,):
            amounts, (card, excess) = start, moved(start)
            for width in _WIDTHS:
                if self.budget.over:
                    return
                exact = self.part.totals(self.part.scored(card, excess))
                amounts = smoothed.solve(amounts, exact, width, gently and width == _WIDTHS[0])
                card, excess = moved(amounts)
                yield self._finished(self.part, card, excess)

    def _smoothed_problem(self, directions: GroupDirections) -> SmoothedProblem:
        problem, used, own = self.part.problem, self.learned.rows, self.learned.draft.scores.T
        own = own + self.cutoffs.log_odds(self.problem.X, used)
        samples = [
            Movable(problem.rates, by_class(own), directions.values[TRAINING]),
            Movable(self.part.out_of_fold, by_class(own + self.excess), directions.values[-1]),
        ]
        free = np.ones((len(directions.points), problem.n_classes), bool)
        if problem.n_classes == 2:
            free[:, 0] = False
        else:
            grouped = problem.rates.keeping(lambda each: each.rate.by is not None)
            free[1:] = grouped.conditions.coefs.any(axis=(0, 1))
        strata = self.problem.rates.strata.of_row[used]
        objective = self.whole.objective.on_rows(used)
        row_gain = replace(problem, near=self.plain).gain_unit
        return SmoothedProblem(samples, strata, objective, row_gain, free, self.random)

    def _for_all_rows(self, excess: Floats) -> Ints:
        """Rows that the draft never saw are out of fold as they are."""
        spread = np.zeros((len(self.problem.y), excess.shape[1]), np.int64)
        spread[self.learned.rows] = np.rint(excess)
        return spread
