"""Changing the method from outside, and telling what made a result."""

import json
import shutil
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.config.compose import load_config
from hspipe.config.naming import experiment_folder
from hspipe.config.params import write_params
from hspipe.errors import Advice, InputError
from hspipe.methods.own_rules import record_of
from hspipe.stages.__main__ import run_stage
from tests.methods import own_rules
from tests.methods.own_rules import Nearest
from tests.stages.support import edit, tracked

X = np.random.default_rng(0).normal(size=(40, 2))
y = np.where(X[:, 0] + np.random.default_rng(1).normal(size=40) > 0, "a", "b")
OWN = "{_target_:my_rules.Nearest,size:4}"


def portfolio(scenarios=40):
    returns = np.random.default_rng(0).normal([0, 0.01, 0.02], [0.005, 0.03, 0.08], (scenarios, 3))
    shares = hs.Variable(3, lower=0, upper=1, name="shares")
    safe = hs.chance(returns @ shares >= -0.02)
    return hs.Problem(returns.mean(axis=0) @ shares, [shares.sum() == 1, safe >= 0.9])


def settings(**changes):
    return hs.MethodSettings(**{"name": "pip", "max_stalled": 2} | changes)


def test_an_own_rule_chooses_each_band():
    def free(state):
        states.append(state)
        return Nearest(3).free(state)

    states = []
    result = portfolio().solve(settings(band_rule=SimpleNamespace(free=free)), start="plain")
    sizes = [iterate.band_size for iterate in result.history[1:]]
    asked = [3 * 2**state.stalled for state in states]
    assert (np.less_equal(sizes, asked).all(), sizes[-1]) == (True, 6)  # some terms cannot switch
    assert [state.iteration for state in states] == list(range(len(states)))
    assert (states[-1].stalled, states[0].weights.shape[0]) == (1, 2)
    assert (result.made_by, result.status) == ("plain+pip", "feasible")


def test_a_rule_that_frees_every_term_reaches_the_optimum():
    everything = SimpleNamespace(free=lambda state: np.ones(len(state.values), bool))
    result = portfolio().solve(settings(band_rule=everything), start="plain")
    proved = portfolio().solve("full_mip", start="plain")
    assert (proved.status, result.objective) == ("optimal", pytest.approx(proved.objective))


@pytest.mark.parametrize("answer", [None, [0.5], [-1], [40], [True], [[0]]])
def test_a_band_that_names_no_terms_is_refused(answer):
    with pytest.raises(InputError, match=r"free\(state\) must return \d+ booleans"):
        portfolio().solve(settings(band_rule=SimpleNamespace(free=lambda _: answer)), start="plain")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"band_rule": Nearest}, r"write Nearest\(\)"),
        ({"band_rule": len}, "a method free"),
        ({"moves": ["dvie"]}, "Did you mean 'dive'"),
        ({"moves": False}, "list of names"),
    ],
)
def test_bad_settings_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        settings(**changes)


@pytest.mark.parametrize(
    ("moves", "start", "origin", "made"),
    [
        ("none", None, "plain", set()),
        (["exchange"], None, "plain", {"exchange"}),
        (["dive"], "plain", "plain", {"dive"}),
        (["dive"], None, "heuristic", {"dive"}),
    ],
)
def test_only_the_chosen_moves_are_made_and_each_gets_its_credit(moves, start, origin, made):
    method = hs.MethodSettings(moves=moves, work_limit=0.1)
    result = portfolio(400).solve(method, start=start)
    assert {iterate.move for iterate in result.history} - {"start", "partial_ip"} == made
    starts = [iterate for iterate in result.history if iterate.move == "start"]
    assert (result.made_by.partition("+")[0], len(starts) > 1) == (origin, origin == "heuristic")
    assert result.start_objective == (None if starts[-1].violation else starts[-1].objective)


def test_a_note_says_when_the_chosen_solver_was_never_called():
    idle, solver = hs.MethodSettings(work_limit=0), hs.SolverSettings("highs", threads=2)
    with pytest.warns(Advice, match="highs was never called"):
        assert portfolio().solve(idle, solver, start="plain").made_by == "plain"
    with pytest.warns(Advice, match="highs was never called"):
        hs.ScoreClassifier(start="svm", norm_bound=10, method=idle, solver=solver).fit(X, y)
    with warnings.catch_warnings(action="error", category=Advice):
        assert "never called" in portfolio().solve(idle, start="plain").notes[0]
        assert portfolio().solve("full_mip", solver, start="plain").notes == ()


def test_a_model_file_names_its_rule_and_runs_none_of_it(tmp_path):
    method = settings(band_rule=Nearest(3), moves=["dive"], max_iterations=2)
    model = hs.ScoreClassifier(start="svm", norm_bound=10, method=method).fit(X, y)
    assert 0 < model.result_.history[1].band_size <= 3
    model.save(path := tmp_path / "model.json")
    stored = json.loads(path.read_text())["parameters"]["method"]["band_rule"]
    assert stored.startswith("tests.methods.own_rules.Nearest(size=3) #")
    loaded = hs.load(path)
    assert (loaded.predict(X) == model.predict(X)).all()
    assert (record_of(loaded.method.band_rule), loaded.method.moves) == (stored, ("dive",))
    with pytest.raises(InputError, match="not stored in a model file"):
        loaded.fit(X, y)


@pytest.fixture
def rule_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    shutil.copy(own_rules.__file__, tmp_path / "my_rules.py")
    yield tmp_path / "my_rules.py"
    sys.modules.pop("my_rules", None)


@pytest.mark.usefixtures("empty_store")
def test_a_rule_from_outside_is_swept_against_the_papers(rule_file, tmp_path):
    table = np.column_stack([X, y])
    np.savetxt("rows.csv", table, "%s", ",", header="u,v,label", comments="")
    quick = "data=file data.path=rows.csv data.target=label folds.only=1 start=svm method=pip"
    quick += " model.norm_bound=10 method.max_iterations=1 method.node_limit=1"
    quick += " tracking.artifacts=false"
    assert main(["run", "-m", *quick.split(), f"method.band_rule=quantile,{OWN}"]) == 0
    runs = {run.data.params["method.band_rule"].split(" #")[0]: run for run in tracked(tmp_path)}
    assert runs.keys() == {"quantile", "my_rules.Nearest(size=4)"}
    own, papers = (runs[name].data.metrics for name in ("my_rules.Nearest(size=4)", "quantile"))
    assert 0 < own["band_size"] <= 4 < papers["band_size"]
    assert "test/objective" in own.keys() & papers.keys()


def test_an_edit_to_a_rule_is_seen_by_the_runner_and_by_dvc(rule_file, tmp_path, monkeypatch):
    def folder():
        return experiment_folder(load_config([f"method.band_rule={OWN}"]), "")

    before = folder()
    assert folder() == before
    edit(rule_file, "2**state.stalled", "10**state.stalled")
    assert folder() != before

    write_params(tmp_path / "params.yaml")
    edit(tmp_path / "params.yaml", "rule: adaptive", "rule: {_target_: my_rules.Nearest}")
    monkeypatch.setenv("DVC_EXP_BASELINE_REV", "as in dvc exp run")
    run_stage("configure")
    assert (tmp_path / "artifacts" / "band-rule").samefile(rule_file)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("method.band_rule={size:3}", "needs the name of a class"),
        ("method.band_rule={_target_:my_rules.Farthest}", "Cannot make the band rule"),
        ("method.band_rule={_target_:my_rules.Nearest,sise:3}", "sise"),
        ("method.band_rule={_target_:fractions.Fraction}", "no band rule"),
        ("method.band_rule._target_=my_rules.Nearest", r"write method.band_rule=\{_target_"),
        ("method.moves=[dvie]", "Did you mean 'dive'"),
    ],
)
def test_a_bad_variant_in_the_pipeline_gets_one_line(rule_file, override, cause):
    with pytest.raises(InputError, match=cause):
        load_config([override])


def test_the_pipeline_takes_moves_and_a_rule_key_by_key(rule_file):
    assert load_config(["method.moves=none"]).method.moves == ()
    assert load_config(["method.moves=[walk,dive]"]).method.moves == ("dive", "walk")
    keys = ["+method.band_rule._target_=my_rules.Nearest", "+method.band_rule.size=4"]
    assert load_config(keys) == load_config([f"method.band_rule={OWN}"])
