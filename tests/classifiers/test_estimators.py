import os
import pickle
import signal
import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import hspipe as hs
from hspipe.errors import InputError
from hspipe.fitting import procedure, solving

KINDS = [hs.ScoreClassifier, hs.TreeClassifier]
LINE = np.arange(8.0)[:, None]
LABELS = np.array(["no", "no", "no", "yes", "yes", "no", "yes", "yes"])


def noisy(rows=240):
    return make_classification(rows, 6, n_informative=4, n_classes=3, flip_y=0.15, random_state=1)


def expected_failures(estimator):
    return {
        "check_sample_weight_equivalence_on_dense_data": (
            "Many rules tie on a count, and the random search picks among them by drawing rows;"
            " a row repeated is drawn, scaled and validated differently from a row weighted."
        )
    }


@parametrize_with_checks(
    [hs.ScoreClassifier(search_effort=0.02), hs.TreeClassifier(max_depth=2, search_effort=0.02)],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", [hs.ScoreClassifier(), hs.TreeClassifier(max_depth=1)])
def test_a_floor_costs_what_it_must(model):
    assert model.fit(LINE, LABELS).score(LINE, LABELS) == 7 / 8
    model.set_params(min_precision={"yes": 0.8})
    assert model.fit(LINE, LABELS).predict(LINE).tolist() == ["no"] * 3 + ["yes"] * 5
    model.set_params(min_precision={"yes": 0.81})
    assert model.fit(LINE, LABELS).predict(LINE).tolist() == ["no"] * 6 + ["yes"] * 2


@pytest.mark.parametrize("kind", KINDS)
def test_floors_and_limits_hold_in_the_users_units(kind):
    X, y = noisy()
    X = X * [1, 1e3, 1e-3, 1, 1, 0] + [0, 5e6, 0, -40, 0, 0.1]
    floors = {0: 0.9, 2: 0.85}
    limits = {"max_nonzero": 2} if kind is hs.TreeClassifier else {}
    model = kind(min_precision=floors, min_recall=0.2, norm_bound=20, search_effort=0.1, **limits)
    model.fit(X, y)
    if kind is hs.ScoreClassifier:
        weights, predicted = model.coef_, (X @ model.coef_.T + model.intercept_).argmax(axis=1)
    else:
        weights, node = model.split_weights_, np.zeros(len(X), int)
        for _ in range(3):
            node = 2 * node + 1 + ((weights[node] * X).sum(axis=1) >= model.split_offsets_[node])
        predicted = model.leaf_classes_[node - 7]
        assert (weights != 0).sum(axis=1).max() <= 2
    assert np.array_equal(predicted, model.predict(X))
    assert not weights[:, -1].any()
    assert np.abs(weights * X.std(axis=0)).sum(axis=1).max() <= 20 + 1e-6
    for code, floor in floors.items():
        hits = int((y[predicted == code] == code).sum())
        assert hits >= Fraction(str(floor)) * int((predicted == code).sum())
        assert hits >= 0.2 * (y == code).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_fixes_the_model_whatever_n_jobs(kind):
    X, y = noisy()
    first, second, other = (
        kind(min_precision={0: 0.9}, search_effort=0.1, **settings).fit(X, y).rule_.weights
        for settings in ({}, {"n_jobs": 2}, {"random_state": 1})
    )
    assert np.array_equal(first, second)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("kind", KINDS)
def test_floors_not_met(kind):
    X, y = np.repeat([[0.0], [1.0]], 4, axis=0), list("aaabbbba")
    model = kind(min_precision={"a": 0.9}, search_effort=0.1)
    with pytest.raises(hs.FloorsNotMet, match=r"class 'a' needs precision 0.9.*0.750 \(3 of 4\)"):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)
    with pytest.warns(UserWarning, match="Floors not met"):
        model.set_params(on_infeasible="warn").fit(X, y)
    assert not model.floors_met_
    assert model.result_.status in ("infeasible", "no_feasible_found")


@pytest.mark.parametrize("model", [hs.ScoreClassifier(), hs.TreeClassifier(max_depth=1)])
def test_weights_steer_the_objective_and_recall_floors_bind(model):
    weight = np.where(np.arange(8) == 5, 10.0, 1.0)
    assert model.fit(LINE, LABELS, sample_weight=weight).predict([[5], [6]]).tolist() == [
        "no",
        "yes",
    ]
    model.set_params(min_recall={"yes": 1.0})
    assert model.fit(LINE, LABELS, sample_weight=weight).predict([[3]]).tolist() == ["yes"]


@pytest.mark.parametrize("kind", KINDS)
def test_pipelines_grids_and_pickles(kind):
    X, y = noisy(90)
    frame, names = pd.DataFrame(X, columns=list("abcdef")), np.array(["é", "b", "c"])[y]
    model = kind(min_precision={"é": 0.7}, search_effort=0.02, norm_bound=30)
    grid = {f"{kind.__name__.lower()}__margin": [0.5, 1.0]}
    search = GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=2, error_score="raise")
    assert search.fit(frame, names).best_score_ > 0.4
    fitted = clone(model).fit(frame, names)
    assert np.array_equal(pickle.loads(pickle.dumps(fitted)).predict(frame), fitted.predict(frame))


@pytest.mark.parametrize("kind", KINDS)
def test_the_time_limit_is_reported(kind):
    model = kind(search_effort=100, time_limit=0.5).fit(*noisy(2000))
    assert model.result_.stop_reason == "time_limit"


@pytest.mark.parametrize("kind", KINDS)
def test_ctrl_c_between_two_rounds_of_the_search_keeps_the_model_too(kind, monkeypatch):
    def interrupted(restarts):
        signal.raise_signal(signal.SIGINT)

    X, y = noisy(500)
    monkeypatch.setattr("hspipe.search.multistart._agree", interrupted)
    model = kind(norm_bound=10)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, y)
    assert model.result_.stop_reason == "interrupted"
    assert model.score(X, y) > 0.6
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("kind", KINDS)
def test_ctrl_c_keeps_the_best_model_so_far(kind):
    X, y = noisy(2000)
    kind(search_effort=0.01).fit(LINE, LABELS)  # compiles
    model = kind(search_effort=100, norm_bound=10, time_limit=120)
    threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, y)
    assert model.result_.stop_reason == "interrupted"
    assert model.score(X, y) > 0.45


def test_ctrl_c_during_the_last_count_keeps_the_model(monkeypatch):
    def interrupted(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(procedure, "finished", interrupted)
    model = hs.ScoreClassifier(search_effort=0.01)
    with pytest.raises(KeyboardInterrupt):
        model.fit(LINE, LABELS)
    assert model.result_.stop_reason == "interrupted"
    assert model.score(LINE, LABELS) > 0.5


@pytest.mark.parametrize(("gains", "given"), [([0], 1), ([0.01, 0.0001], 2), ([0.01] * 9, 4)])
def test_each_instalment_of_the_methods_work_has_to_earn_the_next(monkeypatch, gains, given):
    optimize, limits = solving.optimize, []

    def gaining(task, start, settings, *others, **named):
        outcome = optimize(task, start, replace(settings, work_limit=0), *others, **named)
        limits.append(settings.work_limit)
        return replace(outcome, objective=outcome.objective + gains[len(limits) - 1])

    monkeypatch.setattr(solving, "optimize", gaining)
    hs.ScoreClassifier(norm_bound=10, search_effort=0.04).fit(*noisy(1200))
    assert limits == pytest.approx([0.03] * given)


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_table_has_one_model_on_any_number_of_cores(kind):
    X, y = noisy(21_000)
    one, three = (kind(norm_bound=50, search_effort=0.05, n_jobs=n).fit(X, y) for n in (1, 3))
    assert np.array_equal(one.decision_function(X), three.decision_function(X))
    assert one.result_.stop_reason == "start_kept"


def test_floors_hold_on_all_rows_when_the_search_sees_a_sample():
    X, y = noisy(12_000)
    for kind in KINDS:
        model = kind(min_precision={1: 0.8}, norm_bound=50, search_effort=0.05).fit(X, y)
        assert (y[model.predict(X) == 1] == 1).mean() >= 0.8


def test_auto_keeps_noise_out_and_fine_structure_in():
    random = np.random.default_rng(0)
    X = random.normal(size=(2300, 10))
    y = (X[:, 0] + random.normal(size=len(X)) > 0).astype(int)
    auto, loose = (
        hs.TreeClassifier(max_depth=4, norm_bound=bound, search_effort=0.2).fit(X[:300], y[:300])
        for bound in ("auto", 1000)
    )
    assert auto.score(X[300:], y[300:]) > loose.score(X[300:], y[300:]) + 0.02
    sharp = np.digitize(X[:, 0], [0, 0.2])
    assert hs.ScoreClassifier(search_effort=0.1).fit(X[:, :2], sharp).score(X[:, :2], sharp) > 0.99


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_precision": {"yse": 0.9}}, "Unknown class 'yse'.*Did you mean 'yes'"),
        ({"min_precision": {"yes": 1.2}}, r"floor of class 'yes' must be a number in \(0, 1\]"),
        ({"min_precision": {"yes": 0}}, r"in \(0, 1\]"),
        ({"min_precision": 0.9}, "must map classes to floors"),
        ({"min_recall": -1}, "min_recall"),
        ({"solver": "cplex"}, "Unknown solver"),
        ({"method": "milp"}, "Unknown method"),
        ({"start": "cart"}, "Unknown start"),
        ({"norm_bound": "large"}, "norm_bound"),
        ({"margin": 0}, "margin"),
        ({"confidence": 0.9}, "min_precision has none"),
        ({"confidence": 1, "min_precision": {"yes": 0.9}}, "below 1"),
        ({"confidence": 0.9, "min_precision": {"yes": 0.9, "no": 0.9}}, "needs abstain"),
        ({"confidence": 0.9, "min_precision": {"yes": 0.9}, "abstain": "yes"}, "with a floor"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        hs.ScoreClassifier(**settings).fit(LINE, LABELS)


def test_bad_data():
    with pytest.raises(InputError, match="NaN, first in row 2, column 0"):
        hs.ScoreClassifier().fit([[1], [2], [np.nan]], [0, 1, 0])
    with pytest.raises(InputError, match="infinity, first in row 2, column 'size'"):
        hs.ScoreClassifier().fit(pd.DataFrame({"size": [1, 2, np.inf]}), [0, 1, 0])
    with pytest.raises(InputError, match="only one class"):
        hs.TreeClassifier().fit(LINE, ["a"] * 8)
    with pytest.raises(InputError, match="max_depth must be a whole number from 1 to 6"):
        hs.TreeClassifier(max_depth=7).fit(LINE, LABELS)
    with pytest.raises(InputError, match="Raise max_depth"):
        hs.TreeClassifier(1, min_precision=dict.fromkeys(range(3), 0.5)).fit(*noisy())


@pytest.mark.parametrize(
    "names",
    [
        np.array([3, 9], dtype=object),
        np.array([b"a", b"b"]),
        np.array([False, True]),
        np.array(["2020-01-01", "2021-01-01"], dtype="datetime64[ns]"),
    ],
)
def test_labels_of_any_type(names):
    y = names[(LABELS == "yes").astype(int)]
    model = hs.ScoreClassifier(min_precision={names[1]: 1.0}).fit(LINE, y)
    assert np.array_equal(model.predict(LINE), names[[0] * 6 + [1] * 2])


def test_missing_labels_and_a_recall_floor_on_no_class():
    with pytest.raises(InputError, match="missing labels"):
        hs.ScoreClassifier().fit(LINE[:3], np.array(["a", None, "b"], dtype=object))
    with pytest.warns(UserWarning, match="min_recall has no effect"):
        hs.ScoreClassifier(min_recall=0.9).fit(LINE, LABELS)


def test_scores_meet_a_reachable_floor_even_when_time_runs_out_at_once():
    X, y = noisy(2000)
    free, floored = (
        hs.ScoreClassifier(min_precision=floors, time_limit=1e-6).fit(X, y)
        for floors in (None, {1: 0.68})
    )
    assert floored.result_.stop_reason == "time_limit"
    assert (y[free.predict(X) == 1] == 1).mean() < 0.68 <= (y[floored.predict(X) == 1] == 1).mean()


@pytest.mark.parametrize(
    ("kind", "argument", "value"),
    [
        (hs.ScorecardClassifier, "search_effort", 10),
        (hs.ScorecardClassifier, "norm_bound", 5.0),
        (hs.ScorecardClassifier, "standardize", False),
        (hs.ScorecardClassifier, "margin", 2),
        (hs.ScoreClassifier, "unconstrained_seconds", 5),
        (hs.TreeClassifier, "abstain", "review"),
    ],
)
def test_an_argument_that_changes_nothing_gets_a_note(kind, argument, value):
    X, y = np.arange(60.0)[:, None], np.arange(60) // 30
    usual, given = kind().fit(X, y), kind(**{argument: value}).fit(X, y)
    assert np.array_equal(usual.decision_function(X), given.decision_function(X))
    assert usual.notes_ == ()
    (note,) = given.notes_
    assert note.startswith(f"{argument}={value!r} has no effect")
