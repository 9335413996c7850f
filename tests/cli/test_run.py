import json

import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.data.datasets import load_dataset
from hspipe.data.splits import make_folds
from hspipe.stages import solve as solve_stage
from hspipe.stages import standardize as standardize_stage
from hspipe.tracking.runs import SOLVER_STATUSES
from tests.stages.support import QUICK, client, free_port, tracked

UNTRACKED = [*QUICK, "tracking.enabled=false"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*overrides):
    return main(["run", *overrides])


def only(folder, pattern):
    [path] = folder.glob(pattern)
    return path


def forbid_solving(monkeypatch):
    monkeypatch.setattr(solve_stage, "find_start", lambda *_, **__: pytest.fail("it solved"))


def test_each_fold_is_prepared_once(monkeypatch):
    prepared, standardize = [], standardize_stage.standardize

    def counted(table, fold, config):
        prepared.append(fold.number)
        return standardize(table, fold, config)

    monkeypatch.setattr(standardize_stage, "standardize", counted)
    assert run(*QUICK, "folds.only=null", "folds.count=2", "tracking=none") == 0
    assert prepared == [1, 2]


def test_an_option_of_another_family_gets_a_note(tmp_path):
    assert run(*QUICK, "model.max_depth=5", "tracking=none") == 0
    notes = hs.load(only(tmp_path, "outputs/*/*/model.json")).notes_
    assert "max_depth=5 has no effect on a score." in notes


@pytest.mark.usefixtures("empty_store")
def test_each_schedule_gives_its_own_epsilon_curve(tmp_path):
    schedules, curves = ([0.01, 0.001, 0.0001, 1e-05], [0.3, 0.03, 0.003]), []
    settings = ["folds.only=1", "method.work_limit=1.5", "tracking.artifacts=false"]
    for schedule in schedules:
        assert run(*settings, f"method.epsilons={schedule}") == 0
    for child in sorted(tracked(tmp_path), key=lambda child: child.info.start_time):
        histories = (
            client(tmp_path).get_metric_history(child.info.run_id, name)
            for name in ("epsilon", "objective")
        )
        curves.append([[m.value for m in sorted(h, key=lambda m: m.step)] for h in histories])
    for schedule, (epsilons, _) in zip(schedules, curves, strict=True):
        assert epsilons == sorted(epsilons, reverse=True)
        assert list(dict.fromkeys(epsilons)) == schedule
    assert curves[0][1] != curves[1][1]


def test_in_the_default_experiment_pip_reaches_a_floor_that_the_start_misses(tmp_path, capsys):
    assert run("folds.only=1") == 0
    [parent], [child], store = tracked(tmp_path, "experiment"), tracked(tmp_path), client(tmp_path)

    def curve(name):
        history = store.get_metric_history(child.info.run_id, name)
        return [metric.value for metric in sorted(history, key=lambda metric: metric.step)]

    floor = child.data.metrics["floor/precision/left"]
    assert curve("precision/left")[0] < floor <= curve("precision/left")[-1]
    assert curve("violation")[0] > 0 == curve("violation")[-1]
    assert curve("epsilon")[0] > curve("epsilon")[-1]
    assert curve("epsilon") == sorted(curve("epsilon"), reverse=True)
    assert SOLVER_STATUSES[int(curve("solver_status")[0])] == "start"
    for name in ("band_size", "binaries", "rows", "surrogate_objective", "step_length"):
        assert len(curve(name)) == len(curve("objective"))
    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert (parent.info.status, child.info.status) == ("FINISHED", "FINISHED")
    assert child.data.params["method.name"] == "idsa_pip"
    assert len(child.data.tags["data_sha256"]) == 64
    assert child.data.tags["version.hspipe"] == hs.__version__
    files = {artifact.path for artifact in store.list_artifacts(child.info.run_id)}
    assert files >= {"config.json", "convergence.png", "iterates.json", "model.json"}
    page = only(tmp_path, f"**/{child.info.run_id}/**/report.html").read_text(encoding="utf-8")
    assert f"{child.data.metrics['test/accuracy']:.3f}" in page
    assert child.data.tags["data_sha256"] in page

    table = load_dataset("balance_scale")
    roles = make_folds(table.labels, "stratified")[0]
    model = hs.load(only(tmp_path, "outputs/*/fold-1/model.json"))
    right = model.predict(table.features.iloc[:, ::-1]) == table.labels  # columns go by name
    metrics = json.loads(only(tmp_path, "outputs/*/metrics.json").read_text())
    assert metrics["test/accuracy"] == child.data.metrics["test/accuracy"]
    assert metrics["test/accuracy"] == pytest.approx(right[roles == "t"].mean())
    assert metrics["test/precision_low/left"] < metrics["test/precision/left"]
    assert f"precision {floor:g}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "choice", [["start=svm"], ["start=search"], ["model=tree", "start=search", "model.max_depth=2"]]
)
def test_the_same_seed_gives_the_same_model(tmp_path, choice):
    for output in "ab":
        assert run(*UNTRACKED, *choice, "search_effort=0.02", f"output={output}") == 0
    first, second = (hs.load(only(tmp_path, f"{o}/*/fold-1/model.json")).rule_ for o in "ab")
    assert first.weights.tolist() == second.weights.tolist()
    assert first.offsets.tolist() == second.offsets.tolist()


def test_only_what_changed_is_solved_again(tmp_path, monkeypatch, capsys):
    assert run(*UNTRACKED) == run(*UNTRACKED, "seed=1") == 0
    assert len(list(tmp_path.glob("outputs/*/fold-1/result.json"))) == 2
    forbid_solving(monkeypatch)
    assert run(*UNTRACKED) == 0
    assert "1 of 1 folds reused" in capsys.readouterr().out


def test_a_damaged_result_is_solved_again(tmp_path):
    run(*UNTRACKED)
    only(tmp_path, "outputs/*/fold-1/result.json").write_text("{")
    assert run(*UNTRACKED) == 0
    assert json.loads(only(tmp_path, "outputs/*/fold-1/result.json").read_text())["format"] == 1


@pytest.mark.usefixtures("empty_store")
def test_results_outlive_a_server_that_is_down_and_are_tracked_later(tmp_path, monkeypatch, capsys):
    assert run(*QUICK, f"tracking.uri=http://127.0.0.1:{free_port()}") == 0
    assert capsys.readouterr().err.count("Warning: not tracked") == 1
    forbid_solving(monkeypatch)
    assert run(*QUICK) == run(*QUICK) == 0
    [child] = tracked(tmp_path)
    assert len(client(tmp_path).get_metric_history(child.info.run_id, "objective")) > 1
    assert len(tracked(tmp_path, "experiment")) == 1


@pytest.mark.usefixtures("empty_store")
def test_one_failed_fold_does_not_stop_the_rest(tmp_path, monkeypatch, capsys):
    solve = solve_stage.solve

    def fail_once(prepared, *arguments):
        return 1 / 0 if prepared.fold.number == 1 else solve(prepared, *arguments)

    monkeypatch.setattr(solve_stage, "solve", fail_once)
    assert run(*QUICK, "folds.only=null", "folds.count=2") == 1
    assert "fold 1 failed: ZeroDivisionError" in capsys.readouterr().err
    assert [child.info.status for child in tracked(tmp_path)] == ["FAILED", "FINISHED"]
    assert only(tmp_path, "outputs/*/*/model.json").parent.name == "fold-2"


@pytest.mark.usefixtures("empty_store")
def test_floors_that_are_not_met_are_no_success(tmp_path, capsys):
    assert run(*QUICK, "model.min_precision=balanced=1", "model.min_recall=1") == 1
    assert "NOT MET" in capsys.readouterr().out
    [child] = tracked(tmp_path)
    assert (child.info.status, child.data.tags["floors_met"]) == ("FAILED", "False")
    assert only(tmp_path, "outputs/*/fold-1/floors-not-met.json")
    assert not list(tmp_path.glob("outputs/*/*/model.json"))


@pytest.mark.usefixtures("empty_store")
def test_the_promise_is_tracked(tmp_path, capsys):
    assert run(*QUICK, "model.min_precision=left=0.8", "model.confidence=0.9") == 0
    promise, [child] = hs.load(only(tmp_path, "outputs/*/*/model.json")).promise_, tracked(tmp_path)
    assert child.data.tags["promise"] == promise.statement()
    assert child.data.metrics["threshold/left"] == promise.thresholds["left"]
    assert promise.statement() in capsys.readouterr().out


@pytest.mark.usefixtures("empty_store")
def test_a_floor_missed_on_test_rows_is_said(tmp_path, capsys):
    # Every test row of this fold looks like class a, so at most half the claims are right.
    labels = ["a", "b"] * 20
    roles = make_folds(labels, "stratified")[0]
    x = [1 if role == "t" or y == "a" else -1 for y, role in zip(labels, roles, strict=True)]
    pd.DataFrame({"x": x, "y": labels}).to_csv("t.csv", index=False)
    data = ["data=file", "data.path=t.csv", "data.target=y", "start=svm"]
    assert run(*QUICK, *data, "model.min_precision=a=0.9") == 0
    floors = pd.read_csv(only(tmp_path, "outputs/*/plots/floors.csv")).iloc[0]
    assert (floors["train"], floors["test"], floors["test_met"]) == (1, 0.5, False)
    assert (floors["test_low"], floors["test_high"]) == pytest.approx((0.1871, 0.8129), abs=1e-4)
    assert tracked(tmp_path)[0].data.tags["missed_on_test"] in capsys.readouterr().out


@pytest.mark.usefixtures("empty_store")
@pytest.mark.parametrize("objective", ["null", "recall"])  # whose class only the frontier names
def test_a_frontier(tmp_path, objective):
    frontier = ["experiment=frontier", "frontier.target_class=right", "frontier.floors=[0.8,0.99]"]
    model = ["model.min_precision=null", f"model.maximize={objective}"]
    assert run(*QUICK, *frontier, *model, "search_effort=0.02") == 0
    points = pd.read_csv(only(tmp_path, "outputs/*/plots/frontier.csv"))
    assert (points["train_precision"] >= [0.8, 0.99]).all()
    assert only(tmp_path, "outputs/*/plots/frontier.png").stat().st_size > 5000
    assert [child.data.tags["floor"] for child in tracked(tmp_path)] == ["0.8", "0.99"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["colour=red"], "Unknown setting 'colour'"),
        (["solver=cplex"], "Unknown solver 'cplex'"),
        (["model.min_precision=lfet=0.9"], "Did you mean 'left'"),
        (["model.min_precision=left=1.5"], "(0, 1]"),
        (["model.min_precision=left=0"], "(0, 1]"),
        (["start=cart"], "'cart'"),
        (["data=file", "data.path=absent.csv", "data.target=y"], "absent.csv"),
        (["data=file", "data.path=one.csv", "data.target=y"], "class"),
        (["data=file", "data.path=one.csv", "data.target=y", "+data.options.sep=a"], "'sep'"),
        (["-m", "method=pip,nope"], "Unknown method 'nope'"),
    ],
)
def test_bad_input_gets_one_line_before_any_solving(tmp_path, capsys, overrides, message):
    (tmp_path / "one.csv").write_text("x,y\n" + "".join(f"{x / 3},a\n" for x in range(9)))
    assert run(*overrides) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.name for path in tmp_path.iterdir()] == ["one.csv"]
