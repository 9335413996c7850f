import shutil
from pathlib import Path

import mlflow
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from hspipe.tracking import provenance
from hspipe.tracking.provenance import code_fingerprint
from hspipe.tracking.runs import MOVES
from tests.stages.support import client, edit, free_port, tracked

X = np.random.default_rng(0).normal(size=(60, 2))
y = np.where(X[:, 0] + np.random.default_rng(1).normal(size=60) > 0, "a", "b")
CACHES = shutil.ignore_patterns("__pycache__")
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


@pytest.mark.usefixtures("empty_store")
def test_a_problems_run_has_its_point_its_moves_and_its_promise(tmp_path, caplog):
    def stocking(demand, chance):
        stock = hs.Variable(2, lower=0, upper=200, name="stock")
        served = hs.chance(stock[0] >= demand)
        return hs.Problem(minimize=stock.sum(), subject_to=[served >= chance])

    hs.autolog()
    sampled = hs.SampledProblem(stocking, np.random.default_rng(0).uniform(0, 100, 150), chance=0.8)
    result = sampled.solve("full_mip", start="plain", confidence=0.9)
    run = mlflow.last_active_run()
    tags, params, metrics = run.data.tags, run.data.params, run.data.metrics
    assert (run.info.run_name, run.info.status) == ("stocking full_mip", "FINISHED")
    assert (tags["problem"], tags["made_by"]) == ("stocking", "plain+full_mip")
    assert sampled.summary().endswith(tags["problem_sha256"][:12])
    assert (tags["code_sha256"], tags["promise"]) == (
        code_fingerprint(),
        result.promise.statement(),
    )
    assert (params["size.terms"], params["problem.arguments.chance"]) == ("150", "0.8")
    assert [metrics["point/stock/0"], metrics["point/stock/1"]] == result["stock"].tolist()
    assert metrics["start/objective"] == result.start_objective == 200
    assert metrics["calibration/constraint 1"] == result.promise.checks[0].value
    moves = [MOVES[int(code)] for code in curve(tmp_path, run, "move")]
    assert moves == [iterate.move for iterate in result.history]
    objectives = [candidate.objective for candidate in result.promise.candidates]
    assert curve(tmp_path, run, "candidate/objective") == objectives
    saved = client(tmp_path).download_artifacts(run.info.run_id, "result.json", str(tmp_path))
    assert hs.Result.load(saved).to_dict() == result.to_dict()
    assert "partly tracked" not in caplog.text

    with pytest.raises(hs.FloorsNotMet):
        sampled.solve(confidence=1 - 1e-9)
    assert (mlflow.last_active_run().info.status, mlflow.active_run()) == ("FAILED", None)


def test_an_edit_to_the_method_changes_the_codes_fingerprint(tmp_path, monkeypatch):
    source = shutil.copytree(Path(hs.__file__).parent, tmp_path / "hspipe", ignore=CACHES)
    before = code_fingerprint.__wrapped__()
    monkeypatch.setattr(provenance, "__file__", str(source / "tracking" / "provenance.py"))
    assert code_fingerprint.__wrapped__() == before
    edit(source / "methods" / "bands.py", "<=", "<")
    assert code_fingerprint.__wrapped__() != before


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
