from collections import Counter

import numpy as np
import pytest

from hspipe.data.splits import Folds, Splitter, fitting_rows, make_folds, weighted_sample
from hspipe.errors import InputError

LABELS = np.repeat(["a", "b"], [24, 8])


def test_stratified_folds_test_each_row_once_and_keep_class_shares():
    roles = make_folds(LABELS, "stratified")
    assert (roles == "t").sum(axis=0).tolist() == [1] * 32
    assert [Counter(LABELS[role == "t"]) for role in roles] == [{"a": 6, "b": 2}] * 4


def test_holdout_folds_are_a_half_and_two_quarters():
    roles = make_folds(LABELS, "holdout", n_folds=2)
    assert [Counter(role) for role in roles] == [{"f": 16, "v": 8, "t": 8}] * 2
    assert (roles[0] != roles[1]).any()


def test_no_scheme_trains_on_every_row():
    assert make_folds(LABELS, "none").tolist() == [["f"] * 32]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LABELS, "stratifed"), "Did you mean 'stratified'"),
        ((LABELS, "stratified", 1), "at least 2"),
        ((LABELS, "stratified", 9), "Class 'b' has 8 of the 9 rows"),
        ((LABELS[:25], "holdout"), "Class 'b' has 1 of the 4 rows"),
        ((LABELS, "holdout", 4, -1), "seed"),
    ],
)
def test_impossible_folds_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        make_folds(*arguments)


@pytest.mark.parametrize(("rows", "count"), [(3, 5), (41, 4), (200, 6)])
def test_validation_folds_test_each_row_once_and_share_out_each_stratum(rows, count):
    random = np.random.default_rng(0)
    strata = random.choice(3, rows, p=[0.7, 0.25, 0.05])
    splits = Splitter(strata).folds(count, random)
    assert len(splits) == min(rows, count)
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(rows))
    assert all(sorted([*train, *test]) == list(range(rows)) for train, test in splits)
    sizes = [np.bincount(strata[split.test], minlength=3) for split in splits]
    assert np.ptp(sizes, axis=0).max() <= 1


def test_calibration_rows_are_in_no_fold():
    fitting = fitting_rows(90, seed=3)
    splits = Splitter(np.zeros(60, int)).folds(5, np.random.default_rng(0))
    folds = Folds.among(np.flatnonzero(fitting), splits)
    assert np.array_equal(folds.numbers(90) >= 0, fitting)
    assert all(fitting[train].all() for train, _ in folds.splits)


def test_a_weighted_sample_keeps_small_strata_and_stands_for_all_rows():
    strata = np.repeat([0, 1], [20_000, 50])
    rows, weights = weighted_sample(strata, np.ones(20_050), 2000, np.random.default_rng(0))
    assert np.bincount(strata[rows]) == pytest.approx([1950, 50], rel=0.07)
    assert np.bincount(strata[rows], weights) == pytest.approx([20_000, 50], rel=0.07)
