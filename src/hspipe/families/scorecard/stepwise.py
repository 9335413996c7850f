"""Stepwise logistic regression that selects a scorecard's 0/1 features.

Features are ranked by the loss that they save, to second order, for each line of the printed card.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.families.scorecard import logistic
from hspipe.families.scorecard.binned import BinnedRows, stack_derivatives
from hspipe.families.scorecard.candidates import CandidateFinder
from hspipe.families.scorecard.logistic import Loss
from hspipe.families.scorecard.shape import CardLimits, CardShape, Feature, table_of
from hspipe.families.scorecard.signs import Signs, allowed_sign
from hspipe.families.scorecard.tuning import TUNING

_FIRST = 1e12  # more than any gain


@dataclass(frozen=True)
class Draft:
    """A card before rounding: a logistic regression on 0/1 features, with real points."""

    rows: BinnedRows
    loss: Loss
    features: Sequence[Feature]
    points: Floats  # (columns of points, 1 + features)
    scores: Floats

    @classmethod
    def blank(cls, rows: BinnedRows, loss: Loss) -> "Draft":
        scores = loss.constant()
        return cls(rows, loss, [], scores[:, :1], scores)

    @cached_property
    def shape(self) -> CardShape:
        return CardShape(self.rows.columns, self.features)

    def grown(self, lines: int, limits: CardLimits, random: np.random.Generator) -> "Draft":
        """Return a better draft of at most `lines` lines."""
        gradients, hessians = self.loss.derivatives(self.scores)
        derivatives = stack_derivatives(gradients, hessians)
        finder = CandidateFinder(self.rows, self.features, self.shape, derivatives, limits)
        offered = dict.fromkeys([*self.features, *finder.candidates(random)])
        features = [f for f in offered if allowed_sign(self.rows.columns, f) is not None]
        design = self.rows.design(features)
        start = np.pad(self.points, ((0, 0), (0, len(features) - len(self.features))))
        blocks = logistic.hessian_blocks(design, hessians)
        rhs = (blocks @ start[:, :, None])[:, :, 0] - logistic.gradient(design, gradients, start)
        tableau = Tableau(blocks, rhs, len(self.features) + 1)
        stepwise = Stepwise(self.rows, features, tableau, Signs(self.rows.columns, features))
        kept = stepwise.select(self.shape.copy(), lines, limits)
        guesses, kept_design = (start[:, kept], tableau.values[:, kept]), design[kept]
        start[:, kept] = min(
            guesses, key=lambda points: self.loss.value(logistic.scores_of(points, kept_design))
        )
        while True:
            block = blocks[:, kept][:, :, kept]
            points = logistic.refit(kept_design, self.loss, start[:, kept], block, steps=5)
            chosen = [features[index - 1] for index in kept[1:]]
            is_allowed = ~Signs(self.rows.columns, chosen).are_wrong(points)
            if is_allowed.all():
                scores = logistic.scores_of(points, kept_design)
                return Draft(self.rows, self.loss, chosen, points, scores)
            kept, kept_design = kept[is_allowed], kept_design[is_allowed]


class Tableau:
    """The sweep operator on `b'Ab/2 - r'b`, for each column of points at once.

    `values` holds the best coefficient of each active feature, and the residual of each other one.
    """

    def __init__(self, blocks: Floats, rhs: Floats, active: int) -> None:
        inverse = np.linalg.inv(blocks[:, :active, :active])
        cross = inverse @ blocks[:, :active, active:]
        rest = blocks[:, active:, active:] - blocks[:, active:, :active] @ cross
        self.matrix = np.block([[-inverse, cross], [cross.transpose(0, 2, 1), rest]])
        own = rhs[:, None, :active]
        self.values = np.hstack([(own @ inverse)[:, 0], rhs[:, active:] - (own @ cross)[:, 0]])
        self.is_active = np.arange(rhs.shape[1]) < active
        self._diagonal = np.einsum("kii->ki", self.matrix).copy()
        # The sweeps so far, as rank-one updates that are applied only to the rows that are read.
        self._updates = np.empty((len(rhs), 0, rhs.shape[1]))
        self._pivots = np.empty((len(rhs), 0))

    def gains(self) -> Floats:
        """Return twice what each feature would save by entering, or lose by leaving."""
        return np.asarray((self.values**2 / (np.abs(self._diagonal) + 1e-300)).sum(axis=0))

    def toggle(self, index: int) -> None:
        shares = (self._updates[:, :, index] / self._pivots)[:, None]
        row = self.matrix[:, index] - (shares @ self._updates)[:, 0]
        pivot, value = row[:, [index]], self.values[:, [index]]
        sign = -1 if self.is_active[index] else 1
        row[:, index] -= sign
        self.values -= row * value / pivot
        self._diagonal -= row**2 / pivot
        self._diagonal[:, index] = -1 / pivot[:, 0]
        self.matrix[:, index, index] -= 2 * sign
        self._updates = np.concatenate([self._updates, row[:, None]], axis=1)
        self._pivots = np.hstack([self._pivots, pivot])
        self.is_active[index] ^= True


class Stepwise:
    """Chooses among features. Index 0 is the constant, and index i is feature i - 1."""

    def __init__(
        self, rows: BinnedRows, features: Sequence[Feature], tableau: Tableau,
        signs: Signs | None = None,
    ) -> None:  # fmt: skip
        self.columns, self.features = rows.columns, features
        self.tableau, self.signs = tableau, signs
        fixed = (len(f) == 1 and f[0].bins in self.columns[f[0].column].fixed for f in features)
        self.is_fixed = np.array([False, *fixed])  # these have their lines already
        self.by_table: dict[tuple[int, ...], list[int]] = {}
        for index, feature in enumerate(features, 1):
            self.by_table.setdefault(table_of(feature), []).append(index)

    def select(self, shape: CardShape, lines: int, limits: CardLimits) -> Array:
        """Fill the card, drop what has become weak, and fill it again."""
        bar = max(TUNING.drop_share * self.fill(shape, lines, limits), TUNING.min_gain)
        filled = self.tableau.is_active.sum()
        while True:
            gains = self._gains(limits)
            gains[0] = gains[~self.tableau.is_active] = np.inf
            if gains.min() >= bar:
                break
            self.tableau.toggle(int(gains.argmin()))
        if len(kept := np.flatnonzero(self.tableau.is_active)) < filled:
            features = [self.features[index - 1] for index in kept[1:]]
            self.fill(CardShape(self.columns, features), lines, limits)
        return np.flatnonzero(self.tableau.is_active)

    def _gains(self, limits: CardLimits) -> Floats:
        """A fixed split comes before all others. A wrong sign, or a weak turn, gains nothing."""
        gains, points = self.tableau.gains(), self.tableau.values
        if self.signs is None:
            return gains
        is_turn = self.signs.are_turns(points, self.tableau.is_active)
        gains[is_turn & (gains < limits.turn_gain)] = 0
        gains[self.is_fixed] += _FIRST
        return np.where(self.signs.are_wrong(points), 0, gains)

    def fill(
        self, shape: CardShape, lines: int, limits: CardLimits, least: float = TUNING.min_gain
    ) -> float:
        """Add features while they fit. Return the gain per line of the first that does not."""
        tableau, features = self.tableau, self.features
        costs, crowded_out = np.full(len(features) + 1, np.inf), 0.0

        def price(indices: Sequence[int]) -> None:
            for index in indices:
                if not tableau.is_active[index]:
                    costs[index] = max(shape.added_lines(features[index - 1]), TUNING.min_line_cost)

        price(range(1, len(costs)))
        while True:
            merits = self._gains(limits) / costs
            best = int(merits.argmax())
            if merits[best] <= least:
                return crowded_out
            feature, costs[best] = features[best - 1], np.inf
            if not shape.admits(feature, limits):
                continue
            if shape.printed + shape.added_printed(feature) > limits.lines:
                crowded_out = max(crowded_out, float(merits[best]))
                continue  # a smaller feature may still fit
            if shape.lines + shape.added_lines(feature) > lines:
                return max(crowded_out, float(merits[best]))
            tableau.toggle(best)
            shape.add(feature)
            price(self.by_table[table_of(feature)])
