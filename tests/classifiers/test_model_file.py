import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from benchmarks.promise import THREE_CLASSES, draw
from hspipe.errors import InputError

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("kind", [hs.ScoreClassifier, hs.TreeClassifier])
@pytest.mark.parametrize(
    "names", [np.array(["é", "=b", "1"]), np.array([7, -1, 3]), np.array([2.0, 1.0, 0.0])]
)
def test_a_loaded_model_is_the_fitted_one(kind, names, tmp_path):
    X, y = draw(THREE_CLASSES, 1500, np.random.default_rng(0))
    frame = pd.DataFrame(X, columns=list("abcd"))
    method = hs.MethodSettings(work_limit=0)
    model = kind(min_precision={names[0]: 0.75}, confidence=0.8, search_effort=0.01, method=method)
    model.fit(frame, names[y]).save(tmp_path / "model.json")
    loaded = hs.load(tmp_path / "model.json")
    assert np.array_equal(loaded.predict(frame), model.predict(frame))
    assert loaded.classes_.dtype == model.classes_.dtype
    assert loaded.get_params() == model.get_params()
    assert (loaded.promise_, loaded.training_) == (model.promise_, model.training_)


@pytest.mark.parametrize("kind", ["score", "tree"])
def test_format_version_1_still_opens(kind):
    model = hs.load(FIXTURES / f"{kind}-v1.json")
    rows = pd.read_csv(FIXTURES / "rows.csv")
    assert model.predict(rows).tolist() == rows[kind].tolist()
    assert model.promise_.min_precision == {"approuvé": 0.85}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=4), "format version 4.*Upgrade"),
        (lambda d: d.update(format="other"), "not an hspipe model"),
        (lambda d: d.pop("rule"), "damaged: 'rule' is missing"),
        (lambda d: d["rule"]["offsets"].pop(), "damaged"),
        (lambda d: d["rule"].update(leaf_classes=[9, 9, 9, 9]), "damaged"),
    ],
)
def test_damaged_files(damage, message, tmp_path):
    document = json.loads((FIXTURES / "tree-v1.json").read_bytes())
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        hs.load(tmp_path / "model.json")


def test_missing_and_foreign_files(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        hs.load(tmp_path / "absent.json")
    (tmp_path / "model.pkl").write_bytes(b"\x80\x04\xff")
    with pytest.raises(InputError, match="not valid JSON"):
        hs.load(tmp_path / "model.pkl")
