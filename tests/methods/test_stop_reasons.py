"""A solve says why it ended: a failure is never convergence, and a limit is never a failure."""

import os
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest

import hspipe as hs
from hspipe.errors import SolverError
from hspipe.milp import solve as supervision

pytestmark = pytest.mark.filterwarnings("error")

RANDOM, X = np.random.default_rng(0), hs.Variable(3, lower=-1, upper=1)
COUNT = hs.Problem(hs.step(RANDOM.normal(size=(30, 3)) @ X - RANDOM.normal(size=30)).sum())
START = {X: np.zeros(3)}


@pytest.fixture
def on_starting(tmp_path, monkeypatch):
    """Give new solver processes some code to run as Python starts."""
    idle = defaultdict(list)
    monkeypatch.setattr(supervision, "_idle", idle)
    monkeypatch.syspath_prepend(tmp_path)
    yield (tmp_path / "sitecustomize.py").write_text
    supervision._close_idle()


@pytest.fixture
def dying_solver(on_starting):
    on_starting("import os, highspy; highspy.Highs.run = lambda self: os._exit(1)")


@pytest.mark.usefixtures("dying_solver")
@pytest.mark.parametrize("method", ["full_mip", "idsa_pip"])
def test_a_solver_that_dies_has_its_own_stop_reason(method):
    with pytest.warns(UserWarning, match="highs failed or died"):
        result = COUNT.solve(method, start=START)
    assert (result.status, result.stop_reason, result.objective) == (
        "feasible",
        "solver_failed",
        14,
    )
    assert result.bound is None
    assert not result.certificate.local_maximizer


@pytest.mark.usefixtures("dying_solver")
def test_a_failed_solver_is_not_blamed_on_the_floors():
    rows, y = np.arange(8.0)[:, None], [0, 0, 0, 1, 1, 0, 1, 1]
    model = hs.ScoreClassifier(
        min_precision={1: 0.9}, start="svm", norm_bound=10, method="full_mip"
    )
    with (
        pytest.warns(UserWarning, match="failed"),
        pytest.raises(SolverError, match="solver failed"),
    ):
        model.fit(rows, y)
    with pytest.warns(UserWarning, match="failed"):
        model.set_params(on_infeasible="warn").fit(rows, y)
    assert model.result_.stop_reason == "solver_failed"
    assert model.shortfall_.startswith("The solver failed")


def test_a_solver_that_cannot_start_raises(on_starting, monkeypatch):
    on_starting("import os; os._exit(3)")
    with pytest.raises(SolverError, match="ended while it was starting"):
        COUNT.solve(start=START)
    monkeypatch.setattr(sys, "executable", os.devnull)
    with pytest.raises(SolverError, match="could not start"):
        COUNT.solve(start=START)


@pytest.mark.parametrize("noise", ["print('hello')", "import os; os.write(1, b'\\x80 no end')"])
def test_printing_while_python_starts_does_no_harm(on_starting, noise):
    on_starting(noise)
    assert COUNT.solve(start=START).objective == 22


def test_a_path_object_on_sys_path_does_not_stop_the_solver():
    program = (
        "import pathlib, sys, hspipe as hs; sys.path.append(pathlib.Path('.'));"
        "x = hs.Variable(lower=0, upper=1);"
        "print(hs.Problem(x + hs.step(0.5 - x)).solve().objective)"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert float(printed or "nan") == pytest.approx(1.5)


@pytest.mark.parametrize("method", ["full_mip", "idsa_pip"])
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"objective_target": 1.0}),
        ("highs", {"mip_max_improving_sols": 1}),
        ("gurobi", {"WorkLimit": 0.0}),
        ("gurobi", {"SolutionLimit": 1}),
        ("gurobi", {"IterationLimit": 1}),
        ("gurobi", {"BestObjStop": 1.0}),
        ("gurobi", {"Cutoff": 1000.0}),
    ],
    ids=str,
)
def test_a_limit_among_the_options_is_no_failure(method, solver, options):
    result = COUNT.solve(method, hs.SolverSettings(solver, options=options), start=START)
    assert "failed" not in [iterate.solver_status for iterate in result.history]
    assert result.stop_reason == "work_limit" or result.objective == 22
    assert result.bound is None or result.bound >= 22


def test_a_search_that_is_cut_short_has_not_converged():
    for cut in (
        {"name": "full_mip", "subproblem_seconds": 1e-9},
        {"name": "pip", "max_iterations": 1, "band_size": 8},
    ):
        assert COUNT.solve(hs.MethodSettings(**cut), start=START).stop_reason.endswith("_limit")
