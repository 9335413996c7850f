"""A program written against a release keeps working. New names and options are welcome."""

import json
import shutil
from functools import reduce
from itertools import zip_longest

import pytest

import hspipe as hs
from hspipe.cli import main
from tests.release import support
from tests.release.support import FIXTURES, by_release, printed_settings, run_module

RELEASED = by_release("interface.json")
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")
# Each command fails on the file "absent.*", which it looks for only once its flags are parsed.
COMMANDS = {
    "fit": "absent.csv --target outcome",
    "predict": "absent.json new.csv",
    "show": "absent.json",
    "run": "data=file data.path=absent.csv data.target=outcome tracking=none",
}
FLAG_VALUES = {
    "--target": "outcome",
    "--out": "out.txt",
    "--min-precision": "repaid=90%",
    "--min-recall": "late=0.2",
    "--confidence": "0.8 --min-precision repaid=0.9",
    "--abstain": "-1 --confidence 0.8 --min-precision repaid=0.9",
    "--model": "score",
    "--max-depth": "2 --model tree",
    "--max-nonzero": "2 --model tree",
    "--time-limit": "1.5",
    "--seed": "3",
    "--encoding": "cp1252",
    "--delimiter": "tab",
    "--decimal": "comma",
    "--sheet": "Loans",
    "--header-row": "2",
    "--missing": "-999",
    "--ignore": "id",
    "--text": "city",
    "--numeric": "debt",
    "--keep": "id",
    "--picture": "model.png",
    "--maximize": "f1(late)",
    "--minimize": "false_positive_rate(late)",
    "--require": "recall(late,by=city)>=0.5",
    "--max-columns": "2 --model scorecard",
    "--max-pairs": "0 --model scorecard",
    "--monotone": "debt=-1 --model scorecard",
    "--jobs": "1",
    "--quote": "single",
    "--same-unit": "debt",
}


def released(part):
    """List a part of the interface over all releases. What several share is listed once."""
    entries = []
    for interface in RELEASED.values():
        listed = interface.get(part, ())
        entries += listed.items() if isinstance(listed, dict) else listed
    return [entry for at, entry in enumerate(entries) if entry not in entries[:at]]


def named(value):
    return value if isinstance(value, str) else ""


FLAGS = sorted({(command, flag) for command, flags in released("flags") for flag in flags})
GROUPS = {}
for group, marks_by_choice in released("groups"):
    GROUPS.setdefault(group, {}).update(marks_by_choice)
# One choice from each group at a time, because composing is slow.
CHOICES = [
    dict(filter(None, row))
    for row in zip_longest(*([(g, c) for c in each] for g, each in GROUPS.items()))
]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def specimens():
    return support.specimens()


def as_overrides(settings):
    return [f"{key}={json.dumps(value)}" for key, value in settings.items()]


def test_every_name_is_still_exported():
    assert [name for name in released("names") if not hasattr(hs, name)] == []
    assert set(released("names")) - {"__version__", "all", "any"} <= set(hs.__all__)
    assert issubclass(hs.FloorsNotMet, RuntimeError)


@pytest.mark.parametrize(("name", "parameters"), released("signatures"), ids=named)
def test_every_call_means_the_same(name, parameters):
    today = support.parameters(reduce(getattr, name.split("."), hs))
    by_name = {each["name"]: each for each in today}
    for position, old in enumerate(parameters):
        new = by_name.pop(old["name"])
        widened = (old["kind"], new["kind"]) == ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")
        assert new["kind"] == old["kind"] or widened, old
        if old["kind"] in BY_POSITION:
            assert today[position] is new, old
        if "default" in old:
            assert new.get("default") == old["default"], old
    for added in by_name.values():
        assert "default" in added or added["kind"].startswith("VAR_"), added


@pytest.mark.parametrize(("kind", "names"), released("attributes"), ids=named)
def test_every_documented_attribute_remains(kind, names, specimens):
    assert [n for n in names if not hasattr(specimens[kind], n)] == []


@pytest.mark.parametrize(("command", "flags"), released("flags"), ids=named)
def test_every_flag_is_still_offered(command, flags):
    assert set(flags) <= set(support.flags(command))


@pytest.mark.parametrize(
    ("command", "flag"),
    [each for each in FLAGS if each[0] not in ("run", "ui") and each[1] not in ("-h", "--help")],
)
def test_every_flag_is_parsed(command, flag, capsys):
    status = main([command, *COMMANDS[command].split(), flag, *FLAG_VALUES.get(flag, "").split()])
    assert (status, "absent." in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unknown_flag_is_refused_before_the_file_is_missed(command, capsys):
    """Without this, the test above could not fail."""
    assert main([command, *COMMANDS[command].split(), "--unheard-of"]) == 2
    assert "absent." not in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["-h", "--help"])
@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, flag, capsys):
    assert main([command, flag]) == 0
    assert f"hspipe {command}" in capsys.readouterr().out


def test_the_version_flag_remains(capsys):
    assert run_module("hspipe", "--version") == 0
    assert hs.__version__ in capsys.readouterr().out


def test_every_stage_is_still_offered(capsys):
    assert run_module("hspipe.stages", "--help") == 0
    offered = capsys.readouterr().out
    assert [stage for stage in released("stages") if stage not in offered] == []


@pytest.mark.parametrize("chosen", CHOICES, ids=lambda chosen: chosen["data"])
def test_every_group_choice_is_taken(chosen, capsys):
    overrides = [f"{group}={choice}" for group, choice in chosen.items()]
    settings = printed_settings(overrides, lambda: capsys.readouterr().out)
    for group, choice in chosen.items():
        marks = GROUPS[group][choice]
        assert {key: settings[key] for key in marks} == marks


@pytest.mark.parametrize(("model", "keys"), released("model_keys"), ids=named)
def test_every_model_takes_its_keys(model, keys, capsys):
    overrides = ["data=wine", f"model={model}", *as_overrides(keys)]
    settings = printed_settings(overrides, lambda: capsys.readouterr().out)
    assert {key: settings[key] for key in keys} == keys


@pytest.mark.parametrize("release", RELEASED)
def test_a_run_takes_every_key(release, tmp_path):
    shutil.copy(FIXTURES / "train.csv", ".")
    asked = {"min_precision": "repaid=0.7", "min_recall": 0.2, "margin": 0.5, "norm_bound": 7}
    asked |= {"name": "tree", "max_depth": 1, "max_nonzero": 3}
    settings = RELEASED[release]["keys"] | {f"model.{key}": value for key, value in asked.items()}
    settings |= {"data.name": "file", "data.path": "train.csv", "data.target": "outcome"}
    settings |= {"folds.only": 2, "start": "cart", "method.work_limit": 0.01, "seed": 5}
    settings |= {"tracking.enabled": False, "output": "elsewhere"}
    reading = "encoding=utf-8 delimiter=comma decimal=point sheet=null header_row=1"
    reading += " missing=[none] ignore=[id] text=[city] numeric=[debt]"
    options = [*(f"+data.options.{o}" for o in reading.split()), "+solver.options.presolve=off"]
    assert main(["run", *as_overrides(settings), *options]) == 0

    (saved,) = tmp_path.glob("elsewhere/*/fold-2/model.json")
    expected = asked | {"min_precision": {"repaid": 0.7}, "start": "cart", "random_state": 5}
    del expected["name"]
    parameters = hs.load(saved).get_params()
    assert {key: parameters[key] for key in expected} == expected


@pytest.mark.parametrize("release", RELEASED)
def test_a_study_takes_every_key(release, tmp_path):
    changed = {"studies": [], "tracking.enabled": False, "output": "elsewhere"}
    settings = RELEASED[release]["study_keys"] | changed
    assert run_module("hspipe.study", *as_overrides(settings)) == 0
    assert (tmp_path / "elsewhere/report/report.html").is_file()


@pytest.mark.parametrize("budget", released("budgets"))
def test_a_study_takes_every_budget(budget, tmp_path):
    assert run_module("hspipe.study", f"budget={budget}", "studies=[]", "tracking=none") == 0
    page = (tmp_path / "outputs/study/report/report.html").read_text(encoding="utf-8")
    assert f"{budget} budget" in page


@pytest.mark.parametrize("key", ["unheard_of", "budget.unheard_of"])
def test_a_study_refuses_an_unknown_key(key, capsys):
    assert run_module("hspipe.study", f"{key}=1", "studies=[]", "tracking=none") != 0
    assert key in capsys.readouterr().err
