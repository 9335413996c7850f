"""List the release's public interface, for make_fixtures.py."""

import argparse
import dataclasses
import inspect
import io
from contextlib import redirect_stdout
from unittest.mock import patch

import support
import yaml

import hspipe as hs
from hspipe.cli import main

FITTED = ["classes_", "norm_bound_", "floors_met_", "result_", "promise_"]
FITTED += ["n_features_in_", "feature_names_in_"]
OPERATORS = "getitem add radd neg sub rsub mul rmul truediv abs matmul rmatmul ge le"
EXPRESSION = ["size", "shape", "sum", "mean", *(f"__{name}__" for name in OPERATORS.split())]
# Every other specimen is a dataclass, whose fields are listed.
DOCUMENTED = {
    "fitted ScoreClassifier": [*FITTED, "coef_", "intercept_"],
    "fitted TreeClassifier": [*FITTED, "split_weights_", "split_offsets_", "leaf_classes_"],
    "promise": ["thresholds", "statement"],
    "expression": EXPRESSION,
    "variable": EXPRESSION,
}
# The settings that show which choice of a group was taken.
MARKS = {
    "data": ["data.name"],
    "folds": ["folds.scheme"],
    "model": ["model.name"],
    "method": ["method.name"],
    "solver": ["solver.name"],
    "tracking": ["tracking.enabled"],
    "experiment": ["start", "frontier.floors"],
}


def interface(checkout):
    conf = checkout / "conf"
    return {
        "names": [*hs.__all__, "__version__"],
        "signatures": signatures(),
        "attributes": {kind: attributes(kind, each) for kind, each in support.specimens().items()},
        "flags": {command: flags(command) for command in ("fit", "predict", "show", "run")},
        "stages": ["configure", *support.STAGE_OUTPUTS],
        "groups": {group: marked_choices(conf, group) for group in MARKS},
        "keys": settings("data=wine"),
        "budgets": choices(conf / "budget"),
        "study_keys": study_keys(conf),
    }


def signatures():
    found = {}
    for name in hs.__all__:
        if (public := getattr(hs, name)) is hs.FloorsNotMet:
            continue
        found[name] = support.parameters(public)
        for member, method in inspect.getmembers(public, inspect.isfunction):
            if not member.startswith("_") and method.__module__.startswith("hspipe"):
                found[f"{name}.{member}"] = support.parameters(method)
    return found


def attributes(kind, specimen):
    names = DOCUMENTED.get(kind) or [
        field.name for field in dataclasses.fields(specimen) if not field.name.startswith("_")
    ]
    assert all(hasattr(specimen, name) for name in names)
    return names


def flags(command):
    with patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        main([command, "--help"])
    (parser,) = print_help.call_args.args
    return [flag for action in parser._actions for flag in action.option_strings]


def settings(*overrides):
    with redirect_stdout(io.StringIO()) as output:
        return support.printed_settings(overrides, output.getvalue)


def choices(folder):
    return sorted(p.relative_to(folder).with_suffix("").as_posix() for p in folder.rglob("*.yaml"))


def marked_choices(conf, group):
    composed = {choice: settings(f"{group}={choice}") for choice in choices(conf / group)}
    return {choice: {key: each[key] for key in MARKS[group]} for choice, each in composed.items()}


def study_keys(conf):
    def read(name):
        return yaml.safe_load((conf / f"{name}.yaml").read_text())

    study = read("study")
    del study["defaults"]
    study["tracking"] = read("tracking/local") | study["tracking"]
    return support.flattened(study | {"budget": read("budget/smoke")})
