"""What the tests share with make_fixtures.py. It uses only the public interface."""

import argparse
import inspect
import json
import runpy
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import yaml
from sklearn.naive_bayes import GaussianNB

import hspipe as hs
from hspipe.cli import main

FIXTURES = Path(__file__).resolve().parent / "fixtures"
RELEASES = sorted(each.name for each in FIXTURES.iterdir() if each.is_dir())  # by commit
NUMBERS = ["income", "debt"]
STAGE_OUTPUTS = {
    "ingest": "ingest",
    "fold": "folds.json",
    "standardize": "preprocessing.json",
    "warm_start": "starts.json",
    "solve": "solve",
    "evaluate": "evaluate",
}


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def by_release(name):
    return {release: read_json(FIXTURES / release / name) for release in RELEASES}


def run_module(module, *arguments):
    """Do as `python -m` does, in this process, and return the exit status."""
    with patch.object(sys, "argv", [module, *arguments]), patch.dict(vars(sys.modules["__main__"])):
        sys.modules.pop(f"{module}.__main__", None)  # or runpy warns that it is already imported
        try:
            runpy.run_module(module, run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
    return 0


def flattened(nested, prefix=""):
    flat = {}
    for key, value in nested.items():
        if isinstance(value, dict) and value:
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def printed_settings(overrides, read_output):
    assert main(["run", "--cfg", *overrides]) == 0
    return flattened(yaml.safe_load(read_output()))


def flags(command):
    parsers = argparse.ArgumentParser
    with patch.object(parsers, "format_help", autospec=True, return_value="") as format_help:
        assert main([command, "--help"]) == 0
    (parser,) = format_help.call_args.args
    return [flag for action in parser._actions for flag in action.option_strings]


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def table_for(model_name):
    """Return the new rows for a model: as they come, or just the numbers if it knows no more."""
    return FIXTURES / ("numbers.csv" if model_name.endswith("named") else "new.csv")


def predictions(model, model_name):
    rows = pd.read_csv(table_for(model_name))
    return model.predict(rows.to_numpy() if model_name.endswith("_unnamed") else rows).tolist()


def stored_facts(model):
    """Return what a loaded model tells its user, as JSON values."""
    names = ["classes_", "coef_", "intercept_", "split_weights_", "split_offsets_", "leaf_classes_"]
    names += ["norm_bound_", "floors_met_", "feature_names_in_", "n_features_in_"]
    names += ["n_entries_", "n_pairs_", "notes_"]
    facts = {n: np.asarray(getattr(model, n)).tolist() for n in names if hasattr(model, n)}
    facts["type"] = type(model).__name__
    facts["thresholds"] = model.promise_ and [*map(list, model.promise_.thresholds.items())]
    return facts | {f"parameter {name}": repr(v) for name, v in model.get_params().items()}


def training_numbers():
    table = pd.read_csv(FIXTURES / "train.csv").dropna(subset=NUMBERS)
    return table[NUMBERS], table["outcome"]


def specimens():
    """Return one of each kind of object that the interface hands out."""
    X, y = training_numbers()
    quick = {"norm_bound": 10, "method": hs.MethodSettings(work_limit=0.01)}
    floor = {"min_precision": {"repaid": 0.7}}
    score = hs.ScoreClassifier(start="svm", confidence=0.8, **floor, **quick).fit(X, y)
    tree = hs.TreeClassifier(1, start="cart", **quick).fit(X, y)
    card = hs.ScorecardClassifier(max_pairs=0, search_effort=0.2).fit(X, y)
    wrapper = hs.ConstrainedClassifier(GaussianNB(), **floor).fit(X, y)
    points = hs.frontier(hs.ScoreClassifier(start="svm", **quick), X, y, "repaid", [0.7])
    x = hs.Variable(2, lower=0, upper=1)
    counted, limit = hs.step(x - 0.6).sum(), x.sum() <= 1
    result = hs.Problem(maximize=counted, subject_to=[limit]).solve("full_mip", start={x: [0, 0]})
    return {
        "fitted ScoreClassifier": score,
        "fitted TreeClassifier": tree,
        "fitted ScorecardClassifier": card,
        "fitted ConstrainedClassifier": wrapper,
        "promise": score.promise_,
        "frontier point": points[0],
        "result of a fit": score.result_,
        "certificate of a fit": score.result_.certificate,
        "iterate of a fit": score.result_.history[-1],
        "result": result,
        "certificate": result.certificate,
        "iterate": result.history[-1],
        "expression": counted,
        "variable": x,
        "method settings": hs.MethodSettings(),
        "solver settings": hs.SolverSettings(),
    }
