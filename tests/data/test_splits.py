from collections import Counter

import numpy as np
import pytest

from hspipe.data.splits import make_folds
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
