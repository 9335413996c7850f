"""Use each library that hspipe depends on once, in an empty folder. `make lowest` runs this."""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from importlib.metadata import requires, version
from io import StringIO
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pyreadstat
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from hspipe.cli import main

OWN_TABLE = ["data=file", "data.path=loans.csv", "data.target=outcome", "folds.only=1"]
QUICK = ["search_effort=0.05", "method.work_limit=0.1"]


def command(*arguments):
    print("hspipe", *arguments, flush=True)
    with redirect_stdout(StringIO()) as shown:
        status = main(arguments)
    assert status == 0, shown.getvalue()
    return shown.getvalue()


def loans(n=300):
    random = np.random.default_rng(0)
    pay, town = random.normal(size=n).round(2), random.choice(["Bern", "Graz", "Nîmes"], n)
    good = pay + (town == "Bern") + 0.2 * random.normal(size=n) > 0.3
    return pd.DataFrame(
        {
            "id": [f"L-{number:05}" for number in range(n)],
            "pay": pay,
            "debt": np.where(random.random(n) < 0.1, None, random.integers(9, size=n)),
            "share": [f"{share}%" for share in random.integers(100, size=n)],
            "town": town,
            "opened": pd.Timestamp("2020-01-01")
            + pd.to_timedelta(random.integers(99, size=n), "D"),
            "outcome": np.where(good, "good", "bad"),
        }
    )


def commands(table):
    table.to_csv("loans.csv", index=False)
    table.to_parquet("loans.parquet")
    table.to_excel("loans.xlsx", index=False)
    for family, file in (("score", "csv"), ("tree", "parquet"), ("scorecard", "xlsx")):
        asked = "--target", "outcome", "--model", family, "--min-precision", "good=0.9"
        command("fit", f"loans.{file}", *asked, "--holdout")
        assert "pay" in command("show", "model.json", "--picture", f"{family}.png")
        command("predict", "model.json", "loans.csv", "--explain", "--out", "predicted.csv")
        assert (pd.read_csv("predicted.csv")["prediction"] == table["outcome"]).mean() > 0.8
    rows = (
        table[["pay", "town", "outcome"]].replace("Nîmes", "Linz").to_csv(header=False, index=False)
    )
    header = "@attribute pay numeric\n@attribute town {Bern,Graz,Linz}\n@attribute y {good,bad}"
    Path("loans.arff").write_text(f"@relation loans\n{header}\n@data\n{rows}")
    command("fit", "loans.arff", "--target", "y")
    pyreadstat.write_sav(table[["pay", "town", "outcome"]], "loans.sav")
    table[["pay", "town", "outcome"]].to_stata("loans.dta", write_index=False)
    for file in ("loans.sav", "loans.dta"):
        command("predict", "model.json", file, "--out", "predicted.csv")
        assert (pd.read_csv("predicted.csv")["prediction"] == table["outcome"]).mean() > 0.8


def estimators(table):
    X, y = table.drop(columns="outcome"), table["outcome"]
    asked = {"subject_to": "recall(good, by=town) >= 0.6"}
    for model in (
        hs.ScorecardClassifier(**asked),
        hs.ConstrainedClassifier(LogisticRegression(), **asked),
    ):
        found = pd.Series(model.fit(X, y).predict(X) == "good")[y == "good"]
        assert found.groupby(X["town"]).mean().min() >= 0.6


def problems():
    x = hs.Variable(lower=0, upper=4)
    problem = hs.Problem(minimize=2 * hs.step(x - 3) - hs.step(x - [1, 2, 3]).sum())
    result = problem.solve("full_mip")
    assert (result.status, result.objective) == ("optimal", -2), result
    returns = np.random.default_rng(0).normal([0.002, 0.01, 0.02], [0.005, 0.03, 0.08], (400, 3))
    shares = hs.Variable(3, lower=0)
    safe = hs.step(returns @ shares >= -0.02).mean() >= 0.95
    result = hs.Problem(returns.mean(axis=0) @ shares, [shares.sum() == 1, safe]).solve()
    assert (returns @ result[shares] >= -0.02).mean() >= 0.95
    assert "failed" not in [each.solver_status for each in result.history]


def tracked_runs(table):
    command("run", *OWN_TABLE, *QUICK)
    mlflow.set_tracking_uri("sqlite:///mlflow.db")
    runs = mlflow.search_runs(experiment_names=["hspipe"]).set_index("tags.kind")
    assert runs["status"].tolist() == ["FINISHED"] * 2, runs
    served = mlflow.pyfunc.load_model(f"runs:/{runs.loc['solve', 'run_id']}/model")
    assert (served.predict(table)["prediction"] == table["outcome"]).mean() > 0.8
    sweep = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "seed=1,2", "tracking=none"
    command("run", "-m", *OWN_TABLE, *QUICK, *sweep)
    command("study", "budget=offline", "studies=[tree]", "only=*-d2-*", "tracking.enabled=false")


def silently(part):
    """Run a part in a process of its own, to see what the solver's process prints too."""
    call = f"import runpy; runpy.run_path({os.path.abspath(__file__)!r})[{part.__name__!r}]()"
    done = subprocess.run([sys.executable, "-c", call], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "HiGHS" not in done.stdout + done.stderr, done.stderr


if __name__ == "__main__":
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    needed = [re.match(r"[\w-]+", each)[0] for each in requires("hspipe") if "extra" not in each]
    print(sys.version.split()[0], *(f"{name}=={version(name)}" for name in needed), flush=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        commands(loans())
        estimators(loans())
        silently(problems)
        tracked_runs(loans())
    print("Passed")
