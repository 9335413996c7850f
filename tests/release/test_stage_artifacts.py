"""Today's stages go on from the artifacts and the params.yaml of every release."""

import shutil
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

import hspipe as hs
from tests.release.support import FIXTURES, STAGE_OUTPUTS, read_json, run_module

PIPELINES = {
    f"{folder.parents[1].name}-{folder.name}": folder
    for folder in sorted(FIXTURES.glob("*/pipelines/*"))
}
TREES = [name for name in PIPELINES if name.endswith("tree")]
STAGES = list(STAGE_OUTPUTS)
METRICS = "artifacts/evaluate/metrics.json"
CONVERGENCE = "artifacts/evaluate/plots/convergence.csv"


@pytest.fixture
def resume(tmp_path, monkeypatch):
    """Run from a stage to the end, with only the release's artifacts from before that stage."""
    monkeypatch.chdir(tmp_path)

    def run(name, first, edits=()):
        released, stages = PIPELINES[name], STAGES[STAGES.index(first) :]
        remade = shutil.ignore_patterns(*(STAGE_OUTPUTS[stage] for stage in stages))
        shutil.copytree(released, tmp_path, ignore=remade, dirs_exist_ok=True)
        shutil.copy(FIXTURES / "train.csv", tmp_path)
        for old, new in edits:
            params = tmp_path / "params.yaml"
            params.write_text(params.read_text().replace(old, new))
        for stage in stages:
            assert run_module("hspipe.stages", stage) == 0, stage
        return released

    return run


@pytest.mark.parametrize("name", PIPELINES)
def test_evaluate_gives_the_same_metrics(name, resume):
    expected = read_json(resume(name, "evaluate") / METRICS)
    del expected["format"]
    metrics = read_json(METRICS)
    assert {key: metrics[key] for key in expected} == pytest.approx(expected)


# Only the tree starts earlier: its CART start needs no search, so it is quick and never changes.
@pytest.mark.parametrize(
    ("name", "first"),
    [*((name, "solve") for name in PIPELINES), *product(TREES, STAGES[:4])],
)
def test_later_stages_solve_from_the_same_start(name, first, resume):
    released = resume(name, first)
    start, expected = (pd.read_csv(folder / CONVERGENCE).iloc[0] for folder in (Path(), released))
    assert start["objective"] == pytest.approx(expected["objective"])
    assert read_json(METRICS)["floors_met"] == 1
    model = hs.load("artifacts/solve/fold-1/model.json")
    assert (model.promise_ is not None) == name.endswith("promise")
    assert "repaid" in model.predict(pd.read_csv(FIXTURES / "new.csv"))


def test_an_oblique_start_gives_way_to_a_tree_on_single_columns(resume):
    edits = [("max_nonzero: null", "max_nonzero: 1"), ("start: cart", "start: search")]
    resume(TREES[-1], "solve", edits)
    assert "leaf_scores" in read_json("artifacts/solve/fold-1/model.json")["rule"]
    assert read_json(METRICS)["floors_met"] == 1
