"""A solver is one file, one line in the registry and one YAML file."""

import shutil

import pytest

import hspipe as hs
from hspipe.config.compose import CONF, compose_settings
from hspipe.config.schema import to_config
from hspipe.milp.registry import SOLVERS, SolverEntry
from hspipe.milp.solve import _close_idle
from hspipe.study import comparison_tasks
from hspipe.study.classifier_tasks import configuration
from hspipe.study.settings import compose_study, to_study
from hspipe.study.tasks import COMPARISONS, DEFAULTS, planned

SOLVER = """
from pathlib import Path

from scipy.optimize import Bounds, LinearConstraint, milp

from hspipe.milp.program import Solution


def solve(program, settings, limits, start, on_incumbent):
    Path(__file__).with_name("called").touch()
    found = milp(
        -program.gain,
        integrality=program.integer,
        bounds=Bounds(program.lower, program.upper),
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
    )
    if not found.success:
        return Solution("infeasible")
    return Solution("optimal", found.x, bound=program.objective(found.x))
"""


@pytest.fixture(autouse=True)
def _third_solver(tmp_path, monkeypatch):
    (tmp_path / "third_solver.py").write_text(SOLVER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(SOLVERS, "third", SolverEntry("third_solver", "scipy"))
    _close_idle()  # a solver's process that is already running has the old sys.path


def test_it_is_chosen_in_the_settings_and_solves(tmp_path):
    conf = shutil.copytree(CONF, tmp_path / "conf")
    (conf / "solver/third.yaml").write_text("name: third\n")
    solver = to_config(compose_settings(["solver=third"], conf)).solver
    x = hs.Variable(lower=0, upper=10)
    count = hs.step(x - 2) + hs.step(x - 7) + hs.step(8 - x) + hs.step(1 - x)
    result = hs.Problem(maximize=count).solve(method="full_mip", solver=solver)
    assert result.objective == 3
    assert (tmp_path / "called").exists()


def test_the_study_uses_it_for_all_but_the_default():
    tasks = planned(to_study(compose_study(["budget.solver=third"])))
    ours = [task for task in tasks if task.method not in (*COMPARISONS, *DEFAULTS)]
    assert {configuration(task).solver.name for task in ours} == {"third"}
    theirs = [task for task in tasks if task.method in COMPARISONS]
    assert {comparison_tasks._solver(task).name for task in theirs} == {"third"}
