"""Subjects and times: reading them, splitting by them, and noticing them where they are unsaid."""

import numpy as np
import pandas as pd
import pytest

from hspipe.data.duplicates import count_copies
from hspipe.data.periods import periods_of
from hspipe.data.splits import Splitter, calibration_split, make_folds
from hspipe.data.structure import RowStructure, take_structure
from hspipe.data.times import read_times
from hspipe.errors import InputError


def every_split(labels, structure, seed):
    yield from Splitter(labels, structure).folds(4, np.random.default_rng(seed))
    yield map(np.flatnonzero, calibration_split(len(labels), seed, structure))
    for scheme in ("stratified", "holdout"):
        for role in make_folds(labels, scheme, 3, seed, structure):
            yield np.flatnonzero(np.isin(role, ["f", "v"])), np.flatnonzero(role == "t")


@pytest.mark.parametrize("given", ["subjects", "times", "subjects and times"])
def test_no_split_shares_a_subject_or_tests_on_the_past(given):
    for seed in range(15):
        random = np.random.default_rng(seed)
        subjects = random.choice(40, 300, p=random.dirichlet(np.ones(40)))
        times = random.integers(random.choice([2, 5, 1000]), size=300)
        structure = RowStructure(
            subjects if "subjects" in given else None, pd.Index(times) if "times" in given else None
        )
        for train, test in every_split(random.integers(3, size=300), structure, seed):
            assert min(len(train), len(test)) > 0
            assert not set(train) & set(test)
            assert "subjects" not in given or not set(subjects[train]) & set(subjects[test])
            assert "times" not in given or times[train].max() < times[test].min()


def test_folds_by_subject_test_each_row_once_and_share_out_a_rare_class():
    subjects = np.repeat(np.arange(40), 5)
    labels = np.isin(np.arange(200), [0, 7, 14, 21]).astype(int)
    folds = Splitter(labels, RowStructure(subjects)).folds(4, np.random.default_rng(0))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(200))
    assert [labels[test].sum() for _, test in folds] == [1, 1, 1, 1]


def test_calibration_takes_the_latest_third():
    times = np.random.default_rng(0).permutation(90)
    fitting, calibration = calibration_split(90, 0, RowStructure(times=pd.Index(times)))
    assert (calibration == (times >= 60)).all()
    assert (fitting == ~calibration).all()


def test_a_subject_with_most_of_the_rows_does_not_prevent_a_test():
    subjects, times = np.tile([0] * 12 + [1, 2, 3, 4], 3), np.repeat([1, 2, 3], 16)
    for seed in range(10):
        calibration = calibration_split(48, seed, RowStructure(subjects, pd.Index(times)))[1]
        assert subjects[calibration].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "written",
    [
        ["2023-12-31", "2024-01-02", "2024-10-01"],
        ["31/12/2023", "02/01/2024", "01/10/2024"],
        ["12/31/23", "1/2/24", "10/1/24"],
        ["Dec-2023", "Jan-2024", "Oct-2024"],
        ["2023Q4", "2024Q1", "2024Q4"],
        ["2024-01-01T12:00+05:00", "2024-01-01T08:00Z", "2024-01-01T04:00-05:00"],
        ["9", "10", "100"],
        pd.Categorical(["spring", "summer", "autumn"], ["spring", "summer", "autumn"], True),
    ],
)
def test_times_are_ordered_as_they_happened(written):
    assert read_times(pd.Series(written)[::-1], "times").argsort().tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["2024-01-31", "2024-02-30", "soon"], "cannot be read: '2024-02-30'.*'soon'"),
        (["01/02/2024", "02/01/2024", "03/01/2024"], "the day or the month may come first"),
        (["1", "2", "late"], "holds numbers, but also 'late'"),
    ],
)
def test_unclear_times_are_refused(written, message):
    with pytest.raises(InputError, match=message):
        read_times(pd.Series(written), "times")


@pytest.mark.parametrize(
    ("times", "first", "count"),
    [
        (pd.date_range("2024-01-01", periods=5), "2024-01-01", 5),
        (pd.date_range("2024-01-01", periods=28), "week of 2024-01-01", 4),
        (pd.date_range("2024-01-01", periods=366), "2024-01", 12),
        (pd.date_range("2024-01-01", periods=700), "2024Q1", 8),
        (pd.Index([2021, 2020, 2021]), "2020", 2),
        (pd.Index(range(60)), "0 to 9", 6),
    ],
)
def test_periods_follow_the_calendar(times, first, count):
    periods = periods_of(times)
    assert (periods.names[0], len(periods.names)) == (first, count)
    assert (np.diff(periods.of_row[times.argsort()]) >= 0).all()


def visits():
    random, patient = np.random.default_rng(0), np.repeat(np.arange(100), 4)
    return pd.DataFrame(
        {"age": random.uniform(20, 80, 100)[patient], "dose": random.integers(90, size=400)}
    ), patient


@pytest.mark.parametrize(
    ("name", "written"),
    [("patient_id", int), ("CustomerNo", int), ("k", int), ("k", "P{:03}".format)],
)
def test_a_subjects_id_is_noticed_by_its_name_or_its_values(name, written):
    X, patient = visits()
    rest, structure = take_structure(X.assign(**{name: list(map(written, patient))}), None, None)
    assert list(rest) == ["age", "dose"]
    assert structure.clues.subject_ids == (name,)


def test_measurements_and_common_categories_are_not_ids():
    X = visits()[0].assign(shop_id=np.arange(400) % 8, paid=np.arange(400) % 70)
    X = X.assign(age=X["age"].round()).sort_values("dose")
    assert list(take_structure(X, None, None)[0]) == list(X)


def test_with_subjects_given_only_codes_that_they_share_stay():
    X, patient = visits()
    X = X.assign(family=patient // 2, patient_id=patient, product_id=np.arange(400) % 60)
    assert list(take_structure(X, "family", None)[0]) == ["age", "dose", "product_id"]


def test_copies_are_told_from_rows_that_are_alike_by_chance():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(300, 3)), random.integers(2, size=300)
    rows = np.r_[:300, :100]
    assert count_copies(X, y) == 0
    assert count_copies(X[rows], y[rows]) == 100
    assert count_copies(X > 0, y) == 0
