"""dvc.yaml declares every setting and every module that a stage reads."""

import copy
import json
from contextlib import chdir, nullcontext
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import grimp
import pytest
import yaml

import hspipe
from hspipe.config.compose import load_config
from hspipe.config.settings import Config
from hspipe.stages.__main__ import STAGES
from hspipe.tracking.provenance import stage_code
from tests.stages.support import QUICK, ROOT

pathspec = pytest.importorskip("pathspec")  # it comes with DVC

DECLARED = yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"]
IGNORED = pathspec.GitIgnoreSpec.from_lines((ROOT / ".dvcignore").read_text().splitlines())
SOURCE = Path(hspipe.__file__).parents[1]


class Undeclared:
    """A setting that may be passed on, but not used."""

    def __init__(self, key):
        def refuse(*_):
            pytest.fail(f"the stage reads {key}")

        uses = "getattr bool eq lt le gt ge index float str repr format iter mul rmul deepcopy"
        self.__class__ = type(
            "Undeclared", (Undeclared,), {f"__{u}__": refuse for u in uses.split()}
        )


def with_only(settings, declared, prefix=""):
    kept = copy.copy(settings)
    for name in (each.name for each in fields(settings)):
        key, value = prefix + name, getattr(settings, name)
        if key not in declared:
            inner = is_dataclass(value) and any(each.startswith(f"{key}.") for each in declared)
            value = with_only(value, declared, f"{key}.") if inner else Undeclared(key)
            object.__setattr__(kept, name, value)
    return kept


def run_stage(stage, config):
    show = [lambda _: nullcontext(lambda _: None)] if stage == "solve" else []
    assert import_module(f"hspipe.stages.{stage}").on_disk(config, *show) is not False


def test_each_stage_runs_on_its_declared_settings_alone(tmp_path, monkeypatch):
    config, made = load_config([*QUICK, "tracking=none"]), []
    monkeypatch.setattr(Config, "__post_init__", lambda _: None)
    for limited in (False, True):
        (folder := tmp_path / str(limited)).mkdir()
        with chdir(folder):
            for stage in STAGES[1:]:
                declared = DECLARED[stage].get("params", [])
                run_stage(stage, with_only(config, declared) if limited else config)
        metrics = json.loads((folder / "artifacts/evaluate/metrics.json").read_text())
        made.append({name: value for name, value in metrics.items() if "seconds" not in name})
    assert made[0] == made[1]

    with chdir(folder), pytest.raises(pytest.fail.Exception, match="reads unconstrained_seconds"):
        run_stage(
            "solve", with_only(config, {*DECLARED["solve"]["params"]} - {"unconstrained_seconds"})
        )


def test_the_stages_of_a_problem_read_only_their_declared_settings(tmp_path, monkeypatch):
    small = ["problem.draws=20", "problem.test_draws=50", "search_effort=0.01", "tracking=none"]
    config = load_config(["problem=portfolio", *small])
    monkeypatch.setattr(Config, "__post_init__", lambda _: None)
    monkeypatch.chdir(tmp_path)
    for stage in STAGES[1:]:
        run_stage(stage, with_only(config, DECLARED[stage]["params"]))
    assert "test/chance/constraint 2" in json.loads(Path("artifacts/summary.json").read_text())
    for stage in ("standardize", "warm_start", "solve", "evaluate"):
        assert "artifacts/problem" in DECLARED[stage]["deps"]


@pytest.fixture(scope="module")
def imported():
    """The files that each stage's command imports, from the root of the checkout."""
    graph = grimp.build_graph("hspipe", exclude_type_checking_imports=True, cache_dir=None)

    def files(stage):
        found, waiting = set(), {"hspipe.stages.__main__", f"hspipe.stages.{stage}"}
        while waiting:
            found.add(name := waiting.pop())
            package = name.rpartition(".")[0] or name
            waiting |= {package, *graph.find_modules_directly_imported_by(name)} - found
        paths = (name.replace(".", "/") for name in found)
        return {f"src/{p}/__init__.py" if (SOURCE / p).is_dir() else f"src/{p}.py" for p in paths}

    return {stage: files(stage) for stage in STAGES[1:]}


def depends_on(stage, file):
    declared = any(Path(file).is_relative_to(each) for each in DECLARED[stage]["deps"])
    return declared and not IGNORED.match_file(file)


@pytest.mark.parametrize("stage", STAGES[1:])
def test_each_stage_declares_the_code_that_it_imports(stage, imported):
    missing = sorted(file for file in imported[stage] if not depends_on(stage, file))
    assert missing == [], "add them to the stage's deps in dvc.yaml"


def test_the_fingerprint_of_a_run_covers_the_stages_and_not_the_study(imported):
    covered = {f"src/{path.relative_to(SOURCE).as_posix()}" for path in stage_code()}
    assert {file for file in set().union(*imported.values()) if "/cli/" not in file} <= covered
    assert not [file for file in covered if "/study/" in file]
