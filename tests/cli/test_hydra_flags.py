"""Editing the configs and using Hydra's flags does what a user of Hydra expects."""

import shutil
import sys

import pytest
import yaml

from hspipe.cli import main
from hspipe.config.folders import CONF
from tests.stages.support import edit


@pytest.fixture
def conf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(CONF, tmp_path / "conf")


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        assert main(["run", *arguments]) == 0
        return capsys.readouterr().out

    return run


def test_a_value_written_in_the_obvious_file_takes_effect(conf, printed):
    def settings(*overrides):
        shown = yaml.safe_load(printed("-cd", "conf", "--cfg", *overrides))
        return shown["model"]["min_precision"], shown["model"]["norm_bound"], shown["start"]

    assert settings() == ("left=0.95", 10, "svm")
    assert settings("data=wine") == settings("experiment=none") == (None, "auto", "search")
    edit(conf / "model/score.yaml", "${oc.select:example.min_precision,null}", "{right: 0.8}")
    assert settings() == ({"right": 0.8}, 10, "svm")
    edit(conf / "model/score.yaml", "${oc.select:example.norm_bound,auto}", "auto")
    edit(conf / "config.yaml", "${oc.select:example.start,search}", "search")
    assert settings() == settings("model=tree") == ({"right": 0.8}, "auto", "search")


def test_a_folder_of_ones_own_adds_to_the_configs(tmp_path, printed):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/wine_tree.yaml").write_text("# @package _global_\nseed: 7\n")
    (tmp_path / "short.yaml").write_text("defaults: [config, _self_]\ntime_limit: 3\n")
    own = ["--config-dir", str(tmp_path), "--cfg", "job", "data=wine", "model=tree"]
    settings = yaml.safe_load(printed(*own, "--config-name", "short"))
    assert (settings["seed"], settings["time_limit"]) == (7, 3)
    listed = " ".join(printed("--config-dir", str(tmp_path), "--help").split())
    assert "frontier, none, wine_tree" in listed
    assert "solver: gurobi, highs" in listed
    assert "score/vehi" in listed


def test_hydra_tells_of_the_settings(printed):
    assert (
        yaml.safe_load(printed("--cfg", "job", "-p", "solver", "solver=gurobi"))["name"] == "gurobi"
    )
    launcher = yaml.safe_load(printed("--cfg", "hydra"))["hydra"]["launcher"]
    assert launcher["_target_"].endswith("JoblibLauncher")
    assert "experiment: balance_scale_tree" in printed("--info", "defaults-tree", "model=tree")
    assert "Config search path" in printed("--info", "model=tree")
    assert "hydra/launcher: basic, joblib" in printed("--hydra-help")


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("hspipe ru", "run"),
        ("hspipe run solver=", "solver=gurobi solver=highs"),
        ("hspipe run -m seed=0,1 model.min_p", "model.min_precision="),
        ("hspipe fit lo", ""),
    ],
)
def test_tab_completion(line, offered, monkeypatch, capsys):
    monkeypatch.setenv("COMP_LINE", line)
    assert main(["-sc", "query=bash"]) == 0
    assert capsys.readouterr().out.strip() == offered


def test_completion_is_installed_for_the_command(printed, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["bin/hspipe"])
    assert printed("-sc", "install=bash").endswith("-F hydra_bash_completion hspipe\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("experiment=balance_scale_scroe", "Did you mean 'balance_scale_score'?"),
        ("-m experiment=none,balance_scale_scroe", "Unknown experiment 'balance_scale_scroe'"),
        ("--config-dir absent", "absent does not exist"),
        ("--config-name absent", "There is no config 'absent'"),
        ("--cfg job -p absent", "nothing under 'absent'"),
        ("--info solver=cplex", "Unknown solver 'cplex'"),
        ("-m hydra/launcher=jobib", "Did you mean 'joblib'?"),
        ("-m hydra.launcher.n_jobs=0", "n_jobs must be a count"),
        ("-m hydra.launcher.n_jobs=two", "Bad value for hydra.launcher.n_jobs"),
        ("-m hydra.launcher.njobs=2", "Unknown setting 'hydra.launcher.njobs'"),
        ("-m hydra.launcher.batch_size=some", "Bad setting under hydra.launcher: batch_size"),
        ("-m method=glob(nothing*)", "no value to sweep over"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *arguments.split(), "tracking=none"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
