import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import psutil
import pytest

import hspipe as hs
from hspipe.cli import experiment, main
from hspipe.cli.sweep import run_sweep
from hspipe.cli.ui import page_paths
from hspipe.config.compose import composing
from hspipe.config.sweeps import compose_sweep
from hspipe.data.datasets import load_dataset
from hspipe.stages.solve import FoldSolve
from tests.stages.support import (
    ENDLESS,
    HSPIPE,
    QUICK,
    client,
    log,
    running,
    tracked,
    wait_until,
)

SWEEP = [*HSPIPE, "run", "-m"]
LISTENING = "+hydra.callbacks.own._target_=listening.Listening"
LOOPBACK_ONLY = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


def results(folder):
    return sorted(folder.glob("outputs/*/fold-*/result.json"))


def solve_in(path):
    return json.loads(path.read_text())["content"]["solves"][0]


def test_four_parallel_jobs_on_a_new_store_lose_nothing(tmp_path):
    command = [*SWEEP, *QUICK, "seed=0,1", "method=pip,idsa_pip", "hydra.launcher.n_jobs=4"]
    with running(command, tmp_path) as process:
        assert process.wait(300) == 0, log(tmp_path)
    [parent], children = tracked(tmp_path, "experiment"), tracked(tmp_path)
    assert sorted(run.data.tags["method"] for run in children) == ["idsa_pip"] * 2 + ["pip"] * 2
    for run in children:
        assert run.info.status == "FINISHED"
        assert run.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert run.data.tags["sweep"] == parent.data.tags["sweep"]
        assert (run.data.tags["dataset"], run.data.tags["fold"]) == ("balance_scale", "1")
    assert len(results(tmp_path)) == 4
    for path in results(tmp_path):
        [run_id] = json.loads(path.read_text())["content"]["run_ids"]
        logged = client(tmp_path).get_metric_history(run_id, "objective")
        expected = [(each["index"], each["objective"]) for each in solve_in(path)["iterates"]]
        assert sorted((metric.step, metric.value) for metric in logged) == expected

    # Each job has a run with its means, and a row of the table, best first.
    jobs = {run.data.tags["job"]: run for run in tracked(tmp_path, "job")}
    [saved] = tmp_path.glob("outputs/sweep-*/jobs.csv")
    table = pd.read_csv(saved)
    assert table["test/accuracy"].is_monotonic_decreasing
    last_lines = log(tmp_path).splitlines()[-4:]
    for (_, row), line in zip(table.iterrows(), last_lines, strict=True):
        job = jobs.pop(name := f"seed={row['seed']} method={row['method']}")
        [solve] = [run for run in children if run.data.tags["job"] == name]
        assert (job.info.run_name, solve.info.run_name) == (name, f"{name} fold 1")
        assert job.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert job.data.params["method.name"] == row["method"]
        accuracy = job.data.metrics["test/accuracy"]
        assert (
            accuracy == solve.data.metrics["test/accuracy"] == pytest.approx(row["test/accuracy"])
        )
        assert line.split()[:4] == [str(row["seed"]), row["method"], "ok", f"{accuracy:.3f}"]
        for run in (job, solve, parent):
            assert [each.dataset.name for each in run.inputs.dataset_inputs] == ["balance_scale"]
    assert not jobs
    pages = page_paths(f"sqlite:///{tmp_path}/mlflow.db", "hspipe")
    assert pages["All runs"].startswith(f"/#/experiments/{parent.info.experiment_id}/runs?")
    assert parent.data.tags["sweep"] in pages["The jobs of the latest sweep"]


def test_an_experiment_file_lists_a_sweep_and_chooses_its_launcher(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/own.yaml").write_text(
        "# @package _global_\n"
        "defaults: [override /hydra/launcher: basic]\n"
        "start: svm\n"
        "hydra:\n"
        "  mode: MULTIRUN\n"
        "  sweeper:\n"
        "    params: {seed: 'range(9)', model.min_recall: '0.5,0.1'}\n"
    )
    solvers = []
    perform = FoldSolve.perform
    monkeypatch.setattr(FoldSolve, "perform", lambda *a: solvers.append(os.getpid()) or perform(*a))
    own = ["-cd", ".", "experiment=own", "seed=3", "folds.only=null", "folds.count=2"]
    assert main(["run", *QUICK, *own, "tracking=none", "model.min_precision=left=0.4"]) == 0
    assert solvers == [os.getpid()] * 4
    [saved] = tmp_path.glob("outputs/sweep-*/jobs.csv")
    for _, row in pd.read_csv(saved).iterrows():
        floors = pd.read_csv(tmp_path / "outputs" / row["folder"] / "plots/floors.csv")
        recalls = floors[floors["kind"] == "recall"]
        assert recalls["floor"].tolist() == [row["model.min_recall"]] * 2
        assert row["test/recall/left"] == pytest.approx(recalls["test"].mean())


def test_a_job_with_bad_input_does_not_stop_the_rest(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sweep = ["data=wine,balance_scale", "tracking.enabled=false", "hydra/launcher=basic"]
    assert main(["run", "-m", *QUICK, *sweep]) == 1
    shown = capsys.readouterr()
    assert "data=wine is left out: Unknown class 'left'" in shown.err
    assert shown.out.splitlines()[-1].split()[:3] == ["wine", "left", "out"]
    assert len(results(tmp_path)) == 1


def test_a_sweep_expands_as_hydra_does_and_calls_its_callbacks(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "listening.py").write_text(
        "class Listening:\n"
        "    def on_job_start(self, config, **_): print('job', config.hydra.job.num)\n"
        "    def on_job_end(self, **_): raise ValueError('late')\n"
    )
    sweep = ["seed=9", "seed=range(2)", "method=glob(pi*)", "tracking=none", "hydra/launcher=basic"]
    with pytest.warns(UserWarning, match="Listening.on_job_end raised ValueError: late"):
        assert main(["run", "-m", *QUICK, *sweep, LISTENING]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line for line in lines if line.startswith("job")] == ["job 0", "job 1"]
    assert sorted(line.split()[0] for line in lines[-2:]) == ["0", "1"]
    assert [path.parts[-3].split("-")[2] for path in results(tmp_path)] == ["pip", "pip"]
    assert main(["run", "-m", "seed=interval(0,1)"]) == 2


def test_the_driver_saves_the_results_of_a_worker_that_lacks_its_folder(tmp_path, monkeypatch):
    with composing():
        composed = compose_sweep("config", [*QUICK, "tracking=none", f"output={tmp_path}/outputs"])

    def launch(jobs, parent, stop):
        far = replace(jobs[0].config, output=str(tmp_path / "not on this machine"))
        job = replace(jobs[0], config=far, folder=Path(far.output, "job"))
        return [experiment.solve_folds(job, parent, stop)]

    monkeypatch.setattr("hspipe.cli.sweep.Launcher", lambda _: launch)
    assert run_sweep(composed) is True
    assert hs.load(results(tmp_path)[0].with_name("model.json")).floors_met_
    assert [path.name for path in tmp_path.iterdir()] == ["outputs"]


@pytest.mark.usefixtures("empty_store")
def test_a_run_after_sigkill_equals_one_never_killed(tmp_path, monkeypatch):
    settings = [*QUICK, "folds.only=null", "folds.count=3"]
    with running([*HSPIPE, "run", *settings], tmp_path) as process:
        wait_until(lambda: list(tmp_path.glob("outputs/*/fold-2/running.json")), process)
    first = results(tmp_path)[0]
    before = first.read_bytes()
    assert len(results(tmp_path)) < 3

    monkeypatch.chdir(tmp_path)
    assert main(["run", *settings]) == 0
    assert first.read_bytes() == before
    assert sorted(run.info.status for run in tracked(tmp_path)) == [*["FINISHED"] * 3, "KILLED"]
    [parent] = tracked(tmp_path, "experiment")
    assert parent.info.status == "FINISHED"
    assert {run.data.tags["mlflow.parentRunId"] for run in tracked(tmp_path)} == {
        parent.info.run_id
    }

    assert main(["run", *settings, "tracking.enabled=false", "output=whole/outputs"]) == 0
    for resumed, whole in zip(results(tmp_path), results(tmp_path / "whole"), strict=True):
        assert solve_in(resumed)["iterates"][-1]["x"] == solve_in(whole)["iterates"][-1]["x"]


@pytest.mark.usefixtures("empty_store")
def test_workers_end_with_a_killed_driver_and_one_parent_holds_the_sweep(tmp_path, monkeypatch):
    # When the driver dies, one worker is in the middle of a solve and the other waits for work.
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "listening.py").write_text(
        "import time, hspipe.stages.solve\n"
        "class Listening:\n"
        "    def on_job_start(self, config, **_):\n"
        "        if config.seed:\n"
        "            hspipe.stages.solve.solve = lambda *_: open('solving', 'w') and [\n"
        "                time.sleep(0.1) for _ in range(3000)]\n"
        "    def on_job_end(self, **_): open('finished', 'w').close()\n"
    )
    sweep = [*QUICK, "seed=0,1"]
    with running([*SWEEP, *sweep, LISTENING, "hydra.launcher.n_jobs=2"], tmp_path) as process:
        wait_until(lambda: Path("solving").exists() and Path("finished").exists(), process)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        deadline = time.monotonic() + 60
        while any(map(is_alive, workers)):
            assert time.monotonic() < deadline
            time.sleep(0.1)
    assert [run.info.status for run in tracked(tmp_path, "experiment")] == ["KILLED"]

    for _ in range(2):
        assert main(["run", "-m", *sweep, "hydra/launcher=basic"]) == 0
    [parent], solves, jobs = (tracked(tmp_path, kind) for kind in ("experiment", "solve", "job"))
    assert parent.info.status == "FINISHED"
    assert sorted(run.info.status for run in solves) == ["FINISHED", "FINISHED", "KILLED"]
    assert sorted(run.info.run_name for run in jobs) == ["seed=0", "seed=1"]
    for run in (*solves, *jobs):
        assert run.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert run.data.tags["sweep"] == parent.data.tags["sweep"]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("sweep", "solving", "send"),
    [
        ([], 1, lambda pid: os.killpg(pid, signal.SIGINT)),
        (
            ["-m", "seed=0,1,2", "hydra.launcher.n_jobs=2"],
            2,
            lambda pid: os.kill(pid, signal.SIGTERM),
        ),
    ],
    ids=["Ctrl-C in a run", "SIGTERM to a sweep's driver"],
)
@pytest.mark.usefixtures("empty_store")
def test_a_signal_saves_the_incumbents_and_closes_the_runs(tmp_path, sweep, solving, send):
    with running([*HSPIPE, "run", *ENDLESS, *sweep], tmp_path) as process:
        wait_until(lambda: log(tmp_path).count("step 0") == solving, process)
        send(process.pid)
        assert process.wait(120) == 130, log(tmp_path)
    incumbents = list(tmp_path.glob("outputs/*/fold-1/incumbent.json"))
    assert [len(hs.load(path).classes_) for path in incumbents] == [3] * solving
    assert not results(tmp_path)
    runs = [*tracked(tmp_path, "experiment"), *tracked(tmp_path)]
    assert [run.info.status for run in runs] == ["KILLED"] * (solving + 1)
    assert "Traceback" not in log(tmp_path)


def can_isolate():
    tools = shutil.which("unshare") and shutil.which("ip")
    return tools and subprocess.run([*LOOPBACK_ONLY, "true"], capture_output=True).returncode == 0


@pytest.mark.skipif(not find_spec("ray"), reason="needs the ray extra")
@pytest.mark.usefixtures("empty_store")
def test_a_sweep_on_a_local_ray_instance(tmp_path):
    if not can_isolate():
        pytest.skip("Ray is only started in a network namespace that has loopback alone")
    # Without this file in HOME, Ray probes cloud metadata addresses as it starts.
    (tmp_path / "home").mkdir()
    (tmp_path / "home/ray_bootstrap_config.yaml").write_text("{}")
    table = load_dataset("balance_scale")
    table.features.assign(tilt=table.labels).to_csv(tmp_path / "own.csv", index=False)
    data = ["data=file", "data.path=own.csv", "data.target=tilt", "start=svm"]
    ray = ["hydra/launcher=ray", "+hydra.launcher.ray.init.num_cpus=1"]
    command = [*LOOPBACK_ONLY, *SWEEP, *QUICK, *data, "seed=0,1", *ray]
    environment = {
        **os.environ,
        "HOME": str(tmp_path / "home"),
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }
    environment.pop("RAY_ADDRESS", None)
    with running(command, tmp_path, env=environment) as process:
        assert process.wait(300) == 0, log(tmp_path)
    assert "(_run_job pid=" in log(tmp_path)  # how Ray marks its workers' lines
    assert [run.info.status for run in tracked(tmp_path)] == ["FINISHED"] * 2
    assert len(results(tmp_path)) == 2
