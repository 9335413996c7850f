"""Make fixtures/ with release 0.1.0 (commit c11f664), from made-up data.

    python tests/release/make_fixtures.py CHECKOUT_OF_THE_RELEASE

The fixtures stand for what users have stored. Never remake them with later code to mend a test.
"""

import io
import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import support
from list_interface import interface
from support import FIXTURES, NUMBERS, STAGE_OUTPUTS

import hspipe as hs
from hspipe.cli import main

FLOOR = "--min-precision repaid=0.9"
PROMISE = "--min-precision repaid=0.85 --confidence 0.8"
FITS = {
    "fit_score": f"{FLOOR} --min-recall late=0.3",
    "fit_tree": f"{FLOOR} --model tree --max-depth 2 --max-nonzero 2",
    "fit_promise": PROMISE,
    "fit_abstain": f"{PROMISE} --abstain review",
}
RUN = [
    *("data=file", "data.path=train.csv", "data.target=outcome", "+data.options.ignore=[id]"),
    *("folds.only=1", "model.min_precision=repaid=0.85", "method.work_limit=0.02"),
]
PIPELINES = {
    "score": [],
    "tree": ["model=tree", "model.max_depth=2", "model.norm_bound=100", "start=cart"],
    "promise": ["model.confidence=0.8", "model.abstain=review", "model.norm_bound=10"],
}


def loans(rows, seed):
    random = np.random.default_rng(seed)
    income, debt = random.normal(50, 15, rows).round(), random.normal(20, 8, rows).round(1)
    city = random.choice(["Bern", "Graz", "Évora"], rows)
    merit = (income - 50) / 15 - (debt - 20) / 8 + (city == "Graz") + random.normal(0, 0.6, rows)
    outcome = np.select([merit > 0, merit > -1], ["repaid", "late"], "lost")
    table = pd.DataFrame({"id": range(rows), "income": income, "debt": debt, "city": city})
    for column in ("income", "city"):
        table[column] = table[column].mask(random.random(rows) < 0.08)
    return table.assign(outcome=outcome)


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def make_tables():
    loans(240, seed=0).to_csv(FIXTURES / "train.csv", index=False)
    new = loans(80, seed=1).drop(columns="outcome")
    new.loc[0, "city"] = "Turku"  # not seen in training
    new.to_csv(FIXTURES / "new.csv", index=False)
    new[NUMBERS].dropna().to_csv(FIXTURES / "numbers.csv", index=False)


def make_models():
    folder = FIXTURES / "models"
    folder.mkdir()
    for name, flags in FITS.items():
        common = ["fit", "train.csv", "--target", "outcome", "--ignore", "id", "--missing", "-999"]
        assert main([*common, *flags.split(), "--out", str(folder / f"{name}.json")]) == 0
    X, y = support.training_numbers()
    method = hs.MethodSettings(name="pip", work_limit=0.1)
    score = hs.ScoreClassifier(min_precision={"repaid": 0.9}, norm_bound=10, method=method)
    score.fit(X, y).save(folder / "save_named.json")
    tree = hs.TreeClassifier(2, min_precision={7: 0.9}, norm_bound=20, search_effort=0.2)
    codes = y.map({"repaid": 7, "late": 0, "lost": -1})
    tree.fit(X.to_numpy(), codes.to_numpy()).save(folder / "save_unnamed.json")

    expected = {}
    for path in sorted(folder.iterdir()):
        model, name = hs.load(path), path.stem
        assert main(["predict", str(path), str(support.table_for(name)), "--out", "out.csv"]) == 0
        expected[name] = {
            "facts": support.stored_facts(model),
            "predictions": support.predictions(model, name),
            "csv": Path("out.csv").read_text(encoding="utf-8"),
        }
    write_json(FIXTURES / "expected.json", expected)


def make_pipeline(name, overrides):
    with redirect_stdout(io.StringIO()) as params:
        assert main(["run", "--cfg", *RUN, *overrides, "tracking=none"]) == 0
    Path("params.yaml").write_text(params.getvalue())
    for stage in STAGE_OUTPUTS:
        assert support.run_module("hspipe.stages", stage) == 0
    (folder := FIXTURES / "pipelines" / name).mkdir(parents=True)
    shutil.move("params.yaml", folder)
    shutil.move("artifacts", folder)


def make_mlflow_model():
    from mlflow import pyfunc

    assert main(["run", *RUN, "model.norm_bound=10"]) == 0
    (description,) = Path().rglob("MLmodel")
    folder = FIXTURES / "mlflow_model"
    shutil.copytree(description.parent / "data", folder / "data")
    (folder / "MLmodel").write_text(description.read_text().replace(str(Path.cwd()), "."))
    rows = pd.read_csv(FIXTURES / "new.csv")
    predicted = pyfunc.load_model(str(description.parent)).predict(rows)
    predicted.to_csv(FIXTURES / "mlflow_predictions.csv", index=False)


def make_all(checkout):
    shutil.rmtree(FIXTURES, ignore_errors=True)
    FIXTURES.mkdir()
    make_tables()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copy(FIXTURES / "train.csv", ".")
        write_json(FIXTURES / "interface.json", interface(checkout))
        make_models()
        for name, overrides in PIPELINES.items():
            make_pipeline(name, overrides)
        make_mlflow_model()
    local = "|".join(re.escape(str(path)) for path in (scratch, checkout, FIXTURES, sys.prefix))
    for path in FIXTURES.rglob("*"):
        assert not (path.is_file() and re.search(local.encode(), path.read_bytes())), path


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "src/hspipe").is_dir():
        sys.exit(__doc__)
    release = Path(sys.argv[1]).resolve()
    if os.environ.get("PYTHONPATH") != str(release / "src"):  # the solver's process needs it too
        settings = {"PYTHONPATH": str(release / "src"), "MLFLOW_DISABLE_TELEMETRY": "true"}
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | settings)
    assert Path(hs.__file__).is_relative_to(release)
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    make_all(release)
