"""A row has one label, a seed has one model, and a result says what made it."""

import os
import subprocess
import sys

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

import hspipe as hs
from hspipe.classifiers.results import SolveResult

FIT = """
import numpy as np, hspipe as hs
random = np.random.default_rng(0)
X = random.normal(size=(300, 6))
y = (X[:, 0] * X[:, 1] + random.normal(size=300) > 0) * 1
model = hs.ScoreClassifier(min_precision={1: 0.7}, norm_bound=100, search_effort=0.05).fit(X, y)
print(model.coef_.tobytes().hex())
"""


def ran(program, **environment):
    command, environment = [sys.executable, "-c", program], os.environ | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_an_empty_and_a_warm_cache_give_one_model_and_the_wait_is_explained_once(tmp_path):
    fresh = ran(FIT, NUMBA_CACHE_DIR=str(tmp_path))
    assert list(tmp_path.rglob("*.nbc"))
    warm = ran(FIT, NUMBA_CACHE_DIR=str(tmp_path))
    assert warm.stdout == fresh.stdout
    assert [run.stderr.count("It happens once") for run in (fresh, warm)] == [1, 0]


@pytest.mark.parametrize("seed", [73, 0, 1])
@pytest.mark.parametrize(
    "model", [hs.ScoreClassifier(start="svm"), hs.TreeClassifier(start="cart")]
)
def test_a_row_gets_one_label_alone_or_in_a_batch(model, seed):
    random = np.random.default_rng(seed)
    kinds = random.integers(0, 3, (10, int(random.choice([3, 4, 5, 8])))).astype(float)
    rows = random.integers(0, 10, 1500)
    y = (random.random(1500) < np.linspace(0.02, 0.98, 10)[rows]) * 1
    model.set_params(min_precision={1: 0.8}, confidence=0.9, norm_bound=10.0, on_infeasible="warn")
    model.set_params(method=hs.MethodSettings(work_limit=0)).fit(kinds[rows], y)
    alone = [model.decision_function(row[None])[0] for row in kinds]
    assert model.decision_function(kinds).tolist() == alone
    assert model.predict(kinds).tolist() == [model.predict(row[None])[0] for row in kinds]


def test_a_fit_that_solved_no_subproblem_says_what_made_it():
    model = hs.ScoreClassifier(min_precision={1: 0.99}).fit(*load_breast_cancer(return_X_y=True))
    result = model.result_
    assert (result.made_by, result.stop_reason, len(result.history)) == (
        "logistic",
        "start_kept",
        1,
    )
    assert SolveResult.of(model._fitted).origin.endswith("no subproblem ran.")
