"""Default fits for every kind of ask, with their scores, files, advice and frontiers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsRestClassifier

import hspipe as hs
from hspipe.data.splits import fitting_rows
from hspipe.errors import Advice
from hspipe.families.learner import Candidate
from hspipe.fitting import procedure
from hspipe.fitting.selection import Selection
from hspipe.fitting.start import Plan
from tests import recount

QUICK = {"search_effort": 0.05}
KINDS = [hs.ScoreClassifier, hs.TreeClassifier]


def claims(rows, seed=0, base=-2.0):
    """A table with text, a boolean and gaps, in which one region has more fraud."""
    random = np.random.default_rng(seed)
    size, age, region = (
        random.normal(size=rows),
        random.normal(size=rows),
        random.random(rows) < 0.4,
    )
    odds = base + 1.8 * size - age + region
    X = pd.DataFrame(
        {
            "size": 1000 * size,
            "age": np.where(random.random(rows) < 0.05, np.nan, age),
            "region": np.where(region, "north", "south"),
            "new": random.random(rows) < 0.5,
        }
    )
    return X, np.where(odds > random.logistic(size=rows), "fraud", "fine")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("objective", "asked", "least"),
    [
        (hs.recall("fraud"), [hs.false_positive_rate("fraud") <= 0.05], 0.36),
        (hs.precision("fraud"), [hs.recall("fraud", by="region") >= 0.6], 0.55),
        (hs.f1("fraud"), [], 0.62),
        (hs.accuracy(), [hs.gap(hs.selection_rate("fraud", by="region")) <= 0.01], 0.78),
    ],
    ids=str,
)
def test_a_specification_is_met_saved_and_loaded(kind, objective, asked, least, tmp_path):
    X, y = claims(900)
    model = kind(maximize=objective, subject_to=asked, **QUICK).fit(X, y)
    predicted = model.predict(X)
    assert all(recount.holds(each, y, predicted, X["region"]) for each in asked)
    assert recount.value(objective, y, predicted) >= least
    model.save(tmp_path / "model.json")
    loaded = hs.load(tmp_path / "model.json")
    assert (loaded.maximize, loaded.subject_to) == (objective, asked)
    assert loaded.training_ == model.training_
    assert np.array_equal(loaded.decision_function(X[X.columns[::-1]]), model.decision_function(X))


def test_a_group_need_not_be_a_feature():
    (X, y), parity = claims(600), hs.gap(hs.selection_rate("fraud", by="sex")) <= 0.02
    sex = np.where(X["size"] + 2000 * np.random.default_rng(1).normal(size=600) > 0, "m", "f")
    model = hs.ScoreClassifier(subject_to=[parity], **QUICK)
    predicted = model.fit(X, y, sensitive_features=pd.DataFrame({"sex": sex})).predict(X)
    assert recount.holds(parity, y, predicted, sex)
    assert not recount.holds(parity, y, hs.ScoreClassifier(**QUICK).fit(X, y).predict(X), sex)


def test_stray_rows_with_no_group_are_named_and_many_are_a_group():
    X, y = claims(400)
    model, region = (
        hs.ScoreClassifier(subject_to="recall(fraud, by=g) >= 0.5", **QUICK),
        X["region"],
    )
    with pytest.warns(Advice, match="'g' has no value in 2 of the rows"):
        model.fit(X, y, sensitive_features={"g": region.mask(X.index < 2)})
    assert [check.group for check in model.training_.floors] == ["north", "south"]
    model.fit(X, y, sensitive_features={"g": region.mask(X.index < 100)})
    assert [check.group for check in model.training_.floors] == ["(missing)", "north", "south"]


@pytest.mark.parametrize(("tightening", "kept"), [(0.01, True), (0.28, False)])
def test_tightening_is_given_up_where_it_costs_much_accuracy(monkeypatch, tightening, kept):
    plan = Plan(norm_bound=100.0, tightening=[tightening, 0.0])
    chosen = Selection(Candidate("search"), plan, validated=True)
    monkeypatch.setattr(procedure, "select", lambda *_: chosen)
    X, y = claims(900)
    model = hs.ScoreClassifier(min_precision={"fraud": 0.63}, **QUICK).fit(X, y)
    assert any("cost too much accuracy" in note for note in model.notes_) != kept
    assert model.score(X, y) > 0.82


def test_validation_trains_inside_the_bound_so_that_new_rows_keep_it():
    shortfalls = {}
    for bound in ("auto", 100):
        model = hs.ScoreClassifier(maximize="recall", min_precision={"fraud": 0.7}, **QUICK)
        model.set_params(method=hs.MethodSettings(work_limit=0))
        (X_new, y_new), reached = claims(20_000, 99), []
        noise = np.random.default_rng(0).normal(size=(20_000, 25))
        X_new = X_new.join(pd.DataFrame(noise).add_prefix("noise"))
        for first in range(0, 2000, 500):
            model.set_params(norm_bound=bound).fit(
                X_new[first : first + 500], y_new[first : first + 500]
            )
            reached.append(recount.value(hs.precision("fraud"), y_new, model.predict(X_new)))
        shortfalls[bound] = 0.7 - float(np.mean(reached))
    # With 100 predictions from each fit, the mean of four has a standard error of 0.023.
    assert shortfalls["auto"] < 0.046 < 0.1 < shortfalls[100]


def test_it_says_when_only_the_training_rows_keep_a_floor():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(200, 20)), random.random(200) < 0.3
    with pytest.warns(Advice, match="Only the training rows keep"):
        model = hs.ScoreClassifier(min_precision={True: 0.9}, **QUICK).fit(X, y)
    assert model.floors_met_


def test_accuracy_on_a_rare_class_names_the_better_objective():
    X, y = claims(1500, base=-5.5)
    with pytest.warns(Advice, match="--maximize recall"):
        timid = hs.ScoreClassifier(min_precision={"fraud": 0.2}, **QUICK).fit(X, y)
    with warnings.catch_warnings(action="error"):
        bold = clone(timid).set_params(maximize="recall").fit(X, y)
    assert bold.training_.classes[1].recall > 2 * timid.training_.classes[1].recall


def test_a_conflict_names_its_requirements_and_no_others():
    X, y = claims(300)
    asked = (
        "selection_rate(fine) <= 0.99, recall(fraud) >= 0.95, false_positive_rate(fraud) <= 0.01"
    )
    with pytest.raises(hs.FloorsNotMet) as caught:
        hs.ScoreClassifier(subject_to=asked, **QUICK).fit(X, y)
    cause = str(caught.value).partition("These requirements conflict: ")[2]
    assert "recall('fraud') >= 0.95 (alone it reached 1.000, and with the other kept 0." in cause
    assert "false_positive_rate('fraud') <= 0.01 (alone it reached 0.000" in cause
    assert "selection_rate" not in cause


def test_the_default_recall_floor_is_named_when_it_is_the_cause():
    X, y = np.arange(60.0)[:, None], np.arange(60) % 2
    model = hs.ScoreClassifier(min_precision={1: 1.0})
    with pytest.raises(hs.FloorsNotMet, match=r"default min_recall=0\.1"):
        model.fit(X, y)
    assert model.set_params(min_recall=0).fit(X, y).predict(X).sum() == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "promise",
    [{}, {"min_precision": {1: 0.8}}, {"subject_to": [hs.recall(1) >= 0.9]}],
    ids=["none", "thresholds", "offsets"],
)
def test_the_decision_function_gives_the_prediction(kind, classes, promise):
    random = np.random.default_rng(0)
    y = random.integers(classes, size=1500)
    X = np.round(2 * np.eye(3)[y] + random.normal(size=(1500, 3)))  # with many ties
    model = kind(confidence=0.9 if promise else None, **promise, **QUICK).fit(X, y)
    scores = model.decision_function(X)
    assert scores.shape == ((1500,) if classes == 2 else (1500, 3))
    assert np.array_equal(scores > 0 if classes == 2 else scores.argmax(axis=1), model.predict(X))


def test_scikit_learn_can_use_the_scores():
    X, y = claims(300)
    X, model = (
        X[["size"]],
        hs.ScoreClassifier(start="svm", norm_bound=10, method=hs.MethodSettings(work_limit=0)),
    )
    assert cross_val_score(model, X, y, scoring="roc_auc", cv=2).min() > 0.75
    assert CalibratedClassifierCV(model, cv=2).fit(X, y).predict_proba(X).shape == (300, 2)
    bands = np.digitize(X["size"], [-500, 500])
    assert OneVsRestClassifier(model).fit(X, bands).score(X, bands) > 0.6


def test_a_frontier_along_a_cap():
    X, y = claims(400)
    finder, rate = (
        hs.ScoreClassifier(maximize="recall(fraud)", **QUICK),
        hs.false_positive_rate("fraud"),
    )
    points = hs.frontier(finder, X, y, along=rate, floors=[0.2, 0.02, 0.1])
    assert [point.floor for point in points] == [0.02, 0.1, 0.2]
    assert points[0].objective < points[1].objective < points[2].objective
    for point in points:
        assert point.value == float(recount.value(rate, y, point.model.predict(X))) <= point.floor


def test_a_class_too_rare_to_validate_is_still_found():
    X, y = np.random.default_rng(0).normal(size=(100, 6)), np.arange(100) == 5
    model = hs.ScoreClassifier(maximize=hs.recall(True), subject_to="selection_rate(True) <= 0.1")
    assert model.set_params(**QUICK).fit(X, y).predict(X)[5]


def test_the_objective_of_a_promised_model_is_that_of_its_predictions():
    X, y = claims(600)
    model = hs.ScoreClassifier(maximize="precision(fraud)", subject_to="recall(fraud) >= 0.6")
    predicted = model.set_params(confidence=0.9, **QUICK).fit(X, y).predict(X)
    rows = fitting_rows(600, model.random_state)
    reached = recount.value(hs.precision("fraud"), y[rows], predicted[rows])
    assert model.result_.objective == pytest.approx(float(reached))
