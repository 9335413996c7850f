"""A retune moves only the cut-offs. Every figure is counted again from `predict`."""

import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import hspipe as hs
from hspipe.display.model_text import describe, short_results
from hspipe.errors import Advice, InputError
from tests.classifiers.test_overrides import applicants
from tests.classifiers.test_review import FLOORS, KINDS, SHARE, loans, precision

SAVED = ["score", "tree", "card"]
ASKED = {"maximize": "recall", "min_precision": {"good": 0.85}}


@cache
def fitted(kind, confidence=None):
    return KINDS[kind](**ASKED, confidence=confidence).fit(*loans())


def recent(rows=1200, seed=1):
    """Half of the good applicants stay away, so the old cut-off has too low a precision."""
    X, y = loans(rows, seed)
    stay = (y == "bad") | (np.arange(rows) % 2 == 0)
    return X[stay].reset_index(drop=True), y[stay]


def three_classes(rows, seed):
    random = np.random.default_rng(seed)
    y = random.integers(3, size=rows)
    return random.normal(size=(rows, 2)) + 1.6 * np.eye(3, 2)[y], y


def reloaded(model, tmp_path, edit=None):
    model.save(path := tmp_path / "model.json")
    if edit is not None:
        edit(document := json.loads(path.read_text()))
        path.write_text(json.dumps(document))
    return hs.load(path)


@pytest.mark.parametrize("kind", SAVED)
def test_the_same_requirements_hold_again_and_the_points_stay(kind, tmp_path):
    old, (X, y) = fitted(kind), recent()
    before = old.predict(X)
    new = reloaded(old.retuned(X, y), tmp_path)
    after = new.predict(X)
    assert precision(before, y, "good") < 0.8 < 0.85 <= precision(after, y, "good") < 0.87
    assert (old.predict(X) == before).all()
    assert old.retunes_ == ()
    assert new.predict_proba(X) == pytest.approx(old.predict_proba(X))
    assert ((new.decision_function(X) > 0) == (after == "good")).all()
    if kind == "card":
        assert (new.points(X) == old.points(X)).all()
        assert new.table().equals(old.table())
    else:
        assert (new.rule_.weights == old.rule_.weights).all()
        standardized = new.standardized_rule_.scores(new.scaling_.apply(X.to_numpy()))
        assert standardized == pytest.approx(new.rule_.scores(X.to_numpy()))
    assert new.training_.floors[0].value == precision(after, y, "good")
    (record,) = new.retunes_
    assert record.earlier.training == old.training_
    assert record.before.floors[0].value == precision(before, y, "good")
    assert record.changed == (before != after).sum()


@pytest.mark.parametrize("floor", [0.6, 0.9])
def test_the_cut_off_is_the_best_of_all(floor):
    old, (X, y) = fitted("card"), recent()
    totals, good = old.points(X), y == "good"
    cuts = (totals >= at for at in np.unique(totals))
    best = max(good[cut].sum() for cut in cuts if good[cut].mean() >= floor)
    new = old.retuned(X, y, min_precision={"good": floor})
    assert good[new.predict(X) == "good"].sum() == best


def test_requirements_on_the_other_class_do_not_turn_the_card_round():
    old, (X, y) = fitted("card"), recent()
    new = old.retuned(X, y, min_precision=None, subject_to="recall(bad) >= 0.9", maximize="f1(bad)")
    assert (new.predict(X)[y == "bad"] == "bad").mean() >= 0.9
    assert (new.points(X) == old.points(X)).all()
    assert new.reasons(X).equals(old.reasons(X))
    assert clone(new).subject_to == "recall(bad) >= 0.9"
    assert old.subject_to is None


def test_a_scaled_card_keeps_its_totals_and_odds():
    old = KINDS["card"](**ASKED, scale={"points": 600, "odds": 5, "double": 20}).fit(*loans())
    X, y = recent()
    new = old.retuned(X, y)
    odds = 5 * 2 ** ((old.points(X) - 600) / 20)
    assert (new.points(X) == old.points(X)).all()
    assert new.predict_proba(X)[:, 1] == pytest.approx(odds / (1 + odds))
    least = new.points(X)[new.predict(X) == "good"].min()
    assert ((new.points(X) >= least) == (new.predict(X) == "good")).all()


@pytest.mark.parametrize("kind", SAVED)
def test_an_old_promise_is_gone_unless_a_new_one_is_asked_for(kind, tmp_path):
    old, (X, y) = fitted(kind, 0.8), recent()
    with pytest.warns(Advice, match="earlier promise was for the earlier cut-offs"):
        new = reloaded(old.retuned(X, y), tmp_path)
    assert new.promise_ is new.confidence is new.test_ is None
    assert new.retunes_[0].earlier.promise == old.promise_
    for text in (describe(new._fitted), "\n".join(short_results(new._fitted))):
        assert "1. Fitted on 900 training rows, to maximize recall('good')" in text
        assert f"On {len(y)} retuning rows" in text
        assert "With confidence" not in text
        assert "probabilities are still those of the fit" in text
        assert old.training_.floors[0].reached() not in text
    assert ("Shift of" in text) == (kind == "tree")


@pytest.mark.parametrize("promise", ["exact", "cross_validated"])
@pytest.mark.parametrize("aim", ["recall", "accuracy"])
@pytest.mark.parametrize("kind", SAVED)
def test_a_new_promise_holds_on_later_rows(kind, aim, promise, tmp_path):
    X, y = recent(6000)
    asked = {"maximize": aim, "min_precision": {"good": 0.8}, "confidence": 0.95}
    new = fitted(kind).retuned(X, y, **asked, promise=promise)
    loaded, (later, truth) = reloaded(new, tmp_path), recent(100_000, seed=2)
    assert (loaded.predict(later) == new.predict(later)).all()
    # These rows measure a precision to within 0.006. benchmarks/retune.py gives the error rate.
    assert 0.794 <= precision(loaded.predict(later), truth, "good") < 0.92
    assert loaded.promise_.calibration_rows == int(len(y) * (2 / 3 if promise == "exact" else 1))
    assert "the fit saw none of the retuning rows" in loaded.promise_.statement()


@pytest.mark.parametrize("confidence", [None, 0.8])
@pytest.mark.parametrize("kind", SAVED)
def test_review_can_be_added_and_taken_away(kind, confidence, tmp_path):
    X, y = loans(2000, seed=3)
    asked = {"min_precision": FLOORS, "abstain": "review", "minimize": SHARE}
    new = reloaded(fitted(kind).retuned(X, y, **asked, confidence=confidence), tmp_path)
    predicted = new.predict(X)
    assert min(precision(predicted, y, label) for label in FLOORS) >= 0.9
    assert 0.2 < new.training_.objective == (predicted == "review").mean() < 0.7
    assert new.predict_proba(X) == pytest.approx(fitted(kind).predict_proba(X))
    third = reloaded(new.retuned(X, y, **ASKED, abstain=None), tmp_path)
    assert set(third.predict(X)) == {"bad", "good"}
    assert "3. Retuned on 2,000 rows" in describe(third._fitted)


def best_accuracy_on_a_grid(model, X, y):
    scores, best = model.decision_function(X), 0
    steps = np.linspace(-3, 0, 25) * scores.std()
    for offsets in product(steps, steps, [0]):
        predicted = (scores + offsets).argmax(axis=1)
        right = np.bincount(y[predicted == y], minlength=3)
        least = np.maximum(0.85 * np.bincount(predicted, minlength=3), 0.1 * np.bincount(y))
        best = max(best, right.sum() / len(y) * (right >= least)[:2].all())
    assert best
    return best


@pytest.mark.parametrize("kind", SAVED)
def test_many_classes_of_which_one_may_be_absent(kind, tmp_path):
    old = KINDS[kind]().set_params(**{"max_depth": 2} if kind == "tree" else {})
    old.fit(*three_classes(600, 0))
    X, y = three_classes(900, 1)
    new = reloaded(old.retuned(X, y, min_precision={0: 0.85, 1: 0.85}), tmp_path)
    assert min(precision(new.predict(X), y, label) for label in (0, 1)) >= 0.85
    assert new.score(X, y) >= 0.95 * best_accuracy_on_a_grid(old, X, y)
    assert new.predict_proba(X) == pytest.approx(old.predict_proba(X))
    X, y = X[y != 1], y[y != 1]
    fewer = reloaded(old.retuned(X, y.astype(float), min_precision={0: 0.9}), tmp_path)
    assert precision(fewer.predict(X), y, 0) >= 0.9
    with pytest.raises(InputError, match="No row has the class"):
        new.retuned(X, y)


@pytest.mark.parametrize("kind", SAVED)
def test_overrides_stay_and_are_counted(kind, tmp_path):
    rules = {"records == yes": "good", "a is missing": "review"}
    old = KINDS[kind](min_precision={"good": 0.6}, abstain="review", overrides=rules)
    old.fit(*applicants())
    X, y = applicants(seed=1)
    new = reloaded(old.retuned(X, y, min_precision={"good": 0.65}), tmp_path)
    predicted = new.predict(X)
    assert set(predicted[X.records == "yes"]) == {"good"}
    assert new.training_.floors[0].value == precision(predicted, y, "good") >= 0.65
    assert new.predict_proba(X) == pytest.approx(old.predict_proba(X))
    with pytest.raises(InputError, match="abstain has to stay"):
        old.retuned(X, y, abstain=None)


def test_groups_and_weights():
    old, (X, y) = fitted("score"), recent()
    X, good = X.assign(region=np.arange(len(y)) % 3), y == "good"
    amount = pd.DataFrame({"amount": np.where(good, 1.0, 3.0)})
    asked = ["recall(good, by=region) >= 0.3", "precision(good, weight=amount) >= 0.7"]
    approved = old.retuned(X, y, None, amount, subject_to=asked).predict(X) == "good"
    assert np.average(good[approved], weights=amount.amount[approved]) >= 0.7
    assert pd.Series(approved)[good].groupby(X.region).mean().min() >= 0.3
    plain = {"maximize": "accuracy", "min_precision": None}
    shares = [
        (old.retuned(X, y, w, **plain).predict(X) == "good").mean() for w in (None, 1 + 9 * good)
    ]
    assert shares[0] < 0.4 < 0.55 < shares[1]


def test_the_subjects_and_times_of_the_fit_are_found_again():
    def dated(X):
        return X.assign(client=np.arange(len(X)) // 3, month=1 + np.arange(len(X)) * 6 // len(X))

    X, y = loans()
    old = KINDS["card"](maximize="recall", min_precision={"good": 0.75})
    old.fit(dated(X), y, groups="client", times="month")
    X, y = recent(3000)
    new = old.retuned(dated(X), y, confidence=0.8)
    assert new.promise_.tested_times == "3 to 6"
    assert new.promise_.calibration_subjects == pytest.approx(len(y) * 2 / 9, abs=2)
    assert (new.retunes_[0].times, len(new.training_.periods)) == ("1 to 6", 6)
    with pytest.warns(Advice, match="fitted with the subjects in 'client'"):
        assert old.retuned(X.assign(month=7), y, confidence=0.8).retunes_[0].times == "7"


def test_a_category_that_the_recent_rows_lack_keeps_its_weight():
    old, (X, y) = KINDS["score"](**ASKED).fit(*applicants()), applicants(seed=1)
    clean = X.records == "no"
    assert (old.retuned(X[clean], y[clean]).coef_ == old.coef_).all()


def test_the_training_rows_are_noticed():
    with pytest.warns(Advice, match="If they are those rows, the promise is void"):
        fitted("card").retuned(*loans(), confidence=0.8)


def test_requirements_out_of_reach():
    old, (X, y) = fitted("card"), recent()
    with pytest.raises(hs.FloorsNotMet, match=r"conflict.*moves only the cut-offs"):
        old.retuned(X, y, min_recall=0.9)
    with pytest.raises(hs.FloorsNotMet, match=r"No promise at confidence 0\.99"):
        old.retuned(X[:40], y[:40], confidence=0.99)
    with pytest.warns(UserWarning, match="Floors not met"):
        assert not old.retuned(X, y, min_recall=0.9, on_infeasible="warn").floors_met_
    assert old.floors_met_


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_pairs": 1}, "To change max_pairs, fit again"),
        ({"overrides": {"a < 0": "bad"}}, "To change overrides, fit again"),
        ({"min_precison": {}}, "min_precision"),
        ({"confidence": 1}, "below 1"),
        ({"y": ["good"] * 60}, "only one class"),
        ({"y": ["good", "bad", "lost"] * 20}, "Unknown class 'lost'"),
        ({"y": ["good", "bad"]}, "inconsistent numbers"),
        ({"y": ["good", "bad", None] * 20}, "missing labels"),
        ({"subject_to": "recall(good, by=town) >= 0.5"}, "town"),
        ({"sample_weight": -np.ones(60)}, "negative"),
    ],
)
def test_bad_input(changes, message):
    X, y = loans(60)
    with pytest.raises(InputError, match=message):
        fitted("card").retuned(X, **{"y": y} | changes)


def test_an_edited_rule_gets_true_figures_again(tmp_path):
    def edit(document):
        document["rule"]["tables"][0]["points"][0][0] -= 5

    X, y = recent()
    new = reloaded(reloaded(fitted("card"), tmp_path, edit).retuned(X, y), tmp_path)
    assert new.floors_met_
    assert new.training_.floors[0].value == precision(new.predict(X), y, "good")
    assert "then edited by hand" in describe(new._fitted)
    for stale in (new.table, lambda: new.predict_proba(X)):
        with pytest.raises(InputError, match="edited"):
            stale()


def test_the_file_is_checked(tmp_path):
    new = fitted("tree").retuned(*recent())
    assert reloaded(new, tmp_path, lambda file: file.update(shifts=[0.0, 1.0])).edited_
    with pytest.raises(InputError, match="'shifts'"):
        reloaded(new, tmp_path, lambda file: file.update(shifts=[1.0]))
    with pytest.raises(InputError, match=r"retunes\[0\]"):
        reloaded(new, tmp_path, lambda file: file["retunes"][0].update(changed=10**6))
