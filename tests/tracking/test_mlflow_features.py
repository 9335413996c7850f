"""hspipe beside the user's own use of MLflow: autologging, loading a model, and evaluating it."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import precision_score
from sklearn.pipeline import make_pipeline

import hspipe as hs
from hspipe.autologging import without_autologging
from tests.stages.support import client, tracked

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests/release/fixtures"
X = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), columns=["pay", "debt"])
y = np.where(X["pay"] + np.random.default_rng(1).normal(size=120) > 0, "good", "bad")
QUICK = {"norm_bound": 10, "method": hs.MethodSettings(work_limit=0.02), "search_effort": 0.02}


@pytest.fixture
def own_store(tmp_path, monkeypatch, empty_store):
    monkeypatch.chdir(tmp_path)
    mlflow.set_tracking_uri(f"sqlite:///{empty_store}")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", mlflow.create_experiment("hspipe", str(tmp_path)))
    yield
    hs.autolog(disable=True)
    mlflow.set_tracking_uri(None)


@pytest.mark.usefixtures("own_store")
def test_autologging_gets_the_users_fits_and_none_of_ours(tmp_path):
    def logged():
        return [run.data.tags["estimator_name"] for run in client(tmp_path).search_runs(["0", "1"])]

    mlflow.sklearn.autolog(log_models=False, log_datasets=False, silent=True)
    try:
        from sklearn.model_selection import cross_val_score  # as MLflow has patched it

        score = hs.ScoreClassifier(start="svm", **QUICK).fit(X, y)
        hs.TreeClassifier(start="cart", max_depth=1, **QUICK).fit(X, y)
        hs.frontier(score, X, y, target_class="good", floors=[0.6])
        parity = "gap(selection_rate(good, by=side)) <= 0.05"  # of groups that must be guessed
        wrapper = hs.ConstrainedClassifier(LogisticRegression(), subject_to=parity, n_jobs=2)
        wrapper.fit(X, y, sensitive_features=pd.DataFrame({"side": X["pay"] > 0}))
        cross_val_score(make_pipeline(score), X, y, cv=2)  # MLflow logs no fit of its folds
        with pytest.raises(ValueError, match="C"):
            hs.ConstrainedClassifier(LogisticRegression(C=-1)).fit(X, y)
        first, second = without_autologging(), without_autologging()  # as two threads overlap
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        LogisticRegression().fit(X, y)
        second.__exit__(None, None, None)
        assert logged() == []

        LogisticRegression().fit(X.to_numpy(), np.arange(120) % 2)
        assert logged() == ["LogisticRegression"]
    finally:
        mlflow.sklearn.autolog(disable=True)


AFTER_LOADING = """
import sys, hspipe as hs, joblib, mlflow.pyfunc

def home():
    import hspipe
    return hspipe.__file__

mlflow.pyfunc.load_model("model")
assert joblib.Parallel(2)(joblib.delayed(home)() for _ in range(2)) == [hs.__file__] * 2

sys.path.insert(0, "model/code")  # a solver's process does not depend on the path at all
x = hs.Variable(lower=0, upper=4)
problem = hs.Problem(minimize=2 * hs.step(x - 3) - hs.step(x - [1, 2, 3]).sum())
assert problem.solve("full_mip").objective == -2
"""


def test_other_processes_import_the_same_hspipe_after_a_model_is_loaded(tmp_path):
    copy = shutil.copytree(FIXTURES / "08eb187/mlflow_model", tmp_path / "model") / "code/hspipe"
    copy.mkdir(parents=True)
    (copy / "__init__.py").write_text("")  # in place of an earlier release, and unlike today's
    done = subprocess.run(
        [sys.executable, "-c", AFTER_LOADING], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.usefixtures("own_store")
def test_a_logged_model_is_evaluated_as_the_manual_says(tmp_path):
    hs.autolog()
    model = hs.ScoreClassifier(start="svm", **QUICK).fit(X, y)
    [run] = tracked(tmp_path)
    manual = (ROOT / "docs/tracking.md").read_text(encoding="utf-8")
    names = {"run_id": run.info.run_id, "table": X.assign(outcome=y)}
    exec(re.search(r"## Evaluating.*?```python\n(.*?)```", manual, re.DOTALL)[1], names)
    metrics = names["result"].metrics
    assert metrics["precision_score"] == precision_score(y, model.predict(X), pos_label="good")
    assert metrics["accuracy_score"] == model.score(X, y)
