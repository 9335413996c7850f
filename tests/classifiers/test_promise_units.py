"""The promise where the independent units are subjects, or rows of unequal weight."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from benchmarks.promise_units import FAMILIES, FEATURES, amounts, sampled, subjects, true_slack
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.evidence import RequirementTest
from hspipe.rates.specification import Specification
from hspipe.thresholds.promised_margins import Decided, certified_thresholds


def rates_of(requirement, y, subject=None, **columns):
    spec = Specification.resolve(np.arange(2), subject_to=requirement)
    table = pd.DataFrame(columns, index=range(len(y)))
    rates = RateConstraints.of(spec, np.asarray(y), table, None, np.ones(len(y)), slice(None))
    return replace(rates, subjects=subject)


def passes(requirement, y, predicted, subject=None, most=None, **columns):
    test = RequirementTest(rates_of(requirement, y, subject, **columns), requirement, most)
    return all(check.passes(0.1) for check in test.checks(np.asarray(predicted, int)))


def fitted(model, rows):
    return model.fit(rows[FEATURES], rows.y, sensitive_features=rows, groups=rows.get("subject"))


def wrapper(**asked):
    return hs.ConstrainedClassifier(LogisticRegression(), confidence=0.9, **asked)


@pytest.mark.parametrize(
    ("requirement", "truth"),
    [(hs.recall(1) >= 0.7, 0.699), (hs.selection_rate(1) <= 0.3, 0.301)],
    ids=["floor", "cap"],
)
def test_a_bound_just_missed_rarely_passes_on_subjects_whose_rows_fare_alike(requirement, truth):
    random, false = np.random.default_rng(0), np.zeros(2)
    for _ in range(150):
        subject = np.repeat(np.arange(200), random.integers(1, 16, 200))
        y, predicted = np.ones(len(subject), int), (random.random(200) < truth)[subject] * 1
        false += [passes(requirement, y, predicted, each, 15) for each in (subject, None)]
    assert 3 <= false[0] <= binom.ppf(0.95, 150, 0.1)
    assert false[1] > 35  # taking the rows as independent


def test_thresholds_on_the_margin_count_subjects():
    random, false = np.random.default_rng(0), np.zeros(2)
    subject = np.repeat(np.arange(90), 8)
    for _ in range(20):
        y, margin = (random.random(90) < 0.79)[subject] * 1, random.random(90)[subject]
        for at, each in enumerate((subject, None)):
            rows = Decided(rates_of(hs.precision(1) >= 0.8, y, each), np.ones_like(y), margin)
            with suppress(hs.FloorsNotMet):
                parts = rows.on_rows(subject < 60), rows.on_rows(subject >= 60)
                certified_thresholds(*parts, rows, 0.9)
                false[at] += 1
    assert false[0] <= binom.ppf(0.95, 20, 0.1) < false[1]


def test_a_weighted_rate_is_tested_by_weight():
    y, flagged = np.arange(1000) % 10 > 0, np.ones(1000, int)
    columns = {"w": np.where(y, 1, 9)}  # precision is 0.9 by rows, and 0.5 by weight
    assert passes(hs.precision(1) >= 0.6, y * 1, flagged, **columns)
    assert not passes(hs.precision(1, weight="w") >= 0.5, y * 1, flagged, **columns)
    assert passes(hs.precision(1, weight="w") >= 0.42, y * 1, flagged, **columns)


def test_an_amount_beyond_the_range_cannot_carry_a_test_but_can_fail_it():
    asked, y = hs.recall(1, weight="w") >= 0.7, np.ones(200, int)
    weight = np.r_[1e6, np.ones(199)]
    assert not passes(asked, y, np.arange(200) < 100, most=1.0, w=weight)
    assert not passes(asked, y, np.arange(200) > 0, most=1.0, w=weight)
    assert passes(asked, y, np.arange(200) < 190, most=1.0, w=weight)


def test_a_gap_counts_subjects():
    asked, subject = hs.gap(hs.selection_rate(1, by="g")) <= 0.15, np.arange(2000)
    y, predicted, group = np.ones(2000, int), subject // 50 % 2, subject // 1000
    assert passes(asked, y, predicted, g=group)
    assert passes(asked, y, predicted, subject // 2, g=group)
    assert not passes(asked, y, predicted, subject // 50, g=group)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_promises_amounts_of_subjects_and_states_the_range(family, tmp_path):
    rows = subjects(400, np.random.default_rng(0))
    rows["weight"] = 10 * (1 + rows.subject % 3)
    asked = hs.recall(1, weight="weight") >= 0.6
    model = FAMILIES[family](confidence=0.9, minimize=hs.false_positive_rate(1), subject_to=[asked])
    promise = fitted(model, rows).promise_
    (most,) = (each.most for each in promise.ranges)
    assert most in set(rows[rows.y == 1].groupby("subject").weight.sum())
    assert promise.calibration_subjects == 133
    for words in ("rows of new subjects", "of 133 subjects", f"at most {most:g} of 'weight'"):
        assert words in promise.statement()
    new = subjects(5000, np.random.default_rng(1))
    assert 0 < true_slack(model, new.assign(weight=1 + new.subject % 3)) < 0.35
    if family != "wrapper":
        model.save(tmp_path / "model.json")
        assert hs.load(tmp_path / "model.json").promise_ == promise


def test_sampling_weights_give_a_promise_for_the_population():
    asked = [hs.precision(1, weight="weight") >= 0.5]
    model = wrapper(maximize=hs.recall(1), subject_to=asked)
    fitted(model, sampled(3000, np.random.default_rng(0)))
    assert "one row can set at most 10 of 'weight'" in model.promise_.statement()
    assert 0 < true_slack(model, sampled(100_000, np.random.default_rng(1))) < 0.2


def test_the_unit_of_an_amount_changes_nothing():
    rows = amounts(1500, np.random.default_rng(0))
    asked = [hs.recall(1, weight="weight") >= 0.6]
    model = wrapper(minimize=hs.false_positive_rate(1), subject_to=asked)
    first, second = (
        fitted(model, rows.assign(weight=rows.weight * unit)).predict(rows[FEATURES])
        for unit in (1, 2.0**-20)
    )
    assert np.array_equal(first, second)


def test_one_row_for_each_subject_gets_the_binomial_test():
    rows = sampled(600, np.random.default_rng(0)).assign(subject=range(600))
    promise = fitted(wrapper(min_precision={1: 0.7}), rows).promise_
    assert (promise.ranges, promise.calibration_subjects) == ((), None)


def test_a_refusal_counts_subjects():
    rows = subjects(60, np.random.default_rng(0))
    with pytest.raises(hs.FloorsNotMet, match=r"from \d+ subjects.*does not prove it"):
        fitted(wrapper(subject_to=[hs.recall(1) >= 0.9]), rows)
