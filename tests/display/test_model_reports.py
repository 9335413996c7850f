import base64
import re
from dataclasses import replace

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
import sklearn

import hspipe as hs
from hspipe.data.encoding import TableEncoder
from hspipe.display.model_picture import draw
from hspipe.display.model_text import describe
from hspipe.errors import InputError
from hspipe.families.score.rule import ScoreRule
from hspipe.families.tree.rule import TreeRule
from hspipe.rates.promise import Promise

FRAME = pd.DataFrame({"pay": [10.0, 20, 30, 40, 50, 60], "city": ["A", "B", "C"] * 2})
LABELS = np.array(["no"] * 3 + ["yes"] * 3)
PAY, A, B, C = np.eye(4)
IDLE = np.zeros(4)


def model_with(rule, frame=FRAME):
    """A fitted model whose rule is then replaced by one written out in the test."""
    is_tree = isinstance(rule, TreeRule)
    kind, start = (hs.TreeClassifier, "cart") if is_tree else (hs.ScoreClassifier, "svm")
    settings = {"start": start, "norm_bound": 100, "method": hs.MethodSettings(work_limit=0)}
    encoder = TableEncoder.fit(frame)
    model = kind(min_precision={"yes": 0.75}, **settings).fit(encoder.transform(frame), LABELS)
    return replace(model._fitted, encoder=encoder, target="repaid", rule=rule, leaves=())


def tree(weights, offsets, leaves):
    return TreeRule(np.array(weights, float), np.array(offsets, float), np.array(leaves))


def rules_of(model):
    return describe(model).split("\n\n")[1].splitlines()


SCORES = ScoreRule(np.array([IDLE, 0.5 * PAY - 2 * B]), np.array([0, -17.5]))
OBLIQUE = tree([0.5 * PAY - 2 * B], [17.5], [0, 1])


def test_scores_are_a_table_with_the_floors_beside_the_values_reached():
    model = model_with(SCORES)
    assert [line.split() for line in rules_of(model)] == [
        ["weight", "for", "'yes'"],
        ["pay", "0.5"],
        ["city", "=", "B", "-2"],
    ]
    text = describe(model)
    assert "Predict 'yes' if the total is above 17.5, and otherwise 'no'." in text
    assert "Precision of 'yes': floor 0.75, reached 1.000 (3 of 3), met" in text
    assert "A missing value counts as: pay = 35; city = A." in text


@pytest.mark.parametrize(
    ("rule", "condition", "then"),
    [
        (OBLIQUE, "pay - 4 * [city = B] >= 35", "yes"),
        (tree([-2 * PAY], [-70], [0, 1]), "pay <= 35", "yes"),
        (tree([2 * A + 3 * C], [1], [0, 1]), "city = A or city = C", "yes"),
        (tree([-2 * A], [-1], [0, 1]), "city = A", "no"),
        # Idle splits, and a split whose sides agree.
        (tree([IDLE, A, PAY], [-1, 0.5, 35], [1, 0, 0, 1]), "pay >= 35", "yes"),
        (tree([PAY, A, IDLE], [35, 0.5, 1], [0, 0, 1, 0]), "pay >= 35", "yes"),
        # Splits that the one above has already decided, even at a tie.
        (tree([PAY, PAY, 2 * PAY], [35, 40, 70], [0, 1, 0, 1]), "pay >= 35", "yes"),
        (tree([A, IDLE, B], [0.5, 1, 0.5], [0, 1, 1, 0]), "city = A", "yes"),
    ],
)
def test_trees_are_pruned_and_put_in_plain_words(rule, condition, then):
    other = "no" if then == "yes" else "yes"
    expected = [f"if {condition}:", f"    predict {then!r}", "else:", f"    predict {other!r}"]
    assert rules_of(model_with(rule)) == expected


def test_the_printed_tree_run_as_python_predicts_as_the_model_does():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"pay": random.normal(0, 2, 200), "city": random.choice([*"ABCD"], 200)})
    model = model_with(OBLIQUE)
    for _ in range(10):
        weights = random.integers(-2, 3, (7, 4)) * (random.random((7, 4)) < 0.5)
        model = replace(
            model, rule=tree(weights, random.integers(-2, 3, 7), random.integers(0, 2, 8))
        )
        code = "\n".join(rules_of(model)).replace("predict", "label =").replace("city =", "city ==")
        printed = []
        for row in rows.to_dict("records"):
            exec(code.replace("[", "(").replace("]", ")"), {c: c for c in "ABC"}, row)
            printed.append(row["label"])
        assert printed == model.predict(rows).tolist()


def test_a_promise_is_shown_with_thresholds_in_the_units_of_the_sums():
    model = model_with(tree([2 * PAY], [70], [0, 1]))
    promise = Promise(0.9, 200, {"yes": 0.75}, {"yes": 1.25}, has_recall_floors=False)
    model = replace(model, promise=promise)
    text = describe(model)
    assert "if 2 * pay >= 70:" in text
    assert promise.statement() in text
    assert "Threshold of 'yes': 1.25" in text


@pytest.mark.parametrize("rule", [SCORES, OBLIQUE])
def test_names_stay_text_on_a_terminal_and_in_a_picture(rule, tmp_path):
    model = model_with(rule, FRAME.rename(columns={"pay": "$\\frac$ <b>\x1b"}))
    assert r"$\frac$ <b>\x1b" in describe(model)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw(model, tmp_path / "model.svg")
    picture = (tmp_path / "model.svg").read_text(encoding="utf-8")
    assert r"$\frac$ &lt;b&gt;\x1b</text>" in picture
    assert "floor 0.75, reached 1.000" in picture


def test_a_tree_of_one_leaf_is_drawn(tmp_path):
    model = model_with(replace(OBLIQUE, leaf_classes=np.array([1, 1])))
    assert rules_of(model) == ["predict 'yes'"]
    draw(model, tmp_path / "model.png")
    assert matplotlib.image.imread(tmp_path / "model.png").std() > 0
    with pytest.raises(InputError, match=r"must end in \.png"):
        draw(model, tmp_path / "model.doc")


def test_a_notebook_shows_a_fitted_model_with_its_names_escaped():
    model = hs.ScoreClassifier(start="svm", norm_bound=10)
    assert "sk-container" in model._repr_html_()
    model.fit(FRAME.rename(columns={"pay": "<script>"}), LABELS)
    page = model._repr_mimebundle_()["text/html"]
    assert page == model._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert base64.b64decode(re.search('base64,(.*?)"', page)[1]).startswith(b"\x89PNG")
    with sklearn.config_context(display="text"):
        assert list(model._repr_mimebundle_()) == ["text/plain"]
