"""Trees on single columns: their search against enumeration, and what a user does with them."""

import json
import os
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.display.model_text import rule_text
from hspipe.errors import InputError
from tests import recount
from tests.rates.test_enumeration import SPECIFICATIONS

SEEDS = range(int(os.environ.get("HSPIPE_TEST_TREE_SEEDS", 1)))
FIXTURES = Path(__file__).parents[1] / "release/fixtures"
RULES = """\
if age < 40:
    if income is missing:
        predict 'risk'  # 36 rows, precision 1.000
    else:
        predict 'fine'  # 101 rows, precision 1.000
elif ward is south:
    predict 'risk'  # 68 rows, precision 1.000
else:
    predict 'fine'  # 95 rows, precision 1.000

A missing value meets no condition with "≥" or "<".
"""


def tree(depth=2, **arguments):
    return hs.TreeClassifier(depth, max_nonzero=1, **arguments)


def printed(model):
    return rule_text(model._fitted)


@cache
def tiny(seed, classes, review=""):
    """Return ten rows with a gap and categories, and all that a tree of depth 2 can predict."""
    random, n_rows = np.random.default_rng(seed), 10
    X = pd.DataFrame({"x": random.integers(0, 4, n_rows) / 2, "kind": list("pqrpqrpqrp")})
    X.loc[:1, "x"] = np.nan
    if len(classes) == 2:
        X["z"] = random.integers(0, 4, n_rows)
    groups = np.array(list("fffffmmmmm"))
    y = np.concatenate([random.permutation(np.resize(list(classes), 5)) for _ in "fm"])
    tests = [X["kind"] == each for each in "pqr"]
    for _, column in X.drop(columns="kind").items():
        for edge in column.dropna().unique():
            tests += [column >= edge, column < edge]
    outcomes = np.array(list(classes + review))
    found = np.repeat(np.arange(len(outcomes)), n_rows).reshape(-1, n_rows)
    for _ in range(2):
        pairs = [np.where(test.to_numpy(), found[:, None], found[None]) for test in tests]
        found = np.unique(np.reshape(pairs, (-1, n_rows)), axis=0)
    return X, y, groups, outcomes[found]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("classes", "name"),
    [*product(["ab"], SPECIFICATIONS), ("abc", "accuracy, precision"), ("abc", "balanced")],
)
def test_depth_2_equals_enumeration(seed, classes, name):
    X, y, groups, labellings = tiny(seed, classes)
    objective, requirements = SPECIFICATIONS[name]
    rate = objective or hs.accuracy()
    lower = rate.name in ("cost", "false_positive_rate")
    values = [
        recount.value(rate, y, predicted) or 0
        for predicted in labellings
        if all(recount.holds(each, y, predicted, groups) for each in requirements)
    ]
    model = tree(subject_to=requirements, **{"minimize" if lower else "maximize": objective})
    if not values:
        with pytest.raises(hs.FloorsNotMet):
            model.fit(X, y, sensitive_features=groups)
        return
    predicted = model.fit(X, y, sensitive_features=groups).predict(X)
    assert all(recount.holds(each, y, predicted, groups) for each in requirements)
    assert recount.value(rate, y, predicted) == (min(values) if lower else max(values))


@pytest.mark.parametrize("seed", SEEDS)
def test_depth_2_equals_enumeration_with_weights(seed):
    X, y, _, labellings = tiny(seed, "ab")
    weight, amount = np.random.default_rng(seed).integers(1, 9, (2, len(y)))
    floor = hs.recall("b", weight="amount") >= 0.75

    def accuracy(predicted):
        caught = ((predicted == "b") & (y == "b")) @ amount
        return (predicted == y) @ weight * (caught >= 0.75 * amount[y == "b"].sum())

    model = tree(subject_to=[floor])
    model.fit(X, y, sample_weight=weight, sensitive_features=pd.DataFrame({"amount": amount}))
    assert accuracy(model.predict(X)) == accuracy(labellings).max()


@pytest.mark.parametrize("seed", [*SEEDS, 100, 101])
def test_depth_2_equals_enumeration_with_review(seed):
    X, y, _, labellings = tiny(seed, "ab", review="?")
    is_right, is_decided = labellings == y, labellings != "?"
    meets = (is_right == is_decided).all(axis=1)
    for label in "ab":
        meets &= (labellings == label).any(axis=1)
    model = tree(
        abstain="?", minimize=hs.selection_rate("?"), min_precision={"a": 1, "b": 1}, norm_bound=100
    )
    if not meets.any():
        with pytest.raises(hs.FloorsNotMet):
            model.fit(X, y)
        return
    assert (model.fit(X, y).predict(X) != "?").sum() == is_decided[meets].sum(axis=1).max()


def test_review_gets_splits_that_the_classes_alone_do_not_need(tmp_path):
    """Nine rows in ten are fine in ward 0, and six in ward 1: accuracy would not part them."""
    ward = np.repeat([0, 1, 2], 200)
    y = np.where(np.arange(600) % 10 < np.array([9, 6, 1])[ward], "fine", "risk")
    model = tree(abstain="review", min_precision={"fine": 0.8, "risk": 0.8})
    model.fit(ward[:, None], y)
    assert model.predict([[0], [1], [2]]).tolist() == ["fine", "review", "risk"]
    assert "predict 'review'" in printed(model)
    model.save(saved := tmp_path / "tree.json")
    assert main(["show", str(saved), "--picture", str(tmp_path / "tree.png")]) == 0


@pytest.mark.parametrize("method", ["idsa_pip", "full_mip"])
def test_a_search_of_the_candidate_cuts_claims_no_proof(method):
    X, y, *_ = tiny(0, "ab")
    result = tree(1, method=method).fit(X, y).result_
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.parametrize("depth", [1, 3, 4, 6])
def test_other_depths_find_a_planted_tree(depth):
    X = np.random.default_rng(depth).integers(0, 10, (400, 8))
    y = X[:, 0] >= 3
    if depth > 1:
        y = np.where(y, (X[:, 1] >= 5) ^ (X[:, 2] >= 4), X[:, 3] >= 7)
    model = tree(depth, norm_bound=100, search_effort=0.1).fit(X, y)
    assert model.score(X, y) == 1
    assert set(model.split_weights_.nonzero()[1]) == ({0, 1, 2, 3} if depth > 1 else {0})


def visits(n_rows, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    X = pd.DataFrame({
        "age": random.integers(20, 60, n_rows),
        "income": np.where(random.random(n_rows) < 0.3, np.nan, random.normal(size=n_rows)),
        "ward": random.choice(["north", "south", "west"], n_rows),
    })  # fmt: skip
    risky = np.where(X["age"] >= 40, X["ward"] == "south", X["income"].isna())
    return X, np.where(risky ^ (random.random(n_rows) < noise), "risk", "fine")


@pytest.fixture(scope="module")
def fitted():
    return tree(maximize="recall", min_precision={"risk": 0.9}).fit(*visits(300))


def test_it_prints_as_plain_rules(fitted):
    assert f"{printed(fitted)}\n" == f"Decision tree\n\n{RULES}"


def explained(model, rows, folder):
    model.save(folder / "tree.json")
    rows.to_csv(folder / "rows.csv", index=False)
    files = [str(folder / name) for name in ("tree.json", "rows.csv", "out.csv")]
    assert main(["predict", *files[:2], "--explain", "--out", files[2]]) == 0
    return pd.read_csv(files[2], keep_default_na=False).filter(like="reason").to_numpy().tolist()


def test_the_reasons_are_the_cells_on_the_path_and_the_decisive_come_first(fitted, tmp_path):
    rows = pd.DataFrame(
        {"age": [30, 30, 50], "income": [None, None, 2], "ward": ["west", "south", "south"]}
    )
    assert explained(fitted, rows, tmp_path) == [
        ["age = 30", "income is missing", ""],
        ["income is missing", "age = 30", ""],  # an older person in this ward is at risk too
        ["age = 50", "ward = south", ""],
    ]


def test_a_tree_with_no_split_gives_no_reasons(tmp_path):
    X = pd.DataFrame({"age": [30, 30, 30, 50, 50, 50]})
    assert explained(tree().fit(X, list("aabaab")), X[:1], tmp_path) == [["", "", ""]]


def test_released_attributes_state_the_rule():
    X = np.random.default_rng(0).normal(5, 3, (200, 3))
    model = tree().fit(X, np.where(X[:, 0] > 5, X[:, 1] > 4, X[:, 2] > 7))
    right = X @ model.split_weights_.T - model.split_offsets_ >= 0
    node = np.zeros(len(X), int)
    for _ in range(2):
        node = 2 * node + 1 + right[np.arange(len(X)), node]
    assert model.classes_[model.leaf_classes_[node - 3]].tolist() == model.predict(X).tolist()


def test_it_is_saved_and_read_with_its_gaps(fitted, tmp_path):
    X, y = visits(100, seed=1)
    fitted.save(tmp_path / "tree.json")
    loaded = hs.load(tmp_path / "tree.json")
    assert loaded.predict(X).tolist() == y.tolist()
    assert printed(loaded) == printed(fitted)
    np.testing.assert_array_equal(loaded.predict_proba(X), fitted.predict_proba(X))


@pytest.mark.parametrize("key", ["gaps_right", "leaf_scores"])
@pytest.mark.parametrize("damage", [list.pop, None])
def test_a_damaged_rule_is_refused(fitted, tmp_path, key, damage):
    fitted.save(path := tmp_path / "tree.json")
    document = json.loads(path.read_text())
    damage(document["rule"][key]) if damage else document["rule"].pop(key)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="rule"):
        hs.load(path)


@pytest.mark.parametrize("release", ["c11f664", "08eb187"])  # versions 1 and 2 of the file
def test_a_released_file_keeps_its_own_kind_of_rule(tmp_path, release):
    released = FIXTURES / release / "models/fit_tree.json"
    document = json.loads(released.read_text())
    document["parameters"]["max_nonzero"] = 1
    (tmp_path / "old.json").write_text(json.dumps(document))
    hs.load(tmp_path / "old.json").save(tmp_path / "new.json")
    rows, model = pd.read_csv(FIXTURES / "new.csv"), hs.load(tmp_path / "new.json")
    expected = hs.load(released)
    assert model.predict(rows).tolist() == expected.predict(rows).tolist()
    assert printed(model) == printed(expected)
    assert explained(model, rows, tmp_path) == explained(expected, rows, tmp_path)


@pytest.mark.parametrize(
    "arguments",
    [
        {"confidence": 0.9},
        {"confidence": 0.9, "promise": "cross_validated"},
        {"abstain": "review", "subject_to": [hs.selection_rate("review") <= 0.2]},
        {"overrides": {"age < 22": "fine"}},
    ],
)
def test_promises_review_and_overrides(arguments):
    model = tree(maximize="recall", min_precision={"risk": 0.7}, search_effort=0.1, **arguments)
    model.fit(*visits(900, noise=0.05))
    X, y = visits(2000, noise=0.05, seed=1)
    predicted = model.predict(X)
    assert recount.value(hs.precision("risk"), y, predicted) >= 0.65
    assert recount.value(hs.recall("risk"), y, predicted) >= 0.75


def test_validation_leaves_out_splits_that_fit_noise():
    model = tree(3).fit(*visits(600, noise=0.1))
    assert np.count_nonzero(model.split_weights_) == 3
