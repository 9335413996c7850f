"""Overrides: they decide their rows everywhere, and every count includes them."""

import json

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.data.encoding import TableEncoder
from hspipe.display.model_text import rule_text
from hspipe.errors import InputError
from hspipe.families.override_parsing import parse_overrides
from hspipe.families.overrides import first_override
from hspipe.rates.specification import Specification
from tests.classifiers.test_review import KINDS, counted, loans, precision

RULES = {"records == yes": "bad", "a is missing": "bad", "b > 2.5 and records != yes": "good"}
TABLE = pd.DataFrame(
    {
        "age": [18, 21, np.nan, 60],
        "home": ["rent", "Own", None, "bed and board"],
        "debt ratio": [0.1, 0.3, 0.5, 0.7],
    }
)


def applicants(rows=900, seed=0):
    X, y = loans(rows, seed)
    random = np.random.default_rng(seed + 100)
    X["records"] = np.where(random.random(rows) < np.where(y == "bad", 0.25, 0.04), "yes", "no")
    X.loc[random.random(rows) < 0.03, "a"] = np.nan
    return X, y


def by_hand(X):
    taken = [X.records == "yes", X.a.isna(), X.b > 2.5]
    return np.select(taken, ["bad", "bad", "good"], "")


def parsed(given):
    return parse_overrides(given, TableEncoder.fit(TABLE).columns, Specification(("bad", "good")))


@pytest.mark.parametrize(
    ("text", "rows", "words"),
    [
        ("age < 21", [0], "age is under 21"),
        ("AGE>=21 and debt ratio <= 30%", [1], "age is 21 or more and debt ratio is 0.3 or less"),
        ("age is missing", [2], "age is missing"),
        ("age not in (18, 60)", [1, 2], "age is neither 18 nor 60"),
        ("home = own", [1], "home is Own"),
        ("home != rent", [1, 2, 3], "home is not rent"),
        ("home in [rent, 'bed and board']", [0, 3], "home is rent or 'bed and board'"),
        ("home is not missing", [0, 1, 3], "home is not missing"),
        ("home == 'boat'", [], "home is boat"),
    ],
)
def test_a_condition_means_what_it_says(text, rows, words):
    (override,) = parsed({text: "bad"})
    assert parsed(f"{text} -> bad") == parsed([f"{text}: bad"]) == (override,)
    assert override.words({}) == words
    first = first_override([override], TABLE, TableEncoder.fit(TABLE))
    assert np.flatnonzero(first == 0).tolist() == rows


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"agee < 21": "bad"}, "'agee' is not among the columns.*'age'"),
        ({"home == rnt": "bad"}, "no category 'rnt'.*'rent'"),
        ({"home < 3": "bad"}, "holds categories"),
        ({"age < young": "bad"}, "holds numbers"),
        ({"age < 21 or age > 70": "bad"}, "there is no 'or'"),
        ({"1 < age < 3": "bad"}, "write comparisons"),
        ({"print('hello')": "bad"}, "write comparisons"),
        ({"": "bad"}, "write comparisons"),
        ({"age < 21": "review"}, "unknown class 'review'.*abstain"),
        ({"age < 1" + " " * 3000: "bad"}, "longer than"),
        ("age < 21", "CONDITION -> CLASS"),
        ({3: "bad"}, "must map conditions to classes"),
    ],
)
def test_a_bad_override_is_named(given, message):
    with pytest.raises(InputError, match=message):
        parsed(given)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("confidence", [None, 0.9])
def test_overrides_decide_their_rows_and_are_counted(kind, confidence):
    X, y = applicants(1500)
    model = KINDS[kind](min_precision={"bad": 0.75}, overrides=RULES, confidence=confidence)
    predicted = counted(model.fit(X, y), X)
    assert model.training_.floors[0].value == precision(predicted, y, "bad") >= 0.75
    assert model.training_.accuracy == (predicted == y).mean() > 0.7
    assert sum(each.rows for each in model.overrides_) == (by_hand(X) != "").sum()
    new, truth = applicants(5000, seed=1)
    predicted, forced = model.predict(new), by_hand(new)
    assert (predicted == forced)[forced != ""].all()
    assert ((model.decision_function(new) > 0) == (predicted == "good")).all()
    assert precision(predicted, truth, "bad") > (0.75 if confidence else 0.72)
    recorded = (new.records == "yes").to_numpy()
    expected = model.predict_proba(new)[recorded, 0].mean()
    assert expected == pytest.approx((truth[recorded] == "bad").mean(), abs=0.06)


def test_an_override_can_send_rows_to_review():
    X, y = applicants()
    model = KINDS["card"](overrides={"records == yes": "review"}, abstain="review").fit(X, y)
    assert ((model.predict(X) == "review") == (X.records == "yes")).all()


def test_an_override_holds_for_rows_unlike_any_in_training():
    X, y = loans()
    with pytest.warns(UserWarning, match="Override 1 decides no training row"):
        model = KINDS["score"](overrides={"records == 'yes'": "bad"}).fit(X.assign(records="no"), y)
    assert model.predict(pd.DataFrame({"a": 3, "b": 3, "records": ["no", "Yes"]})).tolist() == [
        "good",
        "bad",
    ]
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'records'"):
        model.predict(X)


@pytest.mark.parametrize("kind", ["score", "wrapper"])
def test_the_columns_of_an_array_are_named_by_position(kind):
    X, y = loans()
    model = KINDS[kind](overrides={"x1 > 2": "bad"}).fit(X.to_numpy(), y)
    assert model.predict([[3, 2.0], [3, 2.01]]).tolist() == ["good", "bad"]


def test_overrides_that_break_a_requirement_are_refused_before_the_fit():
    model = hs.ScoreClassifier(overrides=RULES, subject_to="recall(good) >= 0.95")
    with pytest.raises(InputError, match=r"overrides alone make recall\('good'\) >= 0.95 impos"):
        model.fit(*applicants())


def test_the_file_holds_overrides_as_plain_data(tmp_path):
    X, y = applicants()
    model = KINDS["card"](overrides=RULES).fit(X, y)
    model.save(path := tmp_path / "model.json")
    loaded, document = hs.load(path), json.loads(path.read_text())
    assert (loaded.predict(X) == model.predict(X)).all()
    assert (loaded.predict_proba(X) == model.predict_proba(X)).all()
    assert list(loaded.overrides.items()) == list(RULES.items())
    assert "1. If records is yes, predict 'bad'" in rule_text(loaded._fitted).split("\n")[3]
    comparison = document["overrides"][2]["comparisons"][0]
    assert comparison == {"column": "b", "operator": ">", "values": [2.5]}
    comparison["values"] = [2.0]
    path.write_text(json.dumps(document))
    with pytest.warns(UserWarning, match="edited"):
        hs.load(path)
    comparison["column"] = "c"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"'overrides\[2\].comparisons' does not fit"):
        hs.load(path)


def test_an_adverse_override_is_the_first_reason():
    X, y = applicants()
    model = KINDS["card"](overrides=RULES).fit(X, y)
    reasons = model.reasons(X, 2, favoured="good")
    named = reasons[reasons["column"] == "(override)"]
    assert named["row"].tolist() == np.flatnonzero(by_hand(X) == "bad").tolist()
    assert set(named["band"]) == {"records is yes", "a is missing"}
    assert (set(named["rank"]), set(reasons["rank"])) == ({1}, {1, 2})
    assert not reasons.duplicated(["row", "rank"]).any()
