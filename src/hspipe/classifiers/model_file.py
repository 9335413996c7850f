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
from sklearn.utils.validation import check_is_fitted

from hspipe import __version__
from hspipe.classifiers.base import FloorClassifier
from hspipe.classifiers.estimators import ScoreClassifier, TreeClassifier
from hspipe.data.encoding import TableEncoder
from hspipe.data.scaling import Scaling
from hspipe.errors import InputError
from hspipe.families.rule import TreeRule, rule_from_dict, rule_to_dict
from hspipe.files import write_text
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.rates.assessment import Assessment
from hspipe.rates.floors import Floors
from hspipe.rates.promise import Promise

FORMAT = "hspipe-model"
VERSION = 1

_KINDS: dict[str, type[FloorClassifier]] = {"score": ScoreClassifier, "tree": TreeClassifier}


def save(model: FloorClassifier, path: str | os.PathLike[str]) -> None:
    write_text(path, json.dumps(to_document(model), indent=1, ensure_ascii=False) + "\n")


def load(path: str | os.PathLike[str]) -> FloorClassifier:
    """Read a model written by ``model.save`` or ``hspipe fit``.

    It predicts exactly as the fitted one did. A model from ``hspipe fit`` takes a DataFrame with
    the columns of the original table.
    """
    try:
        return from_document(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not an hspipe model: it is not valid JSON.") from None


def to_document(model: FloorClassifier) -> dict[str, Any]:
    check_is_fitted(model)
    names = getattr(model, "feature_names_in_", None)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "kind": "tree" if isinstance(model.rule_, TreeRule) else "score",
        "classes": model.classes_.tolist(),
        "class_dtype": model.classes_.dtype.str,
        "feature_names": None if names is None else names.tolist(),
        "target": model.target_name_,
        "encoder": model.encoder_ and model.encoder_.to_dict(),
        "rule": rule_to_dict(model.rule_),
        "standardized_rule": rule_to_dict(model.standardized_rule_),
        "scaling": {"mean": model.scaling_.mean.tolist(), "scale": model.scaling_.scale.tolist()},
        "norm_bound": model.norm_bound_,
        "promise": model.promise_ and model.promise_.to_dict(),
        "training": model.training_.to_dict(),
        "shortfall": model.shortfall_,
        "parameters": _stored_parameters(model),
    }
    plain: dict[str, Any] = json.loads(json.dumps(document, default=_plain, allow_nan=False))
    return plain


def from_document(document: Any) -> FloorClassifier:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("This is not an hspipe model.")
    if document.get("version") != VERSION:
        raise InputError(
            f"The model has format version {document.get('version')!r}, and this hspipe reads"
            f" up to {VERSION}. Upgrade hspipe."
        )
    try:
        model = _restored(document)
        _require_consistent(model)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"The model is damaged: {cause}.") from None
    return model


def _restored(document: Mapping[str, Any]) -> FloorClassifier:
    model = _KINDS[document["kind"]](**_restored_parameters(document["parameters"]))
    dtype = np.dtype(document["class_dtype"])
    model.classes_ = np.array(document["classes"], dtype=str if dtype.kind == "U" else dtype)
    model.rule_ = rule_from_dict(document["rule"])
    model.standardized_rule_ = rule_from_dict(document["standardized_rule"])
    model.n_features_in_ = model.rule_.weights.shape[1]
    if document["feature_names"] is not None:
        model.feature_names_in_ = np.array(document["feature_names"], dtype=object)
    scaling = document["scaling"]
    model.scaling_ = Scaling(np.array(scaling["mean"], float), np.array(scaling["scale"], float))
    model.norm_bound_, model.result_ = document["norm_bound"], None
    model.target_name_, model.shortfall_ = document["target"], document["shortfall"]
    model.encoder_ = document["encoder"] and TableEncoder.from_dict(document["encoder"])
    model.promise_ = document["promise"] and Promise.from_dict(document["promise"])
    model.training_ = Assessment.from_dict(document["training"])
    # From the record of the fit: the parameters may have been set anew since.
    floors = {
        kind: {c.label: c.floor for c in model.training_.floors if c.kind == kind}
        for kind in ("precision", "recall")
    }
    model._floors = Floors.resolve(floors["precision"], floors["recall"], model.classes_)
    return model


def _require_consistent(model: FloorClassifier) -> None:
    rule, n_classes = model.rule_, len(model.classes_)
    if not (np.isfinite(rule.weights).all() and np.isfinite(rule.offsets).all()):
        raise ValueError("its weights are not all finite")
    fits = rule.offsets.shape == rule.weights.shape[:1] and rule.weights.ndim == 2
    if isinstance(rule, TreeRule):
        fits &= rule.leaf_classes.shape == (2**rule.depth,) == (len(rule.offsets) + 1,)
        fits &= bool(((rule.leaf_classes >= 0) & (rule.leaf_classes < n_classes)).all())
    else:
        fits &= len(rule.offsets) == n_classes
    fits &= isinstance(rule, TreeRule) == isinstance(model, TreeClassifier)
    if model.encoder_ is not None:
        fits &= len(model.encoder_.feature_names) == model.n_features_in_
    if not fits:
        raise ValueError("its weights do not fit its classes and features")


def _stored_parameters(model: FloorClassifier) -> dict[str, Any]:
    parameters: dict[str, Any] = model.get_params()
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
