"""A reader who follows the printed model gets what `predict` gives, and can see why."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.classifiers.reasons import strongest_reasons
from hspipe.data.labelled import Origin
from hspipe.data.reading.training_format import NumberFormat, TrainingFormat
from hspipe.display.model_text import describe
from hspipe.errors import InputError
from hspipe.families.figures import limit_of, number
from hspipe.families.score.rule import ScoreRule
from hspipe.families.view import Legend
from hspipe.rates.promise import Promise
from tests.display.test_model_reports import FRAME, IDLE, PAY, A, B, model_with, rules_of, tree

QUICK = {"norm_bound": 100, "method": hs.MethodSettings(work_limit=0)}
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(size=(4, 600))
LOANS = pd.DataFrame(
    {
        "income": 52_000 + 14_000 * NOISE[0],
        "rate": 0.004 + 0.001 * NOISE[1],
        "year": 2015 + 3 * NOISE[2],
    }
)
REPAID = np.where(NOISE[0] - NOISE[1] + NOISE[2] + NOISE[3] > 0, "yes", "no")


def decided(text, totals):
    """Apply the sentence of a two-class score."""
    sentence = re.search("Predict .*", text)[0]
    clauses = re.findall(r"'(\w+)' if the total is (at least|above) (-?[\d.]+)", sentence)
    passed = [
        totals > float(at) if way == "above" else totals >= float(at) for _, way, at in clauses
    ]
    otherwise = re.search(r"otherwise '(\w+)'", sentence)[1]
    return np.select(passed, [label for label, _, _ in clauses], otherwise).tolist()


def promised(model, thresholds, abstain=None):
    floors = dict.fromkeys(thresholds, 0.5)
    recipe = replace(model.recipe, min_precision=floors, abstain=abstain)
    promise = Promise(0.9, 100, floors, thresholds, False)
    return replace(model, recipe=recipe, spec=recipe.spec(model.classes), promise=promise)


@pytest.mark.parametrize("abstain", [None, "ask"])
@pytest.mark.parametrize(
    "thresholds", [{"yes": 0}, {"no": 0}, {"yes": 2}, {"no": 2}, {"yes": 1, "no": 3}], ids=str
)
def test_the_one_rule_of_a_score_holds_at_ties_and_thresholds(thresholds, abstain):
    model = model_with(ScoreRule(np.array([PAY, 2 * PAY]), np.array([1.0, -4.0])))
    model = promised(model, thresholds, "ask" if len(thresholds) == 2 else abstain)
    rows = pd.DataFrame({"pay": np.arange(0, 10, 0.5), "city": "A"})
    weight = float(rules_of(model)[1].split()[-1])
    assert decided(describe(model), weight * rows["pay"]) == model.predict(rows).tolist()


def test_whole_totals_always_get_at_least():
    legend = Legend([], np.array([]), ["no", "yes"], None)
    assert "'yes' if the total is at least 4," in legend.two_class_rule(-3, whole=True)
    legend = replace(legend, thresholds={1: 1.5})
    assert "'yes' if the total is at least 5," in legend.two_class_rule(-3, whole=True)


@pytest.mark.parametrize(
    ("thresholds", "abstain", "words"),
    [
        ({1: np.inf}, None, "Predict 'no' at any total."),
        ({0: np.inf}, None, "Predict 'yes' at any total."),
        ({1: np.inf}, "ask", "Predict 'ask' if the total is at least 4, and otherwise 'no'."),
        ({0: np.inf}, "ask", "Predict 'yes' if the total is at least 4, and otherwise 'ask'."),
    ],
)
def test_a_class_that_no_total_reaches_is_left_out(thresholds, abstain, words):
    legend = Legend([], np.array([]), ["no", "yes"], None)
    legend = replace(legend, thresholds=thresholds, abstain=abstain)
    assert legend.two_class_rule(-3, whole=True) == words


def test_weights_are_per_a_sensible_unit_and_add_up_to_the_prediction():
    model = hs.ScoreClassifier(start="svm", **QUICK).fit(LOANS, REPAID)
    text = describe(model._fitted)
    table = re.findall(
        r"(\w+)(?:, per ([\d,.]+))? +(-?[\d.]+)$", "\n".join(rules_of(model._fitted)), re.M
    )
    assert [row[:2] for row in table] == [("income", "10,000"), ("rate", "0.001"), ("year", "")]
    totals = sum(
        LOANS[name] / float(per.replace(",", "") or 1) * float(w) for name, per, w in table
    )
    assert decided(text, totals) == model.predict(LOANS).tolist()
    assert not re.search(r"\de[+-]\d", text)


def test_an_oblique_split_is_per_unit_too():
    model = hs.TreeClassifier(max_depth=1, start="cart", **QUICK).fit(LOANS, REPAID)._fitted
    model = replace(model, rule=tree([[3.4177e-5, -250.0, 0]], [0.8], [0, 1]), leaves=())
    assert rules_of(model)[0] == "if (income / 10,000) - 0.7315 * (rate / 0.001) >= 2.341:"
    assert number(3.4177e-5) == "0.000034177"


@pytest.mark.parametrize(
    ("weight", "offset", "limit"),
    [
        (1, 30.0000001, "30.0001"),
        (1, 29.9999999, "30"),
        (-2, -59.9999999, "29.9999"),
        (1, 1234567.2, "1234568"),
    ],
)
def test_a_limit_is_rounded_to_the_side_that_keeps_round_values_in_place(weight, offset, limit):
    assert limit_of(weight, offset, 4) == limit


def walked(lines, row):
    """Return the printed leaf that a row reaches, and its least distance from a limit."""
    distances = []

    def tested(total, limit, at_least):
        distances.append(abs(total - limit))
        return total >= limit if at_least else total <= limit

    code = re.sub(r"if (.*) ([<>])= (.*):", r"if tested(\1, \3, '\2' == '>'):", "\n".join(lines))
    code = re.sub(r"predict (.*)", r'leaf = """\1"""', re.sub(r"(?<=\d),(?=\d)", "", code))
    exec(code, {"tested": tested}, row)
    return row["leaf"], min(distances, default=np.inf)


@pytest.mark.parametrize("threshold", [0, 20])
def test_leaves_count_the_training_rows_that_reach_them(threshold, tmp_path):
    floor = {"min_precision": {"yes": 0.5}}
    model = hs.TreeClassifier(start="cart", **floor, **QUICK).fit(LOANS, REPAID)
    if threshold:
        doubting = promised(model._fitted, {"yes": threshold})
        counts = doubting.leaf_counts(LOANS.to_numpy(), REPAID == "yes")
        model._model = replace(doubting, leaves=counts)
    model.save(tmp_path / "tree.json")
    lines = rules_of(hs.load(tmp_path / "tree.json")._fitted)
    assert ("of which" in "".join(lines)) == bool(threshold)
    leaves = np.array([walked(lines, row)[0] for row in LOANS.to_dict("records")])
    predicted = model.predict(LOANS)
    assert len(set(leaves)) > 2
    for leaf in set(leaves):
        label, here = leaf.split("'")[1], leaves == leaf
        claimed = here & (predicted == label)
        assert f"# {here.sum()} row" in leaf
        assert (f"of which {claimed.sum()} get" in leaf) == (claimed.sum() < here.sum())
        assert not claimed.any() or f"precision {(REPAID[claimed] == label).mean():.3f}" in leaf

    document = json.loads((tmp_path / "tree.json").read_text())
    del document["leaves"][0]
    (tmp_path / "tree.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged: 'leaves'"):
        hs.load(tmp_path / "tree.json")


def test_a_tree_keeps_every_split_that_a_threshold_depends_on():
    model = promised(model_with(tree([PAY], [35], [0, 1])), {"yes": 1.5})
    rows, random = pd.DataFrame({"pay": np.arange(-8, 8.0), "city": "A"}), np.random.default_rng(0)
    for _ in range(30):
        weights = np.outer(random.integers(-2, 3, 7), PAY)
        model = replace(
            model, rule=tree(weights, random.integers(-6, 7, 7), random.integers(0, 2, 8))
        )
        reached = [walked(rules_of(model), row) for row in rows.to_dict("records")]
        by_hand = [
            "yes" if "yes" in leaf and distance >= 1.5 else "no" for leaf, distance in reached
        ]
        assert by_hand == model.predict(rows).tolist()


def reasons(model, pay, city):
    rows = pd.DataFrame({"pay": [pay], "city": [city]})
    return strongest_reasons(model, model.numeric(rows), rows)[0].tolist()


def test_a_scores_reasons_are_net_of_the_other_class_and_of_the_average_row():
    # Pay counts against both classes, and still favours "yes". The average pay is 35.
    model = model_with(ScoreRule(np.array([-2 * PAY, -PAY + 9 * B]), np.array([0, -38.0])))
    assert FRAME["pay"].mean() == 35
    assert reasons(model, 60, "B") == ["pay = 60", "city = B", ""]
    assert reasons(model, 36, "B") == ["city = B", "pay = 36", ""]
    assert reasons(model, 33, "B") == ["city = B", "despite pay = 33", ""]
    assert reasons(model, 10, "B") == ["pay = 10", "despite city = B", ""]
    assert reasons(promised(model, {"yes": 5}, "ask"), 33, "B") == ["too close to call", "", ""]


def test_a_trees_reasons_come_from_the_rows_own_path():
    model = model_with(tree([PAY, IDLE, A], [20, 1, 0.5], [0, 1, 1, 0]))
    assert reasons(model, 10, "A") == ["pay = 10", "", ""]
    # A pay of 20 is below the average, and just enough.
    assert reasons(model, 20, "C") == ["city = C", "pay = 20", ""]


def written_in(unit, rule):
    """Return a model whose column `pay` was written in `unit`."""
    model = model_with(rule, FRAME.assign(pay=FRAME["pay"] / 100))
    origin = Origin(writing=TrainingFormat(numbers=(NumberFormat("pay", None, unit),)))
    return replace(model, encoder=replace(model.encoder, origin=origin))


@pytest.mark.parametrize(
    ("unit", "limit", "fill", "reason"),
    [
        ("%", "-7%", "35%", "83%"),
        ("$", "-$0.07", "$0.35", "$0.83"),
        ("kr", "-0.07 kr", "0.35 kr", "0.83 kr"),
    ],
)
def test_limits_and_reasons_are_in_the_columns_unit(unit, limit, fill, reason):
    model = written_in(unit, tree([PAY], [-0.07], [0, 1]))
    assert rules_of(model)[0] == f"if pay >= {limit}:"
    assert f"counts as: pay = {fill}." in describe(model)
    assert reasons(model, 0.83, "A")[0] == f"pay = {reason}"


def test_the_weight_of_a_percentage_says_what_to_divide_by():
    score = written_in("%", ScoreRule(np.array([IDLE, 50 * PAY]), np.array([0, -17.5])))
    assert rules_of(score)[1].split() == ["pay,", "per", "10%", "5"]
    oblique = written_in("%", tree([50 * PAY - 2 * B], [17.5], [0, 1]))
    assert re.fullmatch(r"if \(pay / 10%\) - 0.4 \* \[city = B\] >= 3.5:", rules_of(oblique)[0])
