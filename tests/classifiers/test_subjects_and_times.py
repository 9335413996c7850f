"""`groups=` and `times=` in every estimator, and the warnings that a promise is likely void."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hspipe as hs
from hspipe.data.splits import Splitter
from hspipe.display.period_text import period_lines
from hspipe.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")
FLOOR = {"maximize": "recall", "min_precision": {1: 0.6}}
PROMISE = {**FLOOR, "confidence": 0.8}
ESTIMATORS = {
    "score": lambda **given: hs.ScoreClassifier(search_effort=0.02, **given),
    "tree": lambda **given: hs.TreeClassifier(search_effort=0.02, max_depth=1, **given),
    "card": lambda **given: hs.ScorecardClassifier(max_pairs=0, **given),
    "wrapper": lambda **given: hs.ConstrainedClassifier(LogisticRegression(), **given),
}
wrapped = ESTIMATORS["wrapper"]


def loans(rows=600, drift=0.0, seed=0):
    """Three rows for each customer, in six months. With `drift`, class 1 grows rarer."""
    random = np.random.default_rng(seed)
    X, month = pd.DataFrame(random.normal(size=(rows, 2)), columns=["a", "b"]), np.arange(rows) % 6
    y = (X["a"] + random.normal(0, 0.6, rows) > drift * (month - 2.5)).to_numpy(int)
    opened = pd.to_datetime([f"2024-{each + 1:02}-15" for each in month])
    return X, y, random.permutation(rows) // 3, opened


def notes(model):
    return " ".join(model.notes_)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_split_of_a_fit_knows_the_subjects_and_times(kind, monkeypatch):
    (X, y, customer, opened), deal, seen = loans(), Splitter.deal, []

    def checked(self, *arguments):
        subjects, times = self.structure.subjects, self.structure.times
        for train, test in (splits := deal(self, *arguments)):
            assert not set(subjects[train]) & set(subjects[test])
            assert times[train].max() < times[test].min()
            seen.append(times.max())
        return splits

    monkeypatch.setattr(Splitter, "deal", checked)
    table = X.assign(who=customer, opened=opened)
    model = ESTIMATORS[kind](**PROMISE).fit(table, y, groups="who", times="opened")
    assert max(seen) == pd.Timestamp("2024-04-15")
    assert "the latest rows, of 2024-05-15 to 2024-06-15" in model.promise_.statement()
    assert list(model.feature_names_in_) == ["a", "b"]
    assert (model.predict(table) == model.predict(X)).all()


def test_a_frontier_keeps_subjects_apart(monkeypatch):
    (X, y, customer, _), deal, seen = loans(), Splitter.deal, []
    monkeypatch.setattr(
        Splitter, "deal", lambda self, *rest: seen.append(self.structure) or deal(self, *rest)
    )
    points = hs.frontier(ESTIMATORS["card"](), X.assign(who=customer), y, 1, [0.8], groups="who")
    assert list(points[0].model.feature_names_in_) == ["a", "b"]
    assert {len(set(structure.subjects)) for structure in seen} == {200}


def test_a_frontier_warns_once_of_a_subjects_id():
    X, y, customer, _ = loans(150)
    with pytest.warns(UserWarning, match="looks like a subject's ID") as caught:
        hs.frontier(ESTIMATORS["card"](), X.assign(customer_id=customer), y, 1, [0.6, 0.7])
    assert sum("subject's ID" in str(each.message) for each in caught) == 1


class Stranger(ClassifierMixin, BaseEstimator):
    """It gets each row's subject and time as features, and scores only new subjects' later rows."""

    def fit(self, X, y, groups, times=None):
        assert (X[:, 1] == (X[0, 1] if times is None else times)).all()
        assert len(set(zip(groups, X[:, 0], strict=True))) == len(set(groups))
        self.classes_, self.seen_ = np.unique(y), X
        return self

    def decision_function(self, X):
        is_new = ~np.isin(X[:, 0], self.seen_[:, 0]) & (X[:, 1] > self.seen_[:, 1].max())
        return np.where(is_new, X[:, 2], -99.0)


def test_the_wrapper_counts_only_rows_that_are_new_to_the_model_that_scored_them():
    X, y, customer, opened = loans()
    model = hs.ConstrainedClassifier(Stranger(), **PROMISE)
    model.fit(np.c_[customer, opened.month, X["a"]], y, groups=customer, times=opened.month)
    assert model.training_.rows == model.counted_rows_.sum() > 200
    assert (model.training_scores_[model.counted_rows_] > -50).all()


def test_a_wrapped_search_by_group_gets_the_subjects():
    X, y, customer, _ = loans()
    search = GridSearchCV(LogisticRegression(), {"C": [1]}, cv=GroupKFold(2))
    assert hs.ConstrainedClassifier(search).fit(X, y, groups=customer).score(X, y) > 0.75


def test_two_periods_are_enough_for_a_promise():
    X, y, _, opened = loans()
    model = ESTIMATORS["card"](**PROMISE).fit(X, y, times=opened.quarter)
    assert (model.promise_.tested_times, model.promise_.calibration_rows) == ("2", 300)


def test_each_period_is_counted_and_saved(tmp_path):
    X, y, customer, opened = loans()
    model = ESTIMATORS["card"](**PROMISE).fit(X, y, groups=customer, times=opened)
    model.save(tmp_path / "model.json")
    loaded, claimed = hs.load(tmp_path / "model.json"), model.predict(X) == 1
    assert loaded.promise_.statement() == model.promise_.statement()
    assert loaded.training_.periods == model.training_.periods
    for month, period in zip(range(1, 7), loaded.training_.periods, strict=True):
        own = claimed & (opened.month == month)
        check = next(each for each in period.floors if each.kind == "precision")
        assert (period.name, check.hits, check.total) == (f"2024-0{month}", y[own].sum(), own.sum())


def test_a_period_that_lacks_a_class_or_a_group_says_so():
    X, y, _, opened = loans()
    y[opened.month == 5] = 0
    sex = pd.DataFrame({"sex": np.where((X["b"] > 0) | (opened.month == 6), "f", "m")})
    model = wrapped(subject_to=[hs.gap(hs.recall(1, by="sex")) <= 0.3])
    model.fit(X, y, sensitive_features=sex, times=opened)
    assert period_lines(model.training_.periods)[-2:] == [
        "  2024-05  100 rows  none that it counts",
        "  2024-06  100 rows  one group only",
    ]


def test_periods_disagree_only_where_the_rows_change():
    for seed in range(2):
        for drift in (0.0, -0.3):
            X, y, _, opened = loans(1800, drift, seed)
            model = wrapped(**PROMISE).fit(X, y, times=opened)
            assert ("The periods already disagree" in notes(model)) == bool(drift)


@pytest.mark.parametrize("drift", [0.0, 0.3])
def test_a_change_over_an_unsaid_time_is_noticed_even_if_the_model_evens_it_out(drift):
    X, y, _, opened = loans(1800, drift)
    model = wrapped(**{**PROMISE, "min_precision": {1: 0.9}}).fit(X.assign(month=opened.month), y)
    assert ("pass times='month'" in notes(model)) == bool(drift)


@pytest.mark.parametrize("kind", ["card", "wrapper", "pipeline"])
def test_a_subjects_id_is_no_feature_and_puts_the_promise_in_doubt(kind):
    X, y, customer, _ = loans()
    steps = make_pipeline(StandardScaler(), LogisticRegression())
    model = ESTIMATORS.get(kind, lambda **given: hs.ConstrainedClassifier(steps, **given))(
        **PROMISE
    )
    with pytest.warns(UserWarning, match="likely void unless you pass groups='customer_id'"):
        model.fit(X.assign(customer_id=customer), y)
    assert list(model.feature_names_in_) == ["a", "b"]
    assert (model.predict(X.assign(customer_id=0)) == model.predict(X)).all()


@pytest.mark.parametrize("kind", ["card", "wrapper"])
def test_duplicates_and_sampling_weights_put_a_promise_in_doubt(kind):
    X, y, *_ = loans(300)
    model, twice = ESTIMATORS[kind](**PROMISE), np.tile(np.arange(300), 2)
    assert "void" not in notes(model.fit(X, y, sample_weight=np.full(300, 2)))
    assert "give the requirement weight=" in notes(model.fit(X, y, sample_weight=1 + y))
    assert "300 of the 600 rows are duplicates" in notes(model.fit(X.iloc[twice], y[twice]))
    assert "void" not in notes(model.fit(X.iloc[twice], y[twice], groups=twice))


def test_a_card_warns_of_points_by_a_group_column():
    X = loans()[0].assign(sex=np.tile(["f", "m"], 300))
    y = (X["a"] + 2 * (X["sex"] == "f") > 1).astype(int)
    model = ESTIMATORS["card"](subject_to=[hs.recall(1, by="sex") >= 0.5])
    assert "points by the group column 'sex'" in notes(model.fit(X, y))
    assert "group column" not in notes(model.fit(X[["a"]], y, sensitive_features=X[["sex"]]))


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"groups": np.arange(60) % 9},
            "only 9 subjects, and a fit with confidence needs at least",
        ),
        ({"groups": [None, *range(59)]}, "groups has no value in 1 row"),
        ({"groups": range(59)}, r"groups has shape \(59,\), but X has 60 rows"),
        ({"groups": "c"}, "Unknown subject column 'c'"),
        ({"times": ["2024-01-31"] * 59 + ["soon"]}, "dates that cannot be read: 'soon'"),
        ({"times": [np.nan, *range(59)]}, "times has no value in 1 row"),
        ({"times": [2024] * 60}, "All training rows have the same time"),
        ({"times": loans(60)[1]}, "No row of class 1 is left to learn from"),
        ({"sample_weight": [-1] + [1] * 59}, "negative"),
        ({"sample_weight": [np.nan] + [1] * 59}, "sample_weight must hold a finite number"),
        ({"sample_weight": ["heavy"] * 60}, "sample_weight must hold a finite number"),
        ({"sample_weight": 2.0}, "sample_weight must hold a finite number"),
        ({"sample_weight": "amount"}, r"not a name: give X\['amount'\]"),
    ],
)
def test_bad_rows_get_one_line_before_any_fitting(kind, given, message, monkeypatch):
    monkeypatch.setattr(Splitter, "deal", lambda *_: pytest.fail("it began to fit"))
    with warnings.catch_warnings(action="error"), pytest.raises(InputError, match=message) as error:
        ESTIMATORS[kind](**PROMISE).fit(*loans(60)[:2], **given)
    assert "\n" not in str(error.value)


def test_a_promise_follows_a_change_that_the_latest_rows_show():
    (X, y, _, opened), (new, truth, *_) = loans(6000, 0.2), loans(12_000, 0.2, seed=1)
    model = wrapped(maximize="recall", min_precision={1: 0.8}, confidence=0.9)
    claimed = model.fit(X, y, times=opened).predict(new) == 1
    assert truth[claimed & (np.arange(12_000) % 6 >= 4)].mean() >= 0.8
    assert y[(model.predict(X) == 1) & (opened.month > 4)].mean() < 0.86  # and is not far stricter
