import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hspipe as hs
from hspipe.config.params import read_params
from hspipe.data.datasets import load_dataset
from hspipe.stages.__main__ import STAGES
from tests.stages.support import ROOT, edit, tracked

pytest.importorskip("dvc")

SETTINGS = """# @package _global_
start: svm
data: {path: own.csv, target: tilt}
folds: {only: 1}
model: {min_precision: "à gauche=0.7", norm_bound: 10}
method: {work_limit: 0.2}
tracking: {artifacts: false}
"""


def test_dvc_reruns_what_changed_and_no_more(tmp_path, empty_store):
    project = tmp_path / "project"
    # Bytecode is copied, unless half written. Numba's cache holds only for the original folder.
    ignore = shutil.ignore_patterns("*.pyc.*", "kernels-*")
    for name in ("conf", "hydra_plugins", "pipelines", "src"):
        shutil.copytree(ROOT / name, project / name, ignore=ignore)
    shutil.move(empty_store, project)
    (project / ".dvc").mkdir()
    for name in (
        "dvc.yaml",
        "params.yaml",
        "params.lock",
        ".gitignore",
        ".dvcignore",
        ".dvc/config",
        ".dvc/.gitignore",
    ):
        shutil.copy(ROOT / name, project / name)
    edit(project / "conf/config.yaml", "data: balance_scale", "data: file")
    (project / "conf/experiment/file_score.yaml").write_text(SETTINGS)
    table = load_dataset("balance_scale")
    own = table.features.assign(tilt=table.labels).replace("left", "à gauche")
    own.to_csv(project / "own.csv", index=False)
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "DVC_SITE_CACHE_DIR": str(tmp_path / "site"),
    }

    def call(*command):
        done = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    def stages_run(*arguments):
        return re.findall(r"Running stage '(\w+)'", call("dvc", *arguments))

    def commit():
        call("git", "add", ".")
        call("git", "commit", "--no-gpg-sign", "--no-verify", "-m", "Keep")

    call("git", "init")
    call("git", "config", "user.name", "test")
    call("git", "config", "user.email", "test@example.invalid")
    commit()

    assert stages_run("repro") == list(STAGES)
    assert hs.load(project / "artifacts/solve/fold-1/model.json").floors_met_
    metrics = json.loads((project / "artifacts/evaluate/metrics.json").read_text())
    assert metrics["train/precision/à gauche"] >= metrics["floor/precision/à gauche"] == 0.7
    assert max(map(len, call("dvc", "metrics", "show").splitlines())) <= 80
    plots = json.loads(call("dvc", "plots", "show", "--json"))
    assert "errors" not in plots
    assert "à gauche: precision ≥ 0.7" in json.dumps(plots, ensure_ascii=False)
    edit(project / "src/hspipe/study/driver.py", "import logging", "import logging  # edited")
    assert "up to date" in call("dvc", "status", "dvc.yaml")

    # The override outlives `configure`, and a solver setting reruns nothing before the start.
    ran = stages_run("exp", "run", "-S", "+solver.options.random_seed=7")
    assert ran == ["configure", "warm_start", "solve", "evaluate"]
    seeds = [run.data.params.get("solver.options.random_seed") for run in tracked(project)]
    assert seeds == [None, "7"]
    assert tracked(project)[0].data.tags["mlflow.source.git.commit"] in call("git", "log")

    assert tracked(project)[0].data.tags["mlflow.source.name"] == "dvc repro solve"

    # A temporary experiment runs its own copy of the code.
    commit()
    announcing = "def on_disk(config: Config) -> None:\n"
    edit(project / "src/hspipe/stages/ingest.py", announcing, f"{announcing}    print(__file__)\n")
    shown = call("dvc", "exp", "run", "--temp", "--name", "five", "-S", "seed=5", "ingest")
    assert re.search(r"\.dvc/tmp/exps/.*/src/hspipe/stages/ingest\.py", shown)

    def seed():
        return read_params(project / "params.yaml").seed

    call("dvc", "exp", "apply", "five")
    own.iloc[1:].to_csv(project / "own.csv", index=False)
    assert stages_run("repro", "ingest") == ["configure", "ingest"]
    assert seed() == 5
    assert "artifacts/ingest" in call("dvc", "status", "fold")
    edit(project / "conf/config.yaml", "seed: 0", "seed: 2")
    assert stages_run("repro", "configure") == ["configure"]
    assert seed() == 2
