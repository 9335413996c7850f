from collections import Counter
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from hspipe import cli
from hspipe.study.__main__ import main
from hspipe.study.classifier_tasks import configuration
from hspipe.study.settings import compose_study, to_study
from hspipe.study.tasks import planned, selected


def study(*overrides):
    return to_study(compose_study(overrides))


def paths(*overrides):
    return {task.name: task.files.path for task in planned(study(*overrides))}


@pytest.mark.parametrize(("budget", "pareto"), [("paper", 24 * 45), ("quick", 6 * 21)])
def test_a_budget_covers_every_instance_and_method(budget, pareto):
    tasks = planned(study(f"budget={budget}"))
    assert Counter(task.part for task in tasks) == {"score": 480, "tree": 288, "pareto": pareto}
    assert len({task.files.path for task in tasks}) == len(tasks)


@pytest.mark.parametrize("budget", ["smoke", "offline"])
def test_smoke_plans_every_method(budget):
    smoke, paper = (
        {task.method for task in planned(study(f"budget={b}"))} for b in (budget, "paper")
    )
    assert smoke == paper


def test_the_paper_budget_is_the_appendix():
    tasks = {task.name: task for task in planned(study("budget=paper"))}
    score = configuration(tasks["score-vehi-p1-f1 ISA-PIP"])
    assert (score.start, score.model.norm_bound, score.model.min_recall) == ("svm", 10, 0.1)
    assert (score.method.name, score.method.band_rule) == ("isa_pip", "quantile")
    assert (score.solver.name, score.solver.threads) == ("gurobi", 4)
    assert configuration(tasks["score-vehi-p1-f1 PIP"].needs).unconstrained_seconds == 120
    tree = configuration(tasks["tree-htds-d3-f2 IDSA-PIP"])
    assert (tree.start, tree.model.norm_bound, tree.model.max_nonzero) == ("cart", 100, 12)
    assert (tree.solver.threads, tree.solver.options["NumericFocus"]) == (32, 3)
    assert tasks["pareto-ctmc-d2-f1-p54 C-PIP"].needs.method == "max_nonzero"
    assert tasks["pareto-blsc-d2-f1-p88 C-PIP"].needs is None
    default = configuration(tasks["tree-htds-d3-f2 Default"])
    assert (default.start, default.solver.name, default.model) == ("search", "highs", tree.model)


@pytest.mark.parametrize(
    ("override", "voided"),
    [
        ("n_jobs=2", set()),
        ("budget.search_effort=0.3", {"Default", "C-Default", "U-Default"}),
        ("budget.split_prices=[0.5]", {"BendersOCT", "FlowOCT"}),
        ("budget.unconstrained_seconds=9", {"Full MIP", "PIP", "ISA-PIP", "IDSA-PIP"}),
    ],
)
def test_a_setting_voids_only_the_solves_that_depend_on_it(override, voided):
    before, after = paths(), paths(override)
    assert {name.partition(" ")[2] for name in before if before[name] != after[name]} == voided


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("score-vehi-p1-f1 PIP", "score/score-vehi-p1-f1/pip-3a0e3d3ca1.json"),
        ("score-vehi-p1-f1 Default", "score/score-vehi-p1-f1/default-1ce3443e9b.json"),
        ("pareto-blsc-d2-f1 BendersOCT", "pareto/pareto-blsc-d2-f1/bendersoct-cd8ade876f.json"),
        ("pareto-blsc-d2-f1 CART", "pareto/pareto-blsc-d2-f1/cart-63b1091520.json"),
    ],
)
def test_a_result_is_found_where_the_first_release_left_it(name, path, tmp_path):
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text('{"format": 1, "content": {"seconds": 2.5}}')
    [task] = [task for task in planned(study(f"output={tmp_path}")) if task.name == name]
    assert task.files.result() == {"seconds": 2.5}


def test_pieces_add_up_to_the_whole():
    pieces = [selected(study("budget=quick", f"only=*-f{fold}")) for fold in (1, 2, 3, 4)]
    assert sorted(task.files.path for piece in pieces for task in piece) == sorted(
        paths("budget=quick").values()
    )


def test_the_committed_params_follow_conf():
    params = Path(__file__).parents[2] / "pipelines/paper/params.yaml"
    assert to_study(OmegaConf.load(params)) == study()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("budget=quik", "Did you mean 'quick'?"),
        ("jobs=2", "Did you mean 'n_jobs'?"),
        ("n_jobs=0", "n_jobs must be a whole number"),
        ("n_jobs=two", "Bad value for n_jobs"),
        ("studies=[trees]", "Did you mean 'tree'?"),
        ("studies=tree", "studies"),
        ("only=nothing", "matches 'nothing'"),
        ("budget.instances=[score-x]", "No instance is named like 'score-x'"),
        ("budget.method_seconds=-1", "budget.method_seconds must be a number"),
        ("budget.pareto_floors=[11]", "from 1 to 10"),
        ("tracking.enabled=maybe", "tracking.enabled"),
        ("published=nowhere", "holds neither"),
    ],
)
def test_bad_settings_get_one_line_before_any_work(
    override, message, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("HSPIPE_DATA_DIR", str(tmp_path))  # so that reading any table would fail
    assert main([override, f"output={tmp_path}"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert cli.main(["study", override, f"output={tmp_path}"]) == 2
    assert capsys.readouterr().err == line.replace("Error:", "hspipe:", 1) + "\n"
    assert not list(tmp_path.iterdir())
