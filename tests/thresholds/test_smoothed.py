"""The smoothed solve, against trying every pair of thresholds for two groups."""

from itertools import product

import numpy as np
import pytest

import hspipe as hs
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.smoothed import Movable, SmoothedProblem

ROWS = 3000


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "case",
    [
        {"subject_to": [hs.gap(hs.selection_rate(1, by="g")) <= 0.03]},
        {"maximize": hs.f1(1), "subject_to": [hs.gap(hs.recall(1, by="g")) <= 0.03]},
        {"maximize": hs.recall(1), "subject_to": [hs.precision(1, by="g") >= 0.8]},
    ],
)
def test_it_comes_near_the_best_pair_of_thresholds(case, seed):
    random = np.random.default_rng(seed)
    group = random.integers(2, size=ROWS)
    scores = np.column_stack([np.zeros(ROWS), random.normal(1.5 * group - 1, 1.5)])
    y = (scores[:, 1] > random.logistic(size=ROWS)) * 1
    rates = RateConstraints.plain(
        Specification.resolve(np.arange(2), **case), y, {"g": group.astype(str)}
    )
    directions, objective = np.column_stack([np.ones(ROWS), group]), ExpectedObjective.of(rates)

    def judged(amounts):
        predicted = (scores + directions @ amounts).argmax(axis=1)
        return rates.totals(rates.counts(predicted)), objective.value(predicted)

    grid = product(np.arange(-3, 3, 0.1), repeat=2)
    tried = [judged(np.array([[0, first], [0, second - first]])) for first, second in grid]
    best = max(value for totals, value in tried if (totals >= 0).all())

    free, amounts = np.array([[False, True]] * 2), np.zeros((2, 2))
    problem = SmoothedProblem(
        [Movable(rates, scores, directions)],
        rates.strata.of_row,
        objective,
        1 / ROWS,
        free,
        random,
    )
    assert judged(amounts)[0].min() < -30
    for width in (0.3, 0.15, 0.05, 0.05):
        amounts = problem.solve(amounts, [judged(amounts)[0]], width, gently=False)
    totals, value = judged(amounts)
    assert totals.min() > -5  # rows of the 3,000, which the exact sweep then mends
    assert value > best - 0.01
    assert not amounts[~free].any()
