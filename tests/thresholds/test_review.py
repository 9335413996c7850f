"""The thresholds for review, against every pair of them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import hspipe as hs
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.thresholds import review
from hspipe.thresholds.offsets import Scored, placed_offsets

REVIEW = hs.selection_rate("review")
OBJECTIVES = (
    {}, {"minimize": REVIEW}, {"maximize": hs.recall(1)}, {"maximize": hs.f1(0)},
    {"minimize": hs.cost({(0, 1): 5, (1, 0): 3, (0, "review"): 1, (1, "review"): 1})},
    {"maximize": hs.recall(1, weight="w")},
)  # fmt: skip
REQUIREMENTS = (
    hs.precision(0) >= 0.8, hs.precision(1) >= 0.85, REVIEW <= 0.3, REVIEW >= 0.1,
    hs.recall(1, by="g") >= 0.4, hs.gap(hs.selection_rate("review", by="g")) <= 0.1,
    hs.precision(1, weight="w") >= 0.8, hs.selection_rate("review", weight="w") <= 0.25,
)  # fmt: skip


def drawn(seed, rows, whole):
    random = np.random.default_rng(seed)
    y = np.arange(rows) % 2
    total = 1.5 * y - 0.5 + random.normal(size=rows)
    listed = [REQUIREMENTS[at] for at in random.choice(len(REQUIREMENTS), 3, replace=False)]
    asked = OBJECTIVES[seed % len(OBJECTIVES)]
    spec = Specification.resolve(np.arange(2), subject_to=listed, review="review", **asked)
    columns = {"g": np.arange(rows) // 2 % 2, "w": random.integers(1, 9, rows)}
    return RateConstraints.of(spec, y, None, columns), np.rint(3 * total) if whole else total


def merit(rates, predicted):
    value = rates.spec.sense * rates.value(rates.counts(predicted, rates.weight))
    return round(rates.violation(rates.counts(predicted)), 7), -round(value, 9)


def placed(rates, leads, whole):
    scores = review.review_scores(leads, rates)
    return (scores + placed_offsets([Scored(rates, scores)], whole=whole)).argmax(axis=1)


@pytest.mark.parametrize("seed", range(24))
def test_no_two_cut_offs_do_better(seed):
    whole = seed >= 12
    rates, total = drawn(seed, 24, whole)
    if seed % 4 == 3:  # overrides take the first rows
        forced = np.append([0, 1, 2, 1], np.full(20, -1))
        rates = replace(rates, strata=rates.strata.overridden(forced))
    cuts = [*np.unique(total), np.inf]
    ranges = ((low, high) for low, high in product(cuts, cuts) if low <= high)
    best = min(merit(rates, np.select([total < a, total >= b], [0, 1], 2)) for a, b in ranges)
    assert merit(rates, placed(rates, np.column_stack([-total, total]), whole)) == best


@pytest.mark.parametrize("seed", range(6))
def test_no_two_thresholds_on_the_margin_do_better(seed):
    rates, total = drawn(seed, 24, False)
    leader, margin = (total > 0) * 1, np.abs(total)
    pairs = product([*margin[leader == 0], np.inf], [*margin[leader == 1], np.inf])
    best = min(merit(rates, np.where(margin >= np.take(at, leader), leader, 2)) for at in pairs)
    leads = np.where(leader[:, None] == [0, 1], margin[:, None], -np.inf)
    assert merit(rates, placed(rates, leads, False)) == best


@pytest.mark.parametrize("seed", range(6))
def test_a_refined_grid_ends_within_a_few_rows_of_all_pairs(seed, monkeypatch):
    rates, total = drawn(seed, 600, False)
    leads = np.column_stack([-total, total])
    refined = merit(rates, placed(rates, leads, False))
    monkeypatch.setattr(review, "_MOST_PLACES", 1000)
    exact = merit(rates, placed(rates, leads, False))
    assert exact <= refined
    assert refined == pytest.approx(exact, abs=0.01)


def test_totals_that_no_row_had_are_not_left_to_review():
    spec = Specification.resolve(np.arange(2), review="review")
    rates, total = RateConstraints.plain(spec, np.array([0, 1])), np.array([0.0, 9.0])
    scores = review.review_scores(np.column_stack([-total, total]), rates)
    highest_of_first, minus_lowest_of_second, _ = placed_offsets(
        [Scored(rates, scores)], whole=True
    )
    assert highest_of_first + 1 == -minus_lowest_of_second
