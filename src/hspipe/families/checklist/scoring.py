"""The merit of each way to add one line to some others.

It is the objective in rows, less a penalty on violation and a cost for each line, plus a reward for
the correlation of the totals with the class. The count sees only the rows beside the cut-off. The
correlation sees all of them, so it fits less noise, and makes the other totals mean something too.
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.checklist.effects import effects_of
from hspipe.families.checklist.kernel import MASS, POSITIVES, Scores, SplitTable, score_lines
from hspipe.families.checklist.lines import Lines
from hspipe.families.checklist.splits import Splits
from hspipe.families.checklist.tuning import TUNING
from hspipe.families.training_problem import TrainingProblem


class Merits(NamedTuple):
    """Each is (splits, points), with the points from the most negative up."""

    penalized: Floats
    strict: Floats  # with a penalty that nothing makes up for
    cutoff: Ints  # at which the strict merit is reached


class LineScorer:
    def __init__(
        self, problem: TrainingProblem, splits: Splits, most_points: int, order_weight: float
    ) -> None:
        self.splits, self.effects = splits, effects_of(problem)
        self.codes = splits.codes(problem.X)
        self.points = np.arange(-most_points, most_points + 1)
        self.table = SplitTable(
            codes=self.codes,
            n_bins=np.array([bins.size for bins in splits.columns]),
            first_split=splits.column_of.searchsorted(np.arange(len(splits.columns) + 1)),
            first_member=np.cumsum([0, *map(len, splits.members)]),
            members=np.concatenate(splits.members),
        )
        channel, weight = self.effects.channel[0], self.effects.weight[0]
        self.mass = weight * self.effects.coefs[channel, MASS]
        self.positives = weight * self.effects.coefs[channel, POSITIVES]
        rarer = max(int(np.bincount(problem.y, minlength=2).min()), 1)
        self.noise = float(np.sqrt(rarer))
        self.order_reward = order_weight * rarer
        self.line_cost = TUNING.line_cost * self.noise
        self.own_costs = self.line_cost * (self.points != 0)
        self.own_costs += TUNING.point_cost * np.abs(self.points)
        self.against_trend = np.outer(splits.signs, self.points) < 0

    def work(self, n_lines: int) -> float:
        """Estimate the additions in one call of `merits`."""
        n_totals = n_lines * len(self.points) / 4 + len(self.points)
        per_total = len(self.splits) * len(self.points) * self.effects.coefs.shape[1]
        per_total += self.table.n_bins.sum() * len(self.effects.coefs)
        return float(self.codes.size * len(self.effects.weight) + n_totals * per_total)

    def merits(self, others: dict[int, int], penalty: float) -> Merits:
        totals = Lines(others, 0).totals(self.splits, self.codes)
        lowest, shape = totals.min(), self.against_trend.shape
        totals -= lowest
        scores = Scores(
            np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.empty((shape[0], 3))
        )
        score_lines(self.table, self.effects, totals, penalty, scores)
        rest = self.order_reward * self._correlations(totals, scores.moments) - self.own_costs
        rest -= self.line_cost * len(others) + TUNING.point_cost * sum(map(abs, others.values()))
        rest[self.against_trend] = -np.inf
        rest[list(others)] = np.where(self.points, -np.inf, rest[list(others)])
        return Merits(scores.merit + rest, scores.strict + rest, scores.cutoff + lowest)

    def _correlations(self, totals: Ints, moments: Floats) -> Floats:
        whole, values = self.mass.sum() or 1.0, totals.astype(float)
        rate, mean = self.positives.sum() / whole, self.mass @ values / whole
        share, positives, product = (moments.T / whole)[..., None]
        covariance = self.positives @ values / whole - rate * mean
        covariance = covariance + self.points * (positives - rate * share)
        variance = self.mass @ values**2 / whole - mean**2
        variance = variance + 2 * self.points * (product - mean * share)
        variance += self.points**2 * (share * (1 - share))
        return np.asarray(covariance / np.sqrt(np.maximum(variance * rate * (1 - rate), 1e-12)))


def rival_splits(
    problem: TrainingProblem, splits: Splits, most_points: int, lines: Lines
) -> set[int]:
    """Return the splits that do best on the count in place of each line, or beside them all."""
    scorer, rivals = LineScorer(problem, splits, most_points, order_weight=0.0), set()
    for left_out in (*lines.points, None):
        others = {at: points for at, points in lines.points.items() if at != left_out}
        merits = scorer.merits(others, TUNING.penalties[0]).penalized[:, scorer.points != 0]
        ranked = np.argsort(-merits.max(axis=1), kind="stable").tolist()
        rivals |= set([at for at in ranked if at not in lines.points][: TUNING.rivals])
    return rivals
