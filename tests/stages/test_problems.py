"""A problem of the user's own goes through the stages, from a table, a sampler or neither."""

import json
import pickle
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf
from scipy import stats

import hspipe as hs
from hspipe.cli import main
from hspipe.cli.experiment import plan
from hspipe.config import problem_file
from hspipe.config.compose import compose_settings, load_config
from hspipe.config.folders import choices
from hspipe.config.schema import to_config
from hspipe.data.scenario_table import ScenarioTable
from hspipe.display import estimates_plot
from hspipe.errors import InputError
from hspipe.modelling.estimates import estimates
from hspipe.stages.__main__ import STAGES, run_stage
from hspipe.stages.ingest import ingest_for
from tests.stages.support import client, edit, tracked

MODEL = """import numpy as np
import hspipe as hs

def draw(count, random, most=100):
    return random.uniform(0, most, count)

def problem(demand, chance=0.8):
    demand = demand["demand"].to_numpy() if hasattr(demand, "columns") else demand
    stock = hs.Variable(lower=0, upper=200, name="stock")
    enough = hs.chance(stock >= demand) >= chance
    return hs.Problem(minimize=stock - 0.5 * demand.mean(), subject_to=[enough, stock <= 150])

def plain(most=4):
    x = hs.Variable(lower=0, upper=4, name="x")
    return hs.Problem(hs.step(x - [1, 2, 3]).sum(), [x <= 9, hs.step(x - 1) >= 1, x <= most])

def convex(demand):
    stock = hs.Variable(2, lower=0, upper=200, name="stock")
    first, second = (hs.step(own >= demand).sum() for own in stock)
    limits = [hs.norm2(stock) <= 100, hs.implies(stock[0] > 0, stock[0] >= 10)]
    return hs.Problem(hs.minimum(first, second), [*limits, first / (first + second) <= 0.5])

ready = plain()
"""
OWN = ["problem=file", "problem.path=model.py", "search_effort=0.01", "method=full_mip"]
DRAWN = [*OWN, "problem.sampler=draw", "problem.draws=60", "problem.test_draws=200"]
TABLE = [*OWN, "data=file", "data.path=demand.csv"]
DEMAND = np.random.default_rng(0).uniform(0, 100, 60).round(3)


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(estimates_plot, "draw_estimates", lambda *_: None)  # it takes a second
    days = pd.date_range("2024-01-01", periods=len(DEMAND))
    pd.DataFrame({"day": days, "demand": DEMAND}).to_csv("demand.csv", index=False)
    (path := tmp_path / "model.py").write_text(MODEL)
    return path


def run(*overrides):
    return main(["run", "tracking=none", *overrides])


@cache
def _composed():
    return OmegaConf.to_container(compose_settings(OWN))


def configured(*overrides):
    """As `load_config` after `OWN`, without the third of a second that Hydra takes each time."""
    keys = [
        each.lstrip("+").replace("data=", "data.name=") for each in overrides if each not in OWN
    ]
    return to_config(OmegaConf.merge(_composed(), OmegaConf.from_dotlist(keys)))


def only(pattern):
    [path] = Path().glob(pattern)
    return path


def metrics():
    return json.loads(only("outputs/*/metrics.json").read_text())


def test_a_test_table_gives_the_figures_that_numpy_does(model, capsys):
    new = np.random.default_rng(1).uniform(0, 140, 200).round(3)
    pd.DataFrame({"other": 1, "Demand": new}).to_csv("new.csv", index=False)
    assert run(*TABLE, "data.test=new.csv", "+problem.arguments.chance=0.9") == 0
    stock, found = hs.Result.load(only("outputs/*/fold-1/solution.json"))["stock"], metrics()
    assert stock == pytest.approx(np.sort(DEMAND)[53], abs=1e-3)
    assert found["train/objective"] == pytest.approx(stock - DEMAND.mean() / 2)
    assert found["test/objective"] == pytest.approx(stock - new.mean() / 2)
    half = (found["test/objective_high"] - found["test/objective_low"]) / 2
    assert half == pytest.approx(1.96 * stats.sem(new / 2), rel=0.6)
    exact = stats.binomtest(int((new <= stock).sum()), 200)
    chance = [found[f"test/chance{end}/constraint 1"] for end in ("", "_low", "_high")]
    assert chance == pytest.approx([exact.statistic, *exact.proportion_ci()])
    assert found["test/slack/constraint 2"] == pytest.approx(150 - stock)
    assert "test/slack_low/constraint 2" not in found
    assert (found["floors_met"], found["test/floors_met"]) == (1, 0)
    assert "constraint 1 is missed, by more than sampling error" in capsys.readouterr().out
    assert pd.read_csv(only("outputs/*/plots/floors.csv"))["test"].tolist() == [exact.statistic]


def test_the_jackknife_of_a_mean_is_the_t_interval_of_its_groups():
    x, groups = hs.Variable(lower=0, upper=1, name="x"), DEMAND.reshape(10, 6)

    def assessed(demand):
        each = [x * one <= 99.9 for one in demand.ravel()]
        return hs.Problem(x * demand.mean(), each).evaluate({"x": 1})

    replicates = [assessed(np.delete(groups, at, axis=0)) for at in range(10)]
    objective, others = estimates(assessed(groups[:2]), assessed(groups), replicates)
    expected = stats.ttest_1samp(groups.mean(axis=1), 0).confidence_interval()
    assert objective.interval == pytest.approx(expected)
    assert (others.name, others.interval) == ("other constraints", None)
    assert others.test == pytest.approx(99.9 - DEMAND.max())


def test_folds_test_each_scenario_once_and_follow_time():
    def roles(*more):
        config = configured(*TABLE, "folds.count=3", *more)
        return np.array([list(e.fold.roles) for e in plan(config, ingest_for(config)).prepared])

    assert ((roles() == "t").sum(axis=0) == 1).all()
    for fold in roles("data.time=day"):
        assert np.flatnonzero(fold == "f").max() < np.flatnonzero(fold == "t").min()


@pytest.mark.parametrize("function", ["plain", "ready"])
def test_a_problem_without_scenarios_is_solved_once(function):
    assert run(*OWN, f"problem.function={function}") == 0
    assert hs.Result.load(only("outputs/*/fold-*/solution.json")).objective == 3
    assert not [name for name in metrics() if name.startswith("test/")]


def test_no_feasible_point_and_a_refused_promise_are_no_success(capsys):
    assert run(*OWN, "problem.function=plain", "+problem.arguments.most=0.5") == 1
    assert run(*DRAWN, "problem.draws=12", "problem.confidence=0.9") == 1
    printed = capsys.readouterr().out
    assert "meets the constraints." in printed
    assert "would need at least" in printed
    assert not list(Path().glob("outputs/*/*/solution.json"))


@pytest.mark.usefixtures("empty_store")
def test_a_promise_is_that_of_python_and_is_tracked_even_afterwards(model, tmp_path):
    promised = [*TABLE, "folds=none", "problem.confidence=0.8"]
    assert run(*promised) == 0
    sampled = hs.SampledProblem(runpy.run_path(str(model))["problem"], DEMAND)
    expected = sampled.solve("full_mip", confidence=0.8, effort=0.01)
    result = hs.Result.load(only("outputs/*/fold-1/solution.json"))
    assert (result["stock"], result.promise) == (expected["stock"], expected.promise)

    assert main(["run", *promised]) == 0
    [solve], store = tracked(tmp_path), client(tmp_path)
    assert solve.data.tags["promise"] == expected.promise.statement()
    assert {"problem_sha256", "problem_file_sha256", "code_sha256"} <= solve.data.tags.keys()
    assert solve.data.metrics["point/stock"] == expected["stock"]
    assert solve.data.params["problem.scenarios"] == "60"
    assert "model.name" not in solve.data.params
    assert len(store.get_metric_history(solve.info.run_id, "move")) == len(expected.history)
    assert only("mlruns/*/*/artifacts/source/model.py").read_text() == MODEL


def test_an_edit_solves_again_even_in_a_file_that_the_model_reads(model):
    def is_reused():
        return plan(config, ingest_for(config)).stored() is not None

    edit(model, "<= 150", "<= np.loadtxt('most.txt')")
    Path("most.txt").write_text("150")
    config = configured(*DRAWN, "tracking.enabled=false")
    assert (run(*DRAWN), is_reused()) == (0, True)
    Path("most.txt").write_text("140")
    assert not is_reused()
    Path("most.txt").write_text("150")
    assert is_reused()
    edit(model, "def plain", "# A remark.\ndef plain")
    assert not is_reused()


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("stock <= 150", "stok <= 150", "line 11: NameError: name 'stok' is not defined"),
        ("def plain(most=4):", "def plain(most=4)", "line 13: SyntaxError: expected ':'"),
        ("random.uniform(0, most, count)", "1 / 0", "line 5: ZeroDivisionError: division by zero"),
        ("lower=0, upper=200", "lower=300, upper=200", "line 9: "),
        ("ready = plain()", "raise SystemExit(0)", "line 23: SystemExit: 0"),
    ],
)
def test_an_error_in_the_file_gets_its_line_and_traceback(model, capsys, old, new, line):
    edit(model, old, new)
    assert run(*DRAWN) == 2
    first, *traceback = capsys.readouterr().err.splitlines()
    assert first.startswith(f"hspipe: model.py, {line}")
    assert next(each for each in traceback if "File" in each).startswith(f'  File "{model}"')
    assert new in "\n".join(traceback)


def test_an_error_in_one_job_loses_no_other(model, capsys):
    # With 54 of the 60 test scenarios, the function is called only after the solve.
    fault = "    assert chance != 0.7 and (chance, len(demand)) != (0.75, 54)\n"
    edit(model, "    stock = ", f"{fault}    stock = ")
    sweep = ["-m", "hydra/launcher=basic", "+problem.arguments.chance=0.7,0.75,0.9,0.8"]
    assert run(*DRAWN, "problem.test_draws=60", *sweep) == 1
    printed = capsys.readouterr().err
    assert "chance=0.7 is left out: model.py, line 9: AssertionError\nTraceback" in printed
    assert "chance=0.75 fold 1 failed: model.py, line 9" in printed
    assert fault in only("outputs/*/fold-1/error.txt").read_text()
    jobs = pd.read_csv(only("outputs/sweep-*/jobs.csv"))
    assert jobs["result"].tolist() == ["ok", "ok", "left out", "failed"]
    assert jobs["+problem.arguments.chance"].tolist()[:2] == [0.8, 0.9]  # the cheaper first
    assert len(list(Path().glob("outputs/*/fold-1/solution.json"))) == 3


def test_a_worker_needs_no_copy_of_the_file(model):
    config = configured(*DRAWN)
    [sent] = plan(config, ingest_for(config)).prepared
    message = pickle.dumps(sent)
    model.unlink()
    problem_file._module.cache_clear()
    assert pickle.loads(message).problem.summary() == sent.problem.summary()


def test_the_stages_on_disk_give_what_hspipe_run_does(model, monkeypatch):
    monkeypatch.setattr("hspipe.stages.__main__.read_params", lambda _: config)
    config = configured(*DRAWN, "tracking.enabled=false")
    monkeypatch.setattr("hspipe.stages.__main__.refresh_params", lambda *_: None)
    assert [run_stage(stage) for stage in STAGES] == [0] * len(STAGES)
    assert Path("artifacts/problem").samefile(model)
    assert Path("artifacts/source").samefile(model)
    assert run(*DRAWN) == 0
    staged = json.loads(Path("artifacts/evaluate/metrics.json").read_text())
    assert all(staged[name] == value for name, value in metrics().items() if "seconds" not in name)
    assert hs.Result.load("artifacts/solve/fold-1/solution.json").objective is not None


def test_norms_ratios_and_implications_go_through_the_stages_on_disk(monkeypatch):
    small = ["problem.function=convex", "problem.draws=8", "tracking.enabled=false"]
    monkeypatch.setattr("hspipe.stages.__main__.read_params", lambda _: configured(*DRAWN, *small))
    monkeypatch.setattr("hspipe.stages.__main__.refresh_params", lambda *_: None)
    assert [run_stage(stage) for stage in STAGES] == [0] * len(STAGES)
    stored = hs.Result.load("artifacts/solve/fold-1/solution.json")
    assert stored.status == "optimal"
    assert np.linalg.norm(stored["stock"]) <= 100 + 1e-8


@pytest.mark.parametrize("name", sorted({*choices("problem")} - {"none", "file"}))
def test_each_example_is_a_choice_whose_scenarios_are_stored(name, tmp_path):
    config = load_config([f"problem={name}", "problem.draws=30", "problem.test_draws=20"])
    (table := ingest_for(config)).store(tmp_path)
    assert ScenarioTable.stored(tmp_path).digest == table.digest == ingest_for(config).digest
    [stated] = plan(config, table).prepared
    assert (stated.problem.name, stated.fold.roles.count("t")) == (name, 20)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["problem.path=null"], "needs problem.path=FILE"),
        (["problem.name=none"], "problem.path needs problem=file"),
        ([*OWN, "problem.path=none.py"], "Cannot read problem.path none.py"),
        ([*OWN, "problem.function=plane"], "Did you mean 'plain'"),
        (OWN, "missing a required argument: 'demand'.*For scenarios, give data=file"),
        ([*DRAWN, "+problem.arguments.chanse=1"], "unexpected keyword argument 'chanse'"),
        ([*DRAWN, "model.confidence=0.9"], "Write problem.confidence"),
        ([*DRAWN, "data=wine"], "data=wine is for classifiers"),
        ([*DRAWN, "start=svm"], "Unknown start of a problem"),
        ([*TABLE, "data.target=demand"], "data.target is for classifiers"),
        ([*TABLE, "folds.count=99"], "at least 99 scenarios, and there are 60"),
        ([*OWN, "problem.function=plain", "problem.confidence=0.9"], "needs scenarios"),
    ],
)
def test_bad_settings_get_one_line(overrides, message):
    def planned():
        return plan(config := configured(*overrides), ingest_for(config))

    with pytest.raises(InputError, match=message):
        planned()


@pytest.mark.parametrize(
    ("drawn", "message"),
    [("np.ones(7)", "asked for 260 scenarios, and returned 7"), ("None", "must return a NumPy")],
)
def test_a_bad_draw_is_refused(model, drawn, message):
    edit(model, "random.uniform(0, most, count)", drawn)
    with pytest.raises(InputError, match=message):
        ingest_for(configured(*DRAWN))


def test_an_example_takes_nothing_from_the_users_own_settings(tmp_path):
    (tmp_path / "conf/problem").mkdir(parents=True)
    (tmp_path / "conf/problem/file.yaml").write_text("{name: file, path: model.py}")
    assert compose_settings(["problem=shipping"], tmp_path / "conf").problem.path is None


def test_a_new_argument_needs_its_plus():
    with pytest.raises(InputError, match=r"write \+problem\.arguments\.chance=VALUE"):
        load_config([*OWN, "problem.arguments.chance=1"])
