"""DataFrames as they come."""

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.errors import Advice, InputError

Y = ["no", "no", "yes", "yes", "no", "yes"]


@pytest.mark.parametrize("kind", [hs.ScoreClassifier, hs.TreeClassifier])
@pytest.mark.parametrize(
    "column",
    [
        ["rent", "rent", "own", "own", None, "own"],
        pd.Categorical([7, 7, 3, 3, 1, 3]),
        pd.array([False, None, True, True, False, True], dtype="boolean"),
        pd.array([1, 1, 8, 9, 2, 9], dtype="Int64"),
        [1, 2, 8, np.nan, 2, 9.5],
    ],
    ids=["text", "category", "boolean", "nullable", "gap"],
)
def test_any_column_is_learned_from(kind, column, tmp_path):
    X = pd.DataFrame({"home": column, "other": [0, 0, 1, 1, 0, 1]})
    kind().fit(X, Y).save(tmp_path / "model.json")
    model = hs.load(tmp_path / "model.json")
    assert (model.n_features_in_, list(model.feature_names_in_)) == (2, ["home", "other"])
    assert [model.predict(X[at : at + 1])[0] for at in range(6)] == model.predict(X).tolist() == Y


def test_a_frame_of_numbers_gives_the_arrays_model_and_fills_later_gaps():
    X = pd.DataFrame({"same": 1.0, "pay": [1.0, 2, 8, 9, 3, 20]})
    model = hs.ScoreClassifier().fit(X, Y)
    assert np.array_equal(model.coef_, hs.ScoreClassifier().fit(X.to_numpy(), Y).coef_)
    gap, median = (model.decision_function(X.assign(pay=pay)) for pay in (None, 5.5))
    assert np.array_equal(gap, median)


def test_what_is_set_aside_or_absent_is_named():
    X = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=6), "home": list("rroorp")})
    with pytest.warns(Advice, match="Set aside as dates: 'day'"):
        model = hs.ScoreClassifier().fit(X, Y)
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'home'"):
        model.predict(X[["day"]])


def test_a_frame_with_no_columns_is_told_which_are_needed():
    """MLflow hands one over when no name is spelt as in the model's signature."""
    X = pd.DataFrame({"home": ["rent", "rent", "own", "own", "rent", "own"]})
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'home'"):
        hs.TreeClassifier().fit(X, Y).predict(X[[]])
