"""Pin a release: make fixtures/COMMIT/ with that release's code, from made-up data.

    python tests/release/make_fixtures.py CHECKOUT_OF_THE_RELEASE

The tests check every folder in fixtures/. Before pinning a release, add what is new in it to the
lists here and in list_interface.py. The fixtures stand for what users have stored, so a folder is
made once. Never remake it to mend a test.
"""

import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import support
from list_interface import interface
from support import FIXTURES, STAGE_OUTPUTS

import hspipe as hs
from hspipe.cli import main

FLOOR = "--min-precision repaid=0.9"
PROMISE = "--min-precision repaid=0.85 --confidence 0.8"
CARD = "--model scorecard"
FITS = {
    "fit_score": f"train.csv {FLOOR} --min-recall late=0.3",
    "fit_tree": f"train.csv {FLOOR} --model tree --max-depth 2 --max-nonzero 2",
    "fit_abstain": f"train.csv {PROMISE} --abstain review",
    "fit_card_of_three_classes": f"train.csv {CARD} {FLOOR} --max-columns 2",
    "fit_card_with_pairs": f"large.csv {CARD} {FLOOR} --maximize recall --monotone debt=-1",
    "fit_card_by_group": f"large.csv {CARD} --confidence 0.8 --require recall(late,by=city)>=0.8",
}
RUN = [
    *("data=file", "data.path=train.csv", "data.target=outcome", "+data.options.ignore=[id]"),
    *("folds.only=1", "model.min_precision=repaid=0.85", "method.work_limit=0.02"),
]
PIPELINES = {
    "score": [],
    "tree": ["model=tree", "model.max_depth=2", "model.norm_bound=100", "start=cart"],
    "promise": ["model.confidence=0.8", "model.abstain=review", "model.norm_bound=10"],
    "scorecard": ["model=scorecard"],
}


def large_table(rows=1500):
    """Return two classes of loans, where what income is worth depends on the city."""
    random = np.random.default_rng(2)
    income, debt = random.normal(50, 15, rows).round(), random.normal(20, 8, rows).round(1)
    city = random.choice(["Bern", "Graz", "Évora"], rows)
    worth = np.where(city == "Graz", -1, 2) * (income - 50) / 15
    merit = worth - (debt - 20) / 8 + random.normal(0, 0.6, rows)
    table = pd.DataFrame({"id": range(rows), "income": income, "debt": debt, "city": city})
    table["income"] = table["income"].mask(random.random(rows) < 0.08)
    return table.assign(outcome=np.where(merit > 0, "repaid", "late"))


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def make_models(pinned):
    folder = pinned / "models"
    folder.mkdir()
    large_table().to_csv("large.csv", index=False)
    for name, flags in FITS.items():
        common = ["fit", "--target", "outcome", "--ignore", "id", "--missing", "-999"]
        assert main([*common, *flags.split(), "--out", str(folder / f"{name}.json")]) == 0
    assert hs.load(folder / "fit_card_with_pairs.json").n_pairs_
    table = large_table().drop(columns="id")
    card = hs.ScorecardClassifier(maximize=hs.f1("late"), max_pairs=1, monotone={"debt": -1})
    card.fit(table.drop(columns="outcome"), table["outcome"]).save(folder / "save_card.json")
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
        expected[name] = {
            "facts": support.stored_facts(model),
            "predictions": support.predictions(model, name),
            "csv": predicted(path),
            "scores": predicted(path, "--scores"),
        }
    write_json(pinned / "expected.json", expected)


def predicted(model_file, *flags):
    rows = support.table_for(model_file.stem)
    assert main(["predict", str(model_file), str(rows), "--out", "out.csv", *flags]) == 0
    return Path("out.csv").read_text(encoding="utf-8")


def make_pipeline(pinned, name, overrides):
    with redirect_stdout(io.StringIO()) as params:
        assert main(["run", "--cfg", *RUN, *overrides, "tracking=none"]) == 0
    Path("params.yaml").write_text(params.getvalue())
    for stage in STAGE_OUTPUTS:
        assert support.run_module("hspipe.stages", stage) == 0
    (folder := pinned / "pipelines" / name).mkdir(parents=True)
    shutil.move("params.yaml", folder)
    shutil.move("artifacts", folder)


def make_mlflow_model(pinned):
    from mlflow import pyfunc

    assert main(["run", *RUN, "model=scorecard"]) == 0
    (description,) = Path().rglob("MLmodel")
    folder = pinned / "mlflow_model"
    shutil.copytree(description.parent / "data", folder / "data")
    (folder / "MLmodel").write_text(description.read_text().replace(str(Path.cwd()), "."))
    rows = pd.read_csv(FIXTURES / "new.csv")
    labels = pyfunc.load_model(str(description.parent)).predict(rows)
    labels.to_csv(pinned / "mlflow_predictions.csv", index=False)


def make_all(checkout):
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)
    (pinned := FIXTURES / commit[:7]).mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copy(FIXTURES / "train.csv", ".")
        write_json(pinned / "interface.json", interface(checkout))
        make_models(pinned)
        for name, overrides in PIPELINES.items():
            make_pipeline(pinned, name, overrides)
        make_mlflow_model(pinned)
    private = (scratch, checkout, FIXTURES, sys.prefix, Path.home(), socket.gethostname())
    local = "|".join(rf"(?<!\w){re.escape(str(each))}\b" for each in private)
    for path in pinned.rglob("*"):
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
