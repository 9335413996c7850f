import json
import os
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from hspipe.data.datasets import load_dataset
from hspipe.data.encoding import TableEncoder
from hspipe.data.paper_tables import TABLES
from hspipe.data.scaling import Scaling
from hspipe.data.splits import make_folds
from hspipe.errors import InputError


def beside_the_tables(name):
    folder = os.environ.get("HSPIPE_DATA_DIR")
    if not folder or not (path := Path(folder).resolve().parent / name).exists():
        pytest.skip(f"needs HSPIPE_DATA_DIR, with {name} beside it")
    return path


def paper_folds(name, labels):
    return make_folds(labels, "stratified" if name.startswith("score") else "holdout")


@pytest.mark.parametrize(
    ("name", "shape", "some_counts"),
    [
        ("wine", (178, 13), {"class_0": 59, "class_1": 71, "class_2": 48}),
        ("breast_cancer", (569, 30), {"malignant": 212, "benign": 357}),
        ("digits", (1797, 64), {0: 178, 9: 180}),
        ("balance_scale", (625, 4), {"left": 288, "balanced": 49, "right": 288}),
    ],
)
def test_data_sets_that_need_no_download(name, shape, some_counts):
    table = load_dataset(name)
    assert table.features.shape == shape
    assert some_counts.items() <= Counter(table.labels.tolist()).items()
    assert "UCI" in table.credit


def test_the_scale_tips_towards_the_larger_moment():
    table = load_dataset("balance_scale")
    row = table.features.query(
        "left_weight == 2 and left_distance == 4 and right_weight == 5 and right_distance == 1"
    )
    assert table.labels[row.index].tolist() == ["left"]


def test_the_digest_follows_the_content():
    first, second, changed = (load_dataset("balance_scale") for _ in range(3))
    changed.features.iloc[0, 0] += 1
    assert first.digest == second.digest != changed.digest


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'score/vehi'"):
        load_dataset("score/vehicle")


@pytest.mark.parametrize("name", TABLES)
def test_folds_equal_the_papers(name):
    published = json.loads(beside_the_tables("folds.json").read_text())[name]
    assert ["".join(fold) for fold in paper_folds(name, load_dataset(name).labels)] == published


@pytest.mark.parametrize("name", TABLES)
def test_arrays_equal_the_referees(name):
    referee = runpy.run_path(str(beside_the_tables("referee.py")))
    row = next(row for row in referee["table"]("instances.csv") if row["dataset"] == name)
    instance, table = referee["load"](row["instance"]), load_dataset(name)
    role = paper_folds(name, table.labels)[int(row["fold"]) - 1]
    encoder = TableEncoder.fit(table.features[role == "f"], keep_constant=True)
    X = encoder.transform(table.features)
    X = Scaling.fit(X[role == "f"]).apply(X)
    np.testing.assert_array_equal(X[role != "t"], instance.X)
    np.testing.assert_array_equal(X[role == "t"], instance.X_test)
    np.testing.assert_array_equal(table.labels[role != "t"], instance.y)
