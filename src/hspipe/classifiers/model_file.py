"""The model file: versioned JSON that holds the preprocessing too, and no code."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hspipe.classifiers.model import FittedModel
from hspipe.classifiers.recipe import Recipe
from hspipe.data.encoding import TableEncoder
from hspipe.data.scaling import Scaling
from hspipe.errors import InputError
from hspipe.files import write_text
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.rates.assessment import Assessment
from hspipe.rates.floors import Floors
from hspipe.rates.promise import Promise
from hspipe.version import __version__

FORMAT = "hspipe-model"
VERSION = 1


def save(model: FittedModel, path: str | os.PathLike[str]) -> None:
    write_text(path, json.dumps(to_document(model), indent=1, ensure_ascii=False) + "\n")


def read(path: str | os.PathLike[str]) -> FittedModel:
    try:
        return from_document(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not an hspipe model: it is not valid JSON.") from None


def to_document(model: FittedModel) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "kind": model.recipe.family.name,
        "classes": model.classes.tolist(),
        "class_dtype": model.classes.dtype.str,
        "feature_names": model.feature_names,
        "target": model.target,
        "encoder": model.encoder and model.encoder.to_dict(),
        "rule": model.rule.to_dict(),
        "standardized_rule": model.standardized_rule.to_dict(),
        "scaling": {"mean": model.scaling.mean.tolist(), "scale": model.scaling.scale.tolist()},
        "norm_bound": model.norm_bound,
        "promise": model.promise and model.promise.to_dict(),
        "training": model.training.to_dict(),
        "shortfall": model.shortfall,
        "parameters": _stored_parameters(model.recipe),
    }
    plain: dict[str, Any] = json.loads(json.dumps(document, default=_plain, allow_nan=False))
    return plain


def from_document(document: Any) -> FittedModel:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("This is not an hspipe model.")
    if document.get("version") != VERSION:
        raise InputError(
            f"The model has format version {document.get('version')!r}, and this hspipe reads"
            f" up to {VERSION}. Upgrade hspipe."
        )
    try:
        return _restored(document)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"The model is damaged: {cause}.") from None


def _restored(document: Mapping[str, Any]) -> FittedModel:
    recipe = Recipe.of(document["kind"], _restored_parameters(document["parameters"]))
    dtype, names = np.dtype(document["class_dtype"]), document["feature_names"]
    classes = np.array(document["classes"], dtype=str if dtype.kind == "U" else dtype)
    training = Assessment.from_dict(document["training"])
    # From the record of the fit: the parameters may have been set anew since.
    precision, recall = (
        {c.label: c.floor for c in training.floors if c.kind == kind}
        for kind in ("precision", "recall")
    )
    model = FittedModel(
        recipe=recipe,
        classes=classes,
        rule=recipe.family.rule_type.from_dict(document["rule"]),
        standardized_rule=recipe.family.rule_type.from_dict(document["standardized_rule"]),
        floors=Floors.resolve(precision, recall, classes),
        scaling=Scaling(
            *(np.array(document["scaling"][part], float) for part in ("mean", "scale"))
        ),
        encoder=document["encoder"] and TableEncoder.from_dict(document["encoder"]),
        promise=document["promise"] and Promise.from_dict(document["promise"]),
        training=training,
        feature_names=None if names is None else tuple(names),
        **{key: document[key] for key in ("norm_bound", "shortfall", "target")},
    )
    widths_agree = len(model.legend.features) == model.n_features
    if not (widths_agree and model.rule.fits(model.n_features, len(classes))):
        raise ValueError("its weights are not finite, or do not fit its classes and features")
    return model


def _stored_parameters(recipe: Recipe) -> dict[str, Any]:
    parameters = recipe.parameters
    for name in ("min_precision", "min_recall"):
        if isinstance(parameters[name], Mapping):  # as pairs, since JSON keys can only be text
            parameters[name] = list(parameters[name].items())
    if not isinstance(parameters["random_state"], int | np.integer):
        parameters["random_state"] = None
    if parameters["time_limit"] == np.inf:
        parameters["time_limit"] = None
    return parameters


def _restored_parameters(stored: Mapping[str, Any]) -> dict[str, Any]:
    parameters = dict(stored)
    for name in ("min_precision", "min_recall"):
        if isinstance(parameters[name], list):
            parameters[name] = dict(parameters[name])
    for name, settings in (("method", MethodSettings), ("solver", SolverSettings)):
        if isinstance(parameters[name], dict):
            parameters[name] = settings(**parameters[name])
    return parameters


def _plain(value: object) -> Any:
    if isinstance(value, MethodSettings | SolverSettings):
        return asdict(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Fraction):
        return float(value)
    raise InputError(f"Cannot save {value!r}: labels must be text, numbers or booleans.")
