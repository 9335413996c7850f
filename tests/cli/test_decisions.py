"""Review and overrides through `hspipe fit`, `predict`, `show`, the pipeline and MLflow."""

import io

import mlflow
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from tests.classifiers.test_overrides import applicants
from tests.stages.support import client, tracked


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = applicants(600)
    X.assign(outcome=y).to_csv("loans.csv", index=False)
    return X


def test_the_flags(table, capsys):
    asked = ["--min-precision", "good=0.9", "--min-precision", "bad=0.9", "--abstain", "review"]
    asked += ["--override", "records == yes -> bad", "--override", "a is missing -> review"]
    assert main(["fit", "loans.csv", "--target", "outcome", "--model", "scorecard", *asked]) == 0
    printed = capsys.readouterr().out
    assert printed.index("2. If a is missing, predict 'review'") < printed.index("\nb ")
    assert main(["predict", "model.json", "loans.csv", "--explain"]) == 0
    written = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert written.prediction.tolist() == hs.load("model.json").predict(table).tolist()
    recorded = written[table.records == "yes"]
    assert set(recorded.prediction) == {"bad"}
    assert set(recorded["reason 1"]) == {"override: records is yes"}
    assert main(["show", "model.json", "--picture", "card.svg"]) == 0


@pytest.mark.usefixtures("empty_store")
def test_the_pipeline_tracks_and_serves_them(table, tmp_path):
    settings = [
        "data=file", "data.path=loans.csv", "data.target=outcome", "folds.only=1",
        "model=scorecard", "model.abstain=review", "model.minimize='selection_rate(review)'",
        "model.min_precision='good=0.9, bad=0.9'", "model.overrides='records == yes -> bad'",
    ]  # fmt: skip
    assert main(["run", *settings]) == 0
    (run,) = (each for each in tracked(tmp_path) if each.outputs.model_outputs)
    assert run.data.params["override.1"] == "records is yes -> bad"
    assert run.data.metrics["train/abstained"] == run.data.metrics["train/objective"] > 0.1
    assert run.data.metrics["threshold/good"] > 0
    logged = client(tmp_path).get_logged_model(run.outputs.model_outputs[0].model_id)
    served = mlflow.pyfunc.load_model(logged.artifact_location).predict(table).prediction
    assert set(served[table.records == "yes"]) == {"bad"}
    assert set(served) == {"bad", "good", "review"}
