import shutil

import mlflow
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from tests.stages.support import client, free_port, tracked

X = np.random.default_rng(0).normal(size=(60, 2))
y = np.where(X[:, 0] + np.random.default_rng(1).normal(size=60) > 0, "a", "b")
QUICK = {"start": "svm", "norm_bound": 10, "method": hs.MethodSettings(work_limit=0.2)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    hs.autolog(disable=True)


def curve(folder, run, name):
    history = client(folder).get_metric_history(run.info.run_id, name)
    return [metric.value for metric in sorted(history, key=lambda metric: metric.step)]


def problem():
    x = hs.Variable(lower=0, upper=4)
    return hs.Problem(minimize=2 * hs.step(x - 3) - hs.step(x - [1, 2, 3]).sum())


@pytest.mark.usefixtures("empty_store")
def test_fits_and_solves_are_tracked_with_their_iterates(tmp_path, monkeypatch, caplog):
    hs.autolog()
    model = hs.ScoreClassifier(min_precision={"a": 0.9}, **QUICK).fit(X, y)
    result = problem().solve("isa_pip")
    with pytest.raises(hs.FloorsNotMet):
        hs.ScoreClassifier(min_precision={"a": 1}, min_recall=1, **QUICK).fit(X, y)
    wrapper = hs.ConstrainedClassifier(LogisticRegression(), min_precision={"a": 0.8}).fit(X, y)
    hs.autolog(disable=True)
    problem().solve()

    fitted, solved, refused, wrapped = tracked(tmp_path)
    assert wrapped.data.metrics["train/accuracy"] == np.mean(wrapper.training_predictions_ == y)
    assert "partly tracked" not in caplog.text
    for run, history in ((fitted, model.result_.history), (solved, result.history)):
        for name in ("objective", "epsilon", "solve_seconds", "total_seconds"):
            assert curve(tmp_path, run, name) == [getattr(each, name) for each in history]
        assert run.info.status == "FINISHED"
    assert fitted.data.params["min_precision.a"] == "0.9"
    assert fitted.data.metrics["train/accuracy"] == model.score(X, y)
    assert solved.data.params["method.name"] == "isa_pip"
    assert solved.data.metrics["result/objective"] == result.objective == -2
    assert (refused.info.status, refused.data.tags["floors_met"]) == ("FAILED", "False")

    logged = client(tmp_path).get_logged_model(fitted.outputs.model_outputs[0].model_id)
    served = mlflow.pyfunc.load_model(logged.artifact_location)
    assert served.predict(X)["prediction"].tolist() == model.predict(X).tolist()


def test_a_solve_inside_a_run_of_the_users_is_its_child(tmp_path, empty_store):
    hs.autolog()
    mlflow.set_tracking_uri(f"sqlite:///{shutil.move(empty_store, tmp_path / 'own.db')}")
    try:
        with mlflow.start_run(experiment_id=mlflow.create_experiment("mine")) as outer:
            problem().solve()
        [inner] = mlflow.search_runs(
            [outer.info.experiment_id], "tags.kind = 'solve'", output_format="list"
        )
    finally:
        mlflow.set_tracking_uri(None)
    assert inner.data.tags["mlflow.parentRunId"] == outer.info.run_id


def test_a_store_that_is_down_costs_no_result(caplog):
    hs.autolog(uri=f"http://127.0.0.1:{free_port()}")
    assert problem().solve().objective == -2
    assert "not tracked" in caplog.text
