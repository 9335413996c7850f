"""List a release's public interface, for make_fixtures.py."""

import dataclasses
import inspect
import io
from contextlib import redirect_stdout

import support
import yaml

import hspipe as hs

COMMANDS = ["fit", "predict", "show", "run", "ui"]
FITTED = ["classes_", "floors_met_", "result_", "promise_", "notes_", "training_", "encoder_"]
FITTED += ["n_features_in_", "feature_names_in_"]
OWN = [*FITTED, "norm_bound_"]
WRAPPER = "estimator_ offsets_ group_offsets_ folds_ training_predictions_ training_scores_"
OPERATORS = "getitem add radd neg sub rsub mul rmul truediv abs matmul rmatmul pow len iter"
OPERATORS += " ge le gt lt eq"
EXPRESSION = ["size", "shape", "ndim", "T", "reshape", "flatten", "sum", "mean", "max", "min"]
EXPRESSION += ["cumsum", *(f"__{name}__" for name in OPERATORS.split())]
# Every other specimen is a dataclass, whose fields are listed.
DOCUMENTED = {
    "fitted ScoreClassifier": [*OWN, "coef_", "intercept_"],
    "fitted TreeClassifier": [*OWN, "split_weights_", "split_offsets_", "leaf_classes_"],
    "fitted ScorecardClassifier": [*OWN, "n_entries_", "n_pairs_"],
    "fitted ConstrainedClassifier": [*FITTED, *WRAPPER.split()],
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
        "names": [*hs.__all__, "all", "any", "__version__"],
        "signatures": signatures(),
        "attributes": {kind: attributes(kind, each) for kind, each in support.specimens().items()},
        "flags": {command: support.flags(command) for command in COMMANDS},
        "stages": ["configure", *support.STAGE_OUTPUTS],
        "groups": {group: marked_choices(conf, group) for group in MARKS},
        "keys": settings("data=wine"),
        "model_keys": {name: model_keys(name) for name in choices(conf / "model")},
        "budgets": choices(conf / "budget"),
        "study_keys": study_keys(conf),
    }


def signatures():
    found = {}
    for name in (*hs.__all__, "all", "any"):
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


def settings(*overrides):
    with redirect_stdout(io.StringIO()) as output:
        return support.printed_settings(overrides, output.getvalue)


def model_keys(name):
    composed = settings("data=wine", f"model={name}")
    return {key: value for key, value in composed.items() if key.startswith("model.")}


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
