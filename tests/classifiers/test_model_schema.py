"""Every part of several model files is deleted, nulled and misshapen in turn."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.classifiers.model_file import from_document, to_document
from hspipe.cli import main
from hspipe.data.encoding import TableEncoder
from hspipe.data.profile import TableProfile
from hspipe.data.tables import read_labelled
from hspipe.display.model_text import describe
from hspipe.errors import InputError

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = Path(__file__).parents[1] / "release" / "fixtures" / "c11f664" / "models"
DELETE = object()
MAY_BE_NULL = re.compile(
    r"feature_names|fingerprint|promise|profile|shortfall|.*\.(value|precision|writing|delimiter|encoding|decimal)"
    r"|parameters\.(abstain|confidence|max_nonzero|min_\w+|n_jobs|random_state|time_limit)"
    r"|parameters\.method\.(step_tolerance|\w+_limit|stall_nodes|\w+_seconds)"
)
MAY_BE_SHORTER = re.compile(r"(.*\.(epsilons|missing|floors|min_\w+)|.*origin\.columns)\[\d+\]")


def with_writing(folder):
    model = from_document(json.loads((FIXTURES / "tree-v1.json").read_bytes()))
    rows = pd.read_csv(FIXTURES / "rows.csv").rename(columns={"tree": model.target})
    rows[list(model.encoder.origin.columns)].to_csv(folder / "t.csv", index=False)
    origin = read_labelled(folder / "t.csv", model.target).origin
    return to_document(replace(model, encoder=TableEncoder(model.encoder.columns, origin)))


def with_profile():
    """Return a document of version 3 whose profile is that of a few rows."""
    model = from_document(json.loads((FIXTURES / "tree-v1.json").read_bytes()))
    rows = pd.read_csv(FIXTURES / "rows.csv")[: model.training.rows]
    return to_document(replace(model, profile=TableProfile.of(rows, model.encoder)))


@pytest.fixture(params=["score-v1", "save_unnamed", "writing", "profile"])
def document(request, tmp_path):
    if request.param == "profile":
        return with_profile()
    if request.param == "writing":
        return with_writing(tmp_path)
    folder = FIXTURES if request.param.endswith("v1") else RELEASED
    return json.loads((folder / f"{request.param}.json").read_bytes())


def places(node, path=(), key=""):
    """Yield each part's path, its spelling and its value; of a list, the first and the last."""
    steps = node if isinstance(node, dict) else []
    if isinstance(node, list) and node:
        steps = {0, len(node) - 1}
    for step in steps:
        name = f"{key}[{step}]" if isinstance(step, int) else f"{key}.{step}".lstrip(".")
        yield (*path, step), name, node[step]
        yield from places(node[step], (*path, step), name)


def edited(node, path, value):
    node = node.copy()
    if len(path) > 1:
        node[path[0]] = edited(node[path[0]], path[1:], value)
    elif value is DELETE:
        del node[path[0]]
    else:
        node[path[0]] = value
    return node


def refusal(document):
    """Return the message, or "" once the model has been seen to work."""
    try:
        model = from_document(document)
    except InputError as error:
        return str(error)
    describe(model)
    model.decide(np.zeros((1, model.n_features)))
    to_document(model)
    return ""


def test_a_deleted_part_is_named(document):
    assert refusal(document) == ""
    for path, key, _ in places(document):
        message = refusal(edited(document, path, DELETE))
        if isinstance(path[-1], str):
            assert re.search(rf"damaged: .*'{re.escape(key)}'", message), key
        elif not MAY_BE_SHORTER.fullmatch(key):
            assert "damaged" in message, key


def test_a_null_part_is_named(document):
    for path, key, value in places(document):
        message = refusal(edited(document, path, None))
        if value is not None and not MAY_BE_NULL.fullmatch(key):
            whole, _, part = key.rpartition(".")
            named = f"'{key}'" in message or f"'{whole}' is wrong: its '{part}'" in message
            assert "damaged: " in message, key
            assert named, key


@pytest.mark.parametrize("shape", [{"a": {}}, [[[]]], float("nan")], ids=str)
def test_a_misshapen_part_is_named(document, shape):
    for path, key, _ in places(document):
        message = refusal(edited(document, path, shape))
        assert re.search(rf"damaged: .*'{re.escape(key)}", message), (key, message)


@pytest.mark.parametrize("value", ["x", -1, 0, 10**400, []], ids=lambda v: str(v)[:4])
def test_any_other_value_is_refused_or_gives_a_model_that_works(tmp_path, value):
    document = with_writing(tmp_path)
    for path, key, _ in places(document):
        assert re.match("$|.*(damaged|Upgrade)", refusal(edited(document, path, value))), key


def released(name):
    return json.loads((RELEASED.parents[1] / "08eb187" / "models" / f"{name}.json").read_bytes())


# These may have any sign, and nothing else in the file repeats them.
SIGNED = re.compile(
    r".*\.(weights|offsets|points|base|edges|limits|mean|fill|monotone)\b.*|parameters\.n_jobs"
)
COUNTED = re.compile(
    r"training\.(rows|accuracy|abstained|classes.*)|leaves.*rows|.*\.shares\[\d+\]"
    r"|training\.floors\[\d+\]\.(hits|total|value)|promise.*min_precision"
    r"|profile\.(rows|.*\.(gaps|unseen|counts\[\d+\]))"
)


@pytest.mark.parametrize(
    "name", ["fit_card_with_pairs", "fit_card_by_group", "fit_tree", "fit_abstain", "profile"]
)
def test_a_number_out_of_its_range_or_at_odds_with_another_is_refused(name):
    document = with_profile() if name == "profile" else released(name)
    assert refusal(document) == ""
    for path, key, value in places(document):
        if type(value) not in (int, float):
            continue
        wrong = [float("inf"), *([] if SIGNED.fullmatch(key) else [-1, -1e30])]
        if COUNTED.fullmatch(key):
            wrong.append(value + 1 if type(value) is int else abs(value - 0.01))
        for number in wrong:
            assert "damaged" in refusal(edited(document, path, number)), (key, number)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("promise", "confidence"), 1),
        (("promise", "calibration_rows"), 10**6),
        (("parameters", "confidence"), 90),
        (("parameters", "margin"), 0),
        (("training", "objective"), 1.5),
        (("training", "floors", 0, "met"), False),
        (("training", "floors", 0, "interval"), [0.9, 0.1]),
    ],
    ids=str,
)
def test_other_impossible_figures_are_refused(path, value):
    assert f"damaged: '{path[0]}" in refusal(edited(released("fit_abstain"), path, value))


@pytest.mark.parametrize("key", ["limits", "edges", "magnitudes"])
def test_a_profile_that_is_out_of_order_is_refused(key):
    document = with_profile()
    next(each for each in document["profile"]["columns"] if key in each)[key].reverse()
    assert "damaged: 'profile.columns" in refusal(document)


def test_arguments_that_could_not_be_read_back_are_not_saved(tmp_path):
    model = hs.load(FIXTURES / "tree-v1.json").set_params(margin=-1)
    with pytest.raises(InputError, match="margin"):
        model.save(tmp_path / "model.json")


@pytest.mark.parametrize("command", [["show"], ["predict", str(FIXTURES / "rows.csv")]])
def test_the_commands_report_damage_in_one_line(tmp_path, capsys, command):
    (tmp_path / "model.json").write_text(json.dumps({**with_writing(tmp_path), "promise": {}}))
    assert main([command[0], str(tmp_path / "model.json"), *command[1:]]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("The model is damaged: 'promise.confidence' is missing.")
