"""Sampling weights in X would give the class away."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hspipe as hs
from hspipe.data.sampling_weights import reveals_class
from hspipe.errors import Advice, InputError

RANDOM = np.random.default_rng(0)
Y = (np.arange(300) % 3 == 0).astype(int)
X = pd.DataFrame({"w": np.where(Y, 1.0, 10.0), "risk": RANDOM.normal(1.5 * Y)})
AMOUNT = RANDOM.lognormal(3, 1, 300)
ASKED = {"maximize": hs.recall(1), "subject_to": [hs.precision(1, weight="w") >= 0.15]}


def wrapped(first_step):
    return hs.ConstrainedClassifier(make_pipeline(first_step, LogisticRegression()), **ASKED)


@pytest.mark.parametrize(
    ("weights", "y", "reveals"),
    [
        (X.w, Y, True),
        (X.w * RANDOM.uniform(1, 2, 300), Y, True),  # times a survey's own weights
        (X.w ** RANDOM.integers(2, size=300), Y, True),  # sampled in one region only
        (AMOUNT * Y, Y, True),  # the loss
        (X.w, np.arange(300) % 3, True),
        (AMOUNT, Y, False),
        (AMOUNT * (1 + 3 * Y), Y, False),
        (AMOUNT, AMOUNT > 30, False),
        (AMOUNT.round(-1), Y, False),
        (RANDOM.choice([1, 5, 20], 300), Y, False),
        (np.ones(300), Y, False),
    ],
)
def test_sampling_weights_are_told_from_amounts(weights, y, reveals):
    assert reveals_class(pd.Series(weights), y) == reveals


@pytest.mark.parametrize("model", [hs.ScorecardClassifier(**ASKED), wrapped(StandardScaler())])
def test_they_weigh_the_requirement_and_are_no_feature(model):
    with pytest.warns(Advice, match="'w' looks like sampling weights"):
        model.fit(X, Y)
    assert model.feature_names_in_.tolist() == ["risk"]
    assert (model.predict(X) == model.predict(X[["risk"]])).all()
    flagged = getattr(model, "training_predictions_", model.predict(X)) == 1
    assert 0.15 <= np.average(Y[flagged], weights=X.w[flagged]) < 0.5


def test_a_named_column_that_is_also_sample_weight_is_no_feature():
    model = hs.ScorecardClassifier(maximize=hs.f1(1, weight="w"))
    assert model.fit(X.assign(w=AMOUNT), Y, AMOUNT).feature_names_in_.tolist() == ["risk"]


def test_they_are_refused_where_columns_go_by_position():
    with pytest.raises(InputError, match="'w' holds sampling weights"):
        wrapped(make_column_transformer(("passthrough", [0, 1]))).fit(X, Y)
    with pytest.raises(InputError, match="'x0' holds sampling weights"):
        hs.ScoreClassifier(maximize=hs.f1(1, weight="x0")).fit(X.to_numpy(), Y)
