"""Rates that weigh rows by an amount, in every kind of classifier."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from hspipe.display.model_text import rule_text

WRAPPER = partial(hs.ConstrainedClassifier, LogisticRegression(max_iter=1000))
KINDS = {
    "card": hs.ScorecardClassifier,
    "score": partial(hs.ScoreClassifier, search_effort=0.1),
    "tree": partial(hs.TreeClassifier, max_depth=2, search_effort=0.1),
    "wrapper": WRAPPER,
}
QUEUE = {"maximize": hs.recall(1, weight="amount"), "subject_to": [hs.selection_rate(1) <= 0.1]}


def loans(n_rows, seed=0):
    """The amount says nothing of the class."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame({
        "risk": random.normal(size=n_rows),
        "amount": random.lognormal(3, 1, n_rows).round(2),
        "region": random.choice(["north", "south"], n_rows),
        "sex": random.choice(["f", "m"], n_rows),
    })  # fmt: skip
    chance = expit(X.risk - 1.5)
    return X, (random.random(n_rows) < chance).astype(int), chance


@pytest.fixture(scope="module")
def card():
    return hs.ScorecardClassifier(**QUEUE).fit(*loans(2000)[:2])


def caught(queued, X, chance):
    return (chance * X.amount)[queued].sum() / (chance * X.amount).sum()


@pytest.mark.parametrize("kind", ["card", "score", "wrapper"])
def test_a_queue_catches_nearly_the_money_of_probability_times_amount(kind, card):
    model = card if kind == "card" else KINDS[kind](**QUEUE).fit(*loans(2000)[:2])
    X, _, chance = loans(20_000, seed=1)
    queued = pickle.loads(pickle.dumps(model)).predict(X) == 1
    best, by_chance = (
        caught(merit > np.quantile(merit, 1 - queued.mean()), X, chance)
        for merit in (chance * X.amount, chance)
    )
    assert 0.07 < queued.mean() < 0.11
    assert caught(queued, X, chance) > best - 0.04 > by_chance + 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_weighted_requirements_hold_and_are_reported_as_recounted(kind):
    X, y, _ = loans(500)
    model = KINDS[kind](
        maximize=hs.recall(1, weight="amount"),
        subject_to=[
            hs.precision(1, weight="amount") >= 0.35,
            hs.selection_rate(1, by=["region", "sex"], weight="amount") <= 0.4,
        ],
    ).fit(X, y)
    claimed = (model.training_predictions_ if kind == "wrapper" else model.predict(X)) == 1
    found, held = X.amount[claimed & (y == 1)].sum(), X.amount * claimed
    shares = held.groupby([X.region, X.sex]).sum() / X.groupby(["region", "sex"]).amount.sum()
    precision, *by_group = (check.value for check in model.training_.floors)
    assert precision == pytest.approx(found / held.sum())
    assert precision >= 0.35
    assert sorted(by_group) == pytest.approx(sorted(shares))
    assert max(by_group) <= 0.4
    assert model.training_.objective == pytest.approx(found / X.amount[y == 1].sum())


def test_the_cut_off_moves_the_prediction_and_not_the_probability(card, tmp_path):
    card.save(tmp_path / "card.json")
    X = loans(2)[0].iloc[[0, 0]].assign(risk=0.5, amount=[2.0, 300.0])
    for model in (card, hs.load(tmp_path / "card.json")):
        assert model.predict(X).tolist() == [0, 1]
        assert model.predict_proba(X)[:, 1] == pytest.approx(expit(-1), abs=0.1)
        assert "amount (moves the cut-off)" in rule_text(model._fitted)


def test_a_cap_on_the_money_held_back_favours_small_amounts():
    asked = {"maximize": hs.recall(1), "subject_to": hs.selection_rate(1, weight="amount") <= 0.1}
    model = hs.ScorecardClassifier(**asked).fit(*loans(1000)[:2])
    X = loans(2)[0].iloc[[0, 0]].assign(risk=0.5, amount=[2.0, 300.0])
    assert model.predict(X).tolist() == [1, 0]


def test_the_cut_off_keeps_to_max_columns_and_monotone():
    X, y, _ = loans(600)
    X["second"] = y + np.random.default_rng(2).normal(size=len(y))
    narrow = hs.ScorecardClassifier(**QUEUE, max_columns=2).fit(X, y)
    assert len({at for table in narrow.rule_.tables for at in table.features}) == 2
    assert narrow.rule_.tables[-1].is_cutoff
    falling = hs.ScorecardClassifier(**QUEUE, monotone={"amount": -1}).fit(X, y)
    small, large = (falling.decision_function(X.assign(amount=each)) for each in (2.0, 300.0))
    assert (large <= small).all()


@pytest.mark.parametrize("kind", ["card", "wrapper"])
def test_a_weight_outside_x_is_not_needed_to_predict(kind):
    X, y, _ = loans(400)
    features = X.drop(columns="amount")
    model = KINDS[kind](**QUEUE).fit(features, y, sensitive_features=X[["amount"]])
    assert 0 < model.predict(features).mean() < 0.15


def test_the_wrapper_finds_the_amount_in_rows_without_names():
    X, y, _ = loans(400)
    model = WRAPPER(maximize=hs.recall(1, weight=1), subject_to=QUEUE["subject_to"])
    model.fit(X[["risk", "amount"]].to_numpy(), y)
    assert model.weight_slopes_["1"][1] > 0
    assert model.predict([[0.5, 2.0], [0.5, 900.0]]).tolist() == [0, 1]


def test_a_weighted_floor_holds_beside_review():
    X, y, _ = loans(400)
    floors = [hs.precision(0, weight="amount") >= 0.9, hs.precision(1) >= 0.6]
    model = WRAPPER(abstain=2, minimize=hs.selection_rate(2), subject_to=floors).fit(X, y)
    passed = model.training_predictions_ == 0
    assert np.average(y[passed] == 0, weights=X.amount[passed]) >= 0.9
    assert 0 < np.mean(model.training_predictions_ == 2) < 0.9
