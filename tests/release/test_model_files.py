"""Model files and an MLflow model from release 0.1.0 still open, whole."""

import shutil
import sys

import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from tests.release.support import FIXTURES, predictions, read_json, stored_facts, table_for

EXPECTED = read_json(FIXTURES / "expected.json")


@pytest.fixture(params=EXPECTED)
def stored(request):
    return FIXTURES / "models" / f"{request.param}.json"


def assert_as_released(model, name):
    expected, facts = EXPECTED[name], stored_facts(model)
    assert predictions(model, name) == expected["predictions"]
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
    assert_as_released(hs.load(stored), stored.stem)


def test_the_predict_command_writes_the_same(stored, tmp_path):
    out = tmp_path / "out.csv"
    assert main(["predict", str(stored), str(table_for(stored.stem)), "--out", str(out)]) == 0
    assert out.read_text(encoding="utf-8") == EXPECTED[stored.stem]["csv"]


def test_show_names_the_classes_and_columns(stored, capsys):
    text = shown(stored, capsys)
    assert all(str(label) in text for label in EXPECTED[stored.stem]["facts"]["classes_"])
    assert ("income" in text) == (stored.stem != "save_unnamed")


def test_saving_again_loses_nothing(stored, tmp_path, capsys):
    again = tmp_path / stored.name
    hs.load(stored).save(again)
    assert_as_released(hs.load(again), stored.stem)
    assert shown(again, capsys) == shown(stored, capsys)
    # A later version may lay the file out differently, but must keep each value somewhere.
    before = read_json(stored)
    del before["version"], before["written_by"]
    assert leaves(before) - {None} <= leaves(read_json(again))


def test_a_logged_mlflow_model_predicts_the_same(tmp_path, monkeypatch):
    from mlflow import pyfunc

    # The release's copy of its own code is left out, so today's code has to serve the model.
    folder = shutil.copytree(FIXTURES / "mlflow_model", tmp_path / "model")
    (folder / "code").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow adds that folder to it
    predicted = pyfunc.load_model(str(folder)).predict(pd.read_csv(FIXTURES / "new.csv"))
    expected = pd.read_csv(FIXTURES / "mlflow_predictions.csv")
    assert predicted.to_dict("list") == expected.to_dict("list")
