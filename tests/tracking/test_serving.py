import json
import os
import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import mlflow
import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from tests.stages.support import QUICK, client, free_port, log, running, tracked, wait_until


@pytest.mark.usefixtures("empty_store")
def test_the_logged_model_is_served_from_a_new_process(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "âge": random.integers(20, 70, 80),
            "debt (%)": random.random(80).round(3),
            "town": random.choice(["Nîmes", "Lyon"], 80),
            "owner": random.random(80) < 0.5,
            "grade": random.choice(["1", "2", "3", "5more"], 80),
        }
    )
    good = rows["âge"] / 50 + (rows["town"] == "Lyon") - rows["debt (%)"] > 1
    rows.assign(y=np.where(good, "très bon", "<= $5$")).to_csv("own.csv", index=False)
    data = ["data=file", "data.path=own.csv", "data.target=y", "start=svm"]
    floors = "model.min_precision=très bon=0.7, <= $5$=0.7"
    assert main(["run", *QUICK, *data, floors, "tracking.artifacts=true"]) == 0
    rows.loc[0, "debt (%)"], rows.loc[1, "town"] = np.nan, None
    [saved] = tmp_path.glob("outputs/*/*/model.json")
    expected = hs.load(saved).predict(rows).tolist()
    assert set(expected) == {"très bon", "<= $5$"}

    [run] = tracked(tmp_path)
    logged = client(tmp_path).get_logged_model(run.outputs.model_outputs[0].model_id)
    model = mlflow.pyfunc.load_model(logged.artifact_location)
    loaded = hs.load(saved)
    weighted = np.array(loaded.encoder_.feature_names)[loaded.coef_.any(axis=0)]
    used = list(dict.fromkeys(name.partition(" = ")[0] for name in weighted))
    assert model.metadata.signature.inputs.input_names() == used
    assert model.predict(rows)["prediction"].tolist() == expected
    for table in (
        pd.read_csv("own.csv"),
        rows.iloc[[0]].astype(object).where(rows.notna(), None),
        rows.iloc[[1]].assign(town=np.nan),
        rows.assign(**{"debt (%)": 1, "grade": 2}),
        rows.astype({"town": "category", "âge": "category"}),
        rows.convert_dtypes().iloc[::-1, ::-1],
        rows.assign(town="Brest"),
    ):
        assert model.predict(table)["prediction"].tolist() == hs.load(saved).predict(table).tolist()
    assert "Brest" in caplog.text

    port, tools = free_port(), Path(sys.executable).parent
    serve = [tools / "mlflow", "models", "serve", "-m", f"runs:/{run.info.run_id}/model"]
    environment = {
        **os.environ,
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_TRACKING_URI": f"sqlite:///{tmp_path}/mlflow.db",
    }

    def spec(table, form="application/json"):
        records = f'{{"dataframe_records": {table.to_json(orient="records")}}}'
        body = table.to_csv(index=False) if form == "text/csv" else records
        url = f"http://127.0.0.1:{port}/invocations"
        request = Request(url, body.encode(), {"Content-Type": form})
        with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
            return [row["prediction"] for row in json.load(response)["predictions"]]

    with running(
        [*serve, "-p", str(port), "--env-manager=local"], tmp_path, env=environment
    ) as server:
        wait_until(lambda: "running on" in log(tmp_path), server)
        assert spec(rows) == spec(rows, "text/csv") == expected
        assert spec(rows.iloc[[0]]) + spec(rows.iloc[[1]]) == expected[:2]
        spec(rows.assign(town="Brest"))
        assert "Brest" in log(tmp_path)
        with pytest.raises(HTTPError, match="400"):
            spec(rows.drop(columns="âge"))


@pytest.mark.usefixtures("empty_store")
def test_the_logged_model_needs_only_its_columns_and_warns_of_a_broken_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"age": random.integers(20, 70, 200), "noise": random.random(200)})
    rows.assign(y=np.where(rows["age"] > 45, "old", "young")).to_csv("own.csv", index=False)
    data = ["data=file", "data.path=own.csv", "data.target=y", "folds=none"]
    assert main(["run", *data, "model=scorecard", "model.max_columns=1"]) == 0
    [run] = tracked(tmp_path)
    logged = client(tmp_path).get_logged_model(run.outputs.model_outputs[0].model_id)
    model = mlflow.pyfunc.load_model(logged.artifact_location)
    assert model.metadata.signature.inputs.input_names() == ["age"]
    assert model.predict(rows[["age"]]).equals(model.predict(rows))
    for broken in (np.nan, 12 * rows["age"]):
        with pytest.warns(UserWarning, match="Column 'age'"):
            model.predict(rows.assign(age=broken))
