"""Prediction notices a broken feed, and needs only the columns that the model uses."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import hspipe as hs
from hspipe.cli import main
from hspipe.errors import FeedWarning, InputError
from tests.release.support import FIXTURES

pytestmark = pytest.mark.filterwarnings("error::hspipe.errors.FeedWarning")


def table(n=600, seed=0):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "income": random.normal(size=n).round(2),
            "age": random.integers(18, 68, n),
            "city": random.choice(["Bern", "Graz", "Linz"], n),
            "sex": random.choice(["f", "m"], n),
        }
    )
    z = 1.5 * X.income + (X.age - 43) / 15 + 2 * (X.city == "Bern") + 1.5 * (X.sex == "m")
    z += 0.7 * random.logistic(size=n)
    return X, np.where(z > z.median(), "yes", "no")


def pipeline():
    columns = make_column_transformer(
        (StandardScaler(), ["age"]), (OneHotEncoder(handle_unknown="ignore"), ["city"])
    )
    return make_pipeline(columns, LogisticRegression())


QUICK = {"norm_bound": 10, "method": hs.MethodSettings(work_limit=0.01)}
MODELS = {
    "score": lambda: hs.ScoreClassifier(start="svm", **QUICK),
    "tree": lambda: hs.TreeClassifier(4, start="cart", **QUICK),
    "card": hs.ScorecardClassifier,
    "wrapper": lambda: hs.ConstrainedClassifier(LogisticRegression()),
    "wrapped pipeline": lambda: hs.ConstrainedClassifier(pipeline()),
}
FAULTS = {
    "blank": ("city", lambda X: None, "no value in 100%"),
    "partly blank": ("city", lambda X: X.city.where(X.index % 3 > 0, ""), "no value in 33%"),
    "months": ("age", lambda X: 12 * X.age, "unit"),
    "thousands": ("age", lambda X: X.age / 1000, "unit"),
    "zeroed": ("age", lambda X: 0, "written as 0"),
    "renamed": ("city", lambda X: X.city.replace("Bern", "Berne"), "'Berne'"),
}


@cache
def fitted(name):
    return MODELS[name]().fit(*table())


def warned(predict, X):
    with pytest.warns(UserWarning, match="Column") as caught:
        predict(X)
    assert {each.filename for each in caught} == {__file__}
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", MODELS)
def test_a_broken_column_gets_one_warning_that_names_it(name, fault):
    (column, broken, sign), model, X = FAULTS[fault], fitted(name), table(60, seed=1)[0]
    for method in (model.predict, model.decision_function):
        (message,) = warned(method, X.assign(**{column: broken}))
        assert message.startswith(f"Column {column!r}")
        assert sign in message


@pytest.mark.parametrize("name", MODELS)
def test_ordinary_rows_and_single_rows_get_no_warning(name):
    model, (X, _) = fitted(name), table(seed=1)
    odd = X[:1].assign(age=5000, city="Turku")
    few = pd.concat([odd, X[:1].assign(city=None), X[1:8]])
    for rows in (X, X[:1], X[:5], X[X.sex == "f"], X.nsmallest(30, "age"), odd, few):
        assert len(model.predict(rows)) == len(rows)


def test_the_warning_changes_no_prediction():
    model, X = fitted("card"), table(20, seed=1)[0].assign(city=None)
    one_by_one = [model.predict(X[at : at + 1])[0] for at in range(20)]
    with pytest.warns(FeedWarning):
        assert model.predict(X).tolist() == one_by_one


@pytest.mark.parametrize("name", ["score", "card", "wrapper"])
def test_an_array_is_checked_by_position(name):
    X, y = table()
    numbers = X[["income", "age"]].to_numpy()
    model = MODELS[name]().fit(numbers, y)
    (message,) = warned(model.predict, numbers * [0.001, 1])
    assert message.startswith("Column 'x0'")


def test_a_column_that_a_pipeline_drops_is_not_checked():
    X, model = table()[0], fitted("wrapped pipeline")
    assert (model.predict(X.assign(sex=None, income=1e9)) == model.predict(X)).all()


@pytest.mark.parametrize("name", ["score", "tree", "card"])
def test_a_saved_model_warns_as_the_fitted_one_does(name, tmp_path):
    fitted(name).save(tmp_path / "m.json")
    X = table()[0].assign(age=np.nan, income=lambda X: 100 * X.income)
    messages = warned(hs.load(tmp_path / "m.json").predict, X)
    assert (len(messages), messages) == (2, warned(fitted(name).predict, X))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ["score", "card"])
def test_the_command_says_it_once(name, fault, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    column, broken, sign = FAULTS[fault]
    fitted(name).save("m.json")
    table(60)[0].assign(**{column: broken}).to_csv("x.csv", index=False)
    assert main(["predict", "m.json", "x.csv", "--scores", "--explain"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert (line.startswith(f"Column {column!r}"), sign in line) == (True, True)


@pytest.mark.parametrize(
    "stored", ["c11f664/models/fit_score.json", "08eb187/models/fit_card_with_pairs.json"]
)
@pytest.mark.parametrize(
    ("column", "broken"),
    [
        ("debt", np.nan),
        ("city", "Turku"),
        ("city", None),
        ("debt", lambda X: 12 * X.debt),
        ("income", lambda X: X.income / 1000),
    ],
)
def test_a_file_of_an_older_version_is_checked_as_far_as_it_allows(stored, column, broken):
    model, X = hs.load(FIXTURES / stored), pd.read_csv(FIXTURES / "new.csv")
    model.predict(X)
    (message,) = warned(model.predict, X.assign(**{column: broken}))
    assert message.startswith(f"Column {column!r}")


def one_column_model(name, columns):
    X = table()[0][columns]
    limits = {
        "card": lambda: hs.ScorecardClassifier(max_columns=1),
        "tree": lambda: hs.TreeClassifier(1, max_nonzero=1, start="cart", **QUICK),
    }
    return X, limits[name]().fit(X, np.where(X.income > 0, "yes", "no"))


@pytest.mark.parametrize("columns", [["age", "city", "income"], ["age", "income"]], ids=len)
@pytest.mark.parametrize("name", ["card", "tree"])
def test_prediction_needs_only_the_columns_in_use(name, columns, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, model = one_column_model(name, columns)
    model.save("m.json")
    outputs = set()
    for rows in (X, X[["income"]], X.assign(age="not known"), X.assign(age=np.inf, city="Turku")):
        for each in (model, hs.load("m.json")):
            assert (each.decision_function(rows) == model.decision_function(X)).all()
        rows.to_csv("x.csv", index=False)
        assert main(["predict", "m.json", "x.csv", "--scores", "--explain"]) == 0
        outputs.add(tuple(capsys.readouterr()))
    assert [errors for _, errors in outputs] == [""]
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'income'"):
        model.predict(X[["age"]])


def test_a_score_needs_no_column_whose_weights_are_zero(tmp_path):
    fitted("score").save(path := tmp_path / "m.json")
    document = json.loads(path.read_text())
    for weights in document["rule"]["weights"]:
        weights[2:5] = [0, 0, 0]
    path.write_text(json.dumps(document))
    model, X = hs.load(path), table()[0]
    expected = X.income * np.diff(model.coef_[:, 0]) + X.age * np.diff(model.coef_[:, 1])
    expected += pd.get_dummies(X.sex) @ np.diff(model.coef_[:, 5:], axis=0)[0]
    scores = model.decision_function(X.drop(columns="city"))
    assert scores == pytest.approx(expected + np.diff(model.intercept_))


def test_a_card_with_no_table_needs_no_column(tmp_path, capsys):
    fitted("card").save(path := tmp_path / "m.json")
    document = json.loads(path.read_text())
    document["rule"] = {"tables": [], "base": [1]}
    path.write_text(json.dumps(document))
    rows = pd.DataFrame({"id": range(6)})
    assert hs.load(path).predict(rows).tolist() == ["yes"] * 6
    rows.to_csv(tmp_path / "x.csv", index=False)
    assert main(["predict", str(path), str(tmp_path / "x.csv")]) == 0
    assert capsys.readouterr().out.count("yes") == 6


def test_a_column_that_is_not_used_still_proves_the_decimal_mark(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X = table()[0].assign(age=lambda X: X.age + 0.5)[["age", "income"]]
    X.assign(y=np.where(X.income > 2, "yes", "no")).to_csv("t.csv", index=False)
    assert (
        main(["fit", "t.csv", "--target", "y", "--model", "scorecard", "--max-columns", "1"]) == 0
    )
    for text, is_1250 in (('income\n"1,250"', True), ('age,income\n"30,5","1,250"', False)):
        (tmp_path / "x.csv").write_text(text)
        capsys.readouterr()
        main(["predict", "model.json", "x.csv", "--delimiter", "comma"])
        assert ("2,yes" in capsys.readouterr().out) == is_1250
