import csv
import os
from pathlib import Path

import pytest

from hspipe.study.appendix import paper_method
from hspipe.study.instances import PARETO_CLASS, paper_instances, pareto_grids

INSTANCES = {instance.name: instance for instance in paper_instances()}


def published(name):
    path = Path(os.environ.get("HSPIPE_DATA_DIR", "missing")).resolve().parent / name
    if "HSPIPE_DATA_DIR" not in os.environ or not path.exists():
        pytest.skip(f"{name} is not beside HSPIPE_DATA_DIR")
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def number(text):
    return float(text) if text else None


def test_instances_equal_the_published_list():
    theirs = [
        (
            row["instance"],
            row["dataset"],
            int(row["fold"]),
            {int(k): float(v) for k, v in (p.split(":") for p in row["min_precision"].split(";"))},
            number(row["depth"]),
            number(row["max_nonzero"]),
        )
        for row in published("instances.csv")
    ]
    ours = [
        (i.name, i.dataset, i.fold, i.min_precision, i.depth, i.max_nonzero)
        for i in paper_instances()
    ]
    assert len(ours) == 192
    assert ours == theirs


def test_grids_equal_the_published_points():
    columns = ("depth", "fold", "constrained_class", "min_precision", "max_nonzero")
    theirs = {
        ("tree/" + row["dataset"], *(number(row[column]) for column in columns))
        for row in published("pareto.csv")
        if row["method"] == "C-PIP"
    }
    points = [grid.at(floor) for grid in pareto_grids() for floor in grid.floors]
    assert len({point.name for point in points}) == 240
    assert theirs == {
        (i.dataset, i.depth, i.fold, PARETO_CLASS, i.min_precision[PARETO_CLASS], i.max_nonzero)
        for i in points
    }


def test_the_scaler_sees_neither_validation_nor_test_rows():
    published("instances.csv")
    prepared = INSTANCES["tree-blsc-d2-f1"].prepare()
    assert [len(prepared.fold.rows(roles)) for roles in ("fv", "v", "t")] == [468, 156, 157]
    assert prepared.scaling.mean == pytest.approx(prepared.encoded("f")[0].mean(axis=0))


@pytest.mark.parametrize(
    ("instance", "method", "share", "seconds", "stall", "last_epsilon"),
    [
        ("score-vehi-p1-f1", "pip", 0.4, 540, 54, 1e-5),
        ("score-vehi-p1-f1", "idsa_pip", 0.4, 360, 36, 1e-5),
        ("score-vehi-p1-f1", "full_mip", 0.4, 3600, None, 1e-5),
        ("tree-nwth-d2-f1", "idsa_pip", 0.4, 300, 30, 1e-4),
        ("tree-htds-d2-f1", "idsa_pip", 0.2, 300, 30, 1e-4),
        ("tree-wine-d3-f1", "idsa_pip", 0.2, 300, 30, 1e-4),
        ("tree-blsc-d3-f1", "idsa_pip", 0.1, 300, 30, 1e-4),
        ("tree-blsc-d4-f1", "idsa_pip", 0.1, 300, 30, 1e-4),
        ("tree-ctmc-d4-f1", "idsa_pip", 0.05, 300, 30, 1e-4),
    ],
)
def test_the_appendix_settings(instance, method, share, seconds, stall, last_epsilon):
    settings = paper_method(INSTANCES[instance], method)
    assert (settings.band_rule, settings.band_share) == ("quantile", share)
    assert (settings.subproblem_seconds, settings.stall_seconds) == (seconds, stall)
    assert settings.epsilons[-1] == last_epsilon
