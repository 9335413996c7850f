"""Asking, as objects and as text, and the one line that a wrong ask gets."""

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.errors import InputError
from hspipe.rates.parsing import parse_rate, parse_requirements

X = pd.DataFrame({"pay": np.arange(8.0), "sex": list("ffffmmmm")})
Y = ["no"] * 5 + ["yes"] * 3


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("recall(fraud)", hs.recall("fraud")),
        ("hs.recall('fraud', by='region')", hs.recall("fraud", by="region")),
        ("recall(very good, by=home town)", hs.recall("very good", by="home town")),
        ("precision('a, b)')", hs.precision("a, b)")),
        ("f1(won't pay)", hs.f1("won't pay")),
        ("fbeta(a, 2)", hs.fbeta("a", 2)),
        ("balanced_accuracy", hs.balanced_accuracy()),
        ("cost({(a, b): 50, (b, a): 1})", hs.cost({("a", "b"): 50, ("b", "a"): 1})),
        ("gap(selection_rate(a, by=sex))", hs.gap(hs.selection_rate("a", by="sex"))),
    ],
)
def test_text_is_spelt_as_python_is(text, meant):
    assert parse_rate(text) == parse_rate(repr(meant)) == meant


def test_requirements_as_text():
    read = parse_requirements("precision(>50K) >= 90%; false_positive_rate(a, by=g) <= 0,01")
    assert read == [hs.precision(">50K") >= 0.9, hs.false_positive_rate("a", by="g") <= 0.01]
    assert (np.float64(0.5) <= hs.recall("a")) == (hs.recall("a") >= 0.5)


def test_text_is_never_evaluated(tmp_path):
    with pytest.raises(InputError):
        parse_rate(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"maximize": hs.recall("yess")}, "Unknown class 'yess'.*Did you mean 'yes'"),
        ({"maximize": "recal(yes)"}, "Unknown rate 'recal'. Did you mean 'recall'"),
        ({"maximize": "recall"}, "classes with a precision floor, and there is none"),
        ({"minimize": hs.recall("yes")}, "something to maximize"),
        (
            {"maximize": "f1(yes)", "minimize": "cost({(no, yes): 1})"},
            "either maximize or minimize",
        ),
        ({"subject_to": "recall(yes, by=sexx) >= 0.5"}, "Unknown group column 'sexx'. Did you"),
        ({"subject_to": "recall(yes, by=sex) >= 0.5"}, "'f' of column 'sex' has no rows of class"),
        ({"subject_to": "gap(precision(yes, by=sex)) <= 0.1"}, "A gap in precision"),
        ({"subject_to": "recall(yes) >= 50"}, r"must be a number in \[0, 1\]"),
        ({"subject_to": "f1(yes) >= 0.5"}, "an objective, but not a requirement"),
        ({"subject_to": [hs.recall("yes")]}, "not a requirement"),
    ],
)
def test_a_wrong_requirement_gets_one_line_before_any_solving(arguments, message, monkeypatch):
    monkeypatch.setattr("hspipe.classifiers.base.fit", None)
    with pytest.raises(InputError, match=message) as caught:
        hs.ScoreClassifier(**arguments).fit(X, Y)
    assert "\n" not in str(caught.value)


def test_a_chained_comparison_is_refused():
    with pytest.raises(InputError, match="two of them"):
        assert 0.1 <= hs.selection_rate("a") <= 0.2
