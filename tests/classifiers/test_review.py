"""Three outcomes: every figure is counted again from `predict`."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from hspipe.display.model_text import describe

KINDS = {
    "score": lambda **asked: hs.ScoreClassifier(search_effort=0.02, **asked),
    "tree": lambda **asked: hs.TreeClassifier(max_depth=1, search_effort=0.02, **asked),
    "card": lambda **asked: hs.ScorecardClassifier(max_pairs=0, **asked),
    "wrapper": lambda **asked: hs.ConstrainedClassifier(LogisticRegression(), **asked),
}
FLOORS = {"bad": 0.9, "good": 0.9}
SHARE = hs.selection_rate("review")


def loans(rows=900, seed=0):
    """The best rule with two outcomes has precision 0.80, and 0.9 takes a third in review."""
    random = np.random.default_rng(seed)
    y = random.integers(2, size=rows)
    X = pd.DataFrame(random.normal(size=(rows, 2)) + 1.2 * y[:, None], columns=["a", "b"])
    return X.round(2), np.array(["bad", "good"])[y]


def counted(model, X):
    return model.training_predictions_ if hasattr(model, "estimator") else model.predict(X)


def precision(predicted, y, label):
    return (y[predicted == label] == label).mean()


@pytest.mark.parametrize("kind", KINDS)
def test_two_floors_are_met_by_sending_few_rows_to_review(kind):
    X, y = loans()
    model = KINDS[kind](min_precision=FLOORS, abstain="review", minimize=SHARE).fit(X, y)
    predicted = counted(model, X)
    assert min(precision(predicted, y, label) for label in FLOORS) >= 0.9
    assert model.training_.objective == pytest.approx((predicted == "review").mean())
    assert model.result_.objective == pytest.approx(model.training_.objective)
    assert 0.2 < model.training_.objective < 0.45
    new, truth = loans(5000, seed=1)
    assert min(precision(model.predict(new), truth, label) for label in FLOORS) > 0.87
    assert model.score(new, truth) == (model.predict(new) == truth).mean()


@pytest.mark.parametrize("kind", KINDS)
def test_a_cap_on_review_holds_beside_other_requirements(kind):
    X, y = loans()
    asked = [SHARE <= 0.2, "false_positive_rate(good) <= 0.1", hs.precision("bad") >= 0.8]
    model = KINDS[kind](subject_to=asked, abstain="review").fit(X, y)
    predicted = counted(model, X)
    assert 0 < (predicted == "review").mean() <= 0.2
    assert (predicted[y == "bad"] == "good").mean() <= 0.1
    assert precision(predicted, y, "bad") >= 0.8


@pytest.mark.parametrize(
    ("kind", "promise"), [*((kind, "exact") for kind in KINDS), ("wrapper", "cross_validated")]
)
def test_a_cap_on_review_is_promised(kind, promise):
    asked = [SHARE <= 0.6, "false_positive_rate(good) <= 0.1", "false_positive_rate(bad) <= 0.1"]
    model = KINDS[kind](subject_to=asked, abstain="review", confidence=0.9, promise=promise)
    X, y = loans(20_000, seed=1)
    predicted = model.fit(*loans(2400)).predict(X)
    assert "selection_rate('review') <= 0.6" in model.promise_.statement()
    assert 0.15 < (predicted == "review").mean() <= 0.6
    assert max((predicted[y != label] == label).mean() for label in FLOORS) <= 0.1


def test_review_has_a_cost():
    X, y = loans()
    costs = {("bad", "good"): 5, ("good", "bad"): 5, ("bad", "review"): 1, ("good", "review"): 1}
    model = KINDS["wrapper"](minimize=hs.cost(costs), abstain="review").fit(X, y)
    paid = np.mean([costs.get(pair, 0) for pair in zip(y, counted(model, X), strict=True)])
    assert model.training_.objective == pytest.approx(paid)
    assert paid < 0.8  # reviewing every row, or none, costs 1


def test_a_cap_that_is_too_low_says_how_much_review_it_takes():
    model = KINDS["card"](min_precision=FLOORS, subject_to=SHARE <= 0.05, abstain="review")
    with pytest.raises(hs.FloorsNotMet, match=r"met with selection_rate\('review'\) at 0\.[23]"):
        model.fit(*loans())


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"subject_to": SHARE <= 0.2}, "give that label as abstain"),
        ({"subject_to": "precision(review) >= 0.5", "abstain": "review"}, "No row truly is"),
        ({"min_precision": FLOORS, "abstain": ["review"]}, "abstain must be a label"),
    ],
)
def test_bad_input_is_named(asked, message):
    with pytest.raises(ValueError, match=message):
        hs.ScoreClassifier(**asked).fit(*loans(60))


def test_the_file_and_the_text_hold_the_thresholds(tmp_path):
    X, y = loans()
    model = KINDS["card"](min_precision=FLOORS, subject_to=SHARE <= 0.5, abstain="review").fit(X, y)
    model.save(path := tmp_path / "model.json")
    assert (hs.load(path).predict(X) == model.predict(X)).all()
    assert "or else 'review' if the total is at least" in describe(hs.load(path)._fitted)
    document = json.loads(path.read_text())
    document["review"]["thresholds"][0] += 1
    path.write_text(json.dumps(document))
    with pytest.warns(UserWarning, match="edited"):
        hs.load(path)
    document["review"]["thresholds"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"'review\.thresholds' does not fit 2 classes"):
        hs.load(path)


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_a_card_opens_a_gap_between_two_floors_of_three_classes(confidence):
    centres = 1.4 * np.array([[1, 0], [-0.5, 0.866], [-0.5, -0.866]])
    y = np.random.default_rng(0).integers(3, size=25_000)
    X = centres[y] + np.random.default_rng(1).normal(size=(len(y), 2))
    card = KINDS["card"](min_precision={0: 0.86, 1: 0.85}, confidence=confidence)
    assert card.fit(X[:5000], y[:5000]).score(X[5000:], y[5000:]) > 0.735


def test_a_frontier_shows_what_more_review_buys():
    asked = {"maximize": hs.precision("good"), "subject_to": "precision(bad) >= 0.8"}
    model = KINDS["card"](abstain="review", min_recall={"bad": 0.5, "good": 0.2}, **asked)
    points = hs.frontier(model, *loans(), along=SHARE, floors=[0.1, 0.4])
    assert all(point.value <= point.floor for point in points)
    assert points[0].objective + 0.05 < points[1].objective
