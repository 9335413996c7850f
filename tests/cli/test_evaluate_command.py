"""`hspipe evaluate`, and both commands that read a file in batches."""

import json
from pathlib import Path

import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.data import limits
from tests.evaluation.support import card, days, loans
from tests.release.support import FIXTURES
from tests.stages.support import client, tracked

MANY = "recall(good, by=sex) >= 0.7", "recall(bad, weight=amount) >= 0.6"
OLDER = [  # those that were fitted to train.csv
    *sorted(FIXTURES.glob("*/models/fit_[ast]*.json")),
    FIXTURES / "08eb187/models/fit_card_of_three_classes.json",
]
EVALUATE = ["evaluate", "model.json", "new.csv", "--target", "outcome"]


def write(rows=1200, noise=0.6, **columns):
    X, y = loans(rows, noise=noise)
    table = X.assign(outcome=y, opened=days(rows), who=X.index // 2).assign(**columns)
    table.to_csv("new.csv", index=False)
    return table


@pytest.fixture(autouse=True)
def _model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    card().save("model.json")


def test_the_status_is_1_only_for_a_broken_requirement(capsys):
    for rows, noise, status, words in [
        (3000, 0.6, 0, "Every requirement that was checked holds."),
        (15, 3, 0, "too few rows to say"),
        (1200, 3, 1, "Broken: precision('good') >= 0.8."),
    ]:
        write(rows, noise)
        assert main(EVALUATE) == status
        assert words in capsys.readouterr().out
    assert main([*EVALUATE, "--target", "result"]) == 2
    assert "no column 'result'" in capsys.readouterr().err
    assert main([*EVALUATE, "--json", "new.csv"]) == 2


def test_a_failure_is_never_taken_for_a_broken_requirement(monkeypatch):
    write()
    for fault in (OSError("The disk is full."), KeyError()):

        def fail(*_, fault=fault):
            raise fault

        monkeypatch.setattr("hspipe.cli.evaluate.write_text", fail)
        assert main([*EVALUATE, "--json", "result.json"]) == 2


def test_json_is_what_python_gives_in_any_number_of_batches(capsys, monkeypatch):
    table, model = write(), card(*MANY)
    model.save("model.json")
    keys = {"groups": "who", "times": "opened", "sample_weight": "amount", "by": "home"}
    expected = hs.evaluate(model, table, "outcome", **keys)
    flags = ["--subject", "who", "--time", "opened", "--weight", "amount", "--by", "home"]
    assert main([*EVALUATE, *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    monkeypatch.setattr(limits, "BATCH_ROWS", 250)
    assert main([*EVALUATE, *flags, "--json", "result.json"]) == 0
    assert capsys.readouterr().out == f"{expected}\n"
    assert json.loads(Path("result.json").read_text())["periods"][0]["name"] == "2025-01"


def test_the_columns_of_training_are_used_unasked(capsys):
    write(400)
    fit = ["fit", "new.csv", "--target", "outcome", "--model", "scorecard", "--max-pairs", "0"]
    assert main([*fit, "--subject", "who", "--time", "opened", "--jobs", "1"]) == 0
    assert main(["evaluate", "model.json", "new.csv"]) == 0
    printed = capsys.readouterr().out
    assert "400 rows of 200 subjects in 'who', all with labels" in printed
    assert "By period of opened" in printed
    write(400, pay=5).drop(columns=["outcome", "who"]).to_csv("new.csv", index=False)
    assert main(["evaluate", "model.json", "new.csv"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for words in ("no column 'outcome'", "taken as independent", "or more' is 100.0% of the rows"):
        assert words in printed


def test_predictions_are_the_same_in_batches_and_a_late_fault_leaves_no_file(capsys, monkeypatch):
    table = write(home=lambda t: t["home"].mask(t.index > 700, "boat"), who='=a,"b"')
    predict = ["predict", "model.json", "new.csv", "--probability", "--reasons", "2"]
    assert main([*predict, "--keep", "who", "--out", "whole.csv"]) == 0
    capsys.readouterr()
    monkeypatch.setattr(limits, "BATCH_ROWS", 200)
    monkeypatch.setattr(limits, "BATCH_ENCODED_CELLS", 500)
    assert main([*predict, "--keep", "who", "--out", "parts.csv"]) == 0
    assert Path("parts.csv").read_text() == Path("whole.csv").read_text()
    assert capsys.readouterr().err.count("counts as none of the known categories") <= 2
    written = pd.read_csv("parts.csv")
    assert written["prediction"][:700].tolist() == card().predict(table[:700]).tolist()
    assert (written["row"].iloc[-1], written["who"][0]) == (1201, '\'=a,"b"')
    write(pay=lambda t: t["pay"].astype(object).mask(t.index == 1100, "lots"))
    assert main([*predict, "--out", "late.csv"]) == 2
    assert "Row 1102 of column 'pay'" in capsys.readouterr().err
    assert not [*Path().glob("late*"), *Path().glob(".partial*")]


@pytest.mark.parametrize("model", OLDER, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_an_older_file_is_evaluated_and_says_what_it_cannot_know(model, capsys):
    assert main(["evaluate", str(model), str(FIXTURES / "train.csv"), "--json"]) == 0
    result, training = json.loads(capsys.readouterr().out), hs.load(model).training_
    assert result["accuracy"] == pytest.approx(training.accuracy)
    assert [each["value"] for each in result["requirements"]] == [c.value for c in training.floors]
    assert result["ranking"]["auc"] > 0.6
    assert (result["calibration"], [s["psi"] for s in result["stability"]]) == ([], [0])
    assert "older hspipe" in result["notes"][0]
    assert "training columns" in result["notes"][1]


def test_a_model_of_an_array_takes_columns_in_order(capsys):
    X, y = loans(300)
    hs.ScorecardClassifier(max_pairs=0).fit(X[["pay", "amount"]].to_numpy(), y).save("model.json")
    X[["pay", "amount"]].assign(pay=X["pay"] + 2).to_csv("new.csv", index=False)
    assert main(["evaluate", "model.json", "new.csv", "--json"]) == 0
    assert "x0" in json.loads(capsys.readouterr().out)["moved"]


def test_tracking_puts_it_under_the_models_run(tmp_path):
    write(noise=3)
    assert main([*EVALUATE, "--track"]) == 1
    hs.autolog()
    try:
        X, y = loans(300, seed=5)
        model = hs.ScorecardClassifier(min_precision={"good": 0.85}, max_pairs=0)
        model.fit(X[["pay"]], y).save("model.json")
    finally:
        hs.autolog(disable=True)
    files = ["--json", "result.json", "--report", "result.html"]
    assert main([*EVALUATE, "--track", "--time", "opened", *files]) == 1
    (solve,), (alone, run) = tracked(tmp_path), tracked(tmp_path, "evaluation")
    assert "mlflow.parentRunId" not in alone.data.tags
    assert run.data.tags["mlflow.parentRunId"] == solve.info.run_id
    assert run.data.tags["verdict/floor/precision/good"] == "broken"
    result, store = json.loads(Path("result.json").read_text()), client(tmp_path)
    history = store.get_metric_history(run.info.run_id, "new/by_period/auc")
    assert [each.value for each in history] == [p["ranking"]["auc"] for p in result["periods"]]
    logged = {each.path for each in store.list_artifacts(run.info.run_id)}
    assert logged >= {"evaluation.json", "result.html"}
