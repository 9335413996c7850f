"""Model files and MLflow models from every release still open, whole."""

import io
import shutil
import sys

import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from tests.release.support import (
    FIXTURES,
    RELEASES,
    by_release,
    predictions,
    read_json,
    stored_facts,
    table_for,
)

EXPECTED = {
    FIXTURES / release / "models" / f"{name}.json": expected
    for release, models in by_release("expected.json").items()
    for name, expected in models.items()
}


def with_release(path):
    return f"{path.parents[1].name}-{path.stem}"


@pytest.fixture(params=EXPECTED, ids=with_release)
def stored(request):
    return request.param


def assert_as_released(model, stored):
    expected, facts = EXPECTED[stored], stored_facts(model)
    assert predictions(model, stored.stem) == expected["predictions"]
    for key, value in expected["facts"].items():
        if key in ("parameter method", "parameter solver") and "Settings(" in value:
            # As text, a settings object changes whenever it gains a field.
            kind, fields = value.removesuffix(")").split("(", 1)
            assert facts[key].startswith(kind)
            assert all(field in facts[key] for field in fields.split(", "))
        else:
            assert facts[key] == value, key


def leaves(node):
    if isinstance(node, dict | list):
        children = node.values() if isinstance(node, dict) else node
        return {leaf for child in children for leaf in leaves(child)}
    return {node}


def shown(path, capsys):
    assert main(["show", str(path)]) == 0
    return capsys.readouterr().out


def test_a_model_file_loads_and_predicts_the_same(stored):
    assert_as_released(hs.load(stored), stored)


def predicted(stored, capsys, *flags):
    assert main(["predict", str(stored), str(table_for(stored.stem)), *flags]) == 0
    return capsys.readouterr().out


def as_table(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False)


def test_the_predict_command_writes_the_same(stored, capsys):
    assert predicted(stored, capsys) == EXPECTED[stored]["csv"]


@pytest.mark.parametrize(
    "stored", [path for path in EXPECTED if "scores" in EXPECTED[path]], ids=with_release
)
def test_the_scores_are_the_same(stored, capsys):
    scores, expected = predicted(stored, capsys, "--scores"), EXPECTED[stored]["scores"]
    pd.testing.assert_frame_equal(as_table(scores), as_table(expected), rtol=1e-9, atol=1e-12)


def test_every_row_is_explained(stored, capsys):
    explained = as_table(predicted(stored, capsys, "--explain"))
    assert explained["prediction"].equals(as_table(EXPECTED[stored]["csv"])["prediction"])
    assert explained["reason 1"].str.contains("income|debt|city|x0|x1|too close to call").all()


def test_show_names_the_classes_and_columns(stored, capsys):
    text = shown(stored, capsys)
    assert all(str(label) in text for label in EXPECTED[stored]["facts"]["classes_"])
    assert ("income" in text) == (stored.stem != "save_unnamed")


def test_saving_again_loses_nothing(stored, tmp_path, capsys):
    again = tmp_path / stored.name
    hs.load(stored).save(again)
    assert_as_released(hs.load(again), stored)
    assert shown(again, capsys) == shown(stored, capsys)
    # A later version may lay the file out differently, but must keep each value somewhere.
    before = read_json(stored)
    del before["version"], before["written_by"]
    assert leaves(before) - {None} <= leaves(read_json(again))


@pytest.mark.parametrize("release", RELEASES)
def test_a_logged_mlflow_model_predicts_the_same(release, tmp_path, monkeypatch):
    from mlflow import pyfunc

    # The release's copy of its own code is left out, so today's code has to serve the model.
    folder = shutil.copytree(FIXTURES / release / "mlflow_model", tmp_path / "model")
    (folder / "code").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow adds that folder to it
    predicted = pyfunc.load_model(str(folder)).predict(pd.read_csv(FIXTURES / "new.csv"))
    expected = pd.read_csv(FIXTURES / release / "mlflow_predictions.csv")
    assert predicted.to_dict("list") == expected.to_dict("list")
