"""The model file: versioned JSON that holds the preprocessing too, and no code."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array
from hspipe.classifiers.model_agreement import require_agreement, require_sound_arguments
from hspipe.classifiers.model_edits import fingerprint, is_edited, without_claims
from hspipe.data.encoding import TableEncoder
from hspipe.data.profile import TableProfile
from hspipe.data.scaling import Scaling
from hspipe.errors import DamagedModel, InputError
from hspipe.families.calibration import restored_calibration
from hspipe.families.overrides import Override
from hspipe.families.scale import PointScale
from hspipe.families.view import LeafCounts
from hspipe.files import read_document, write_text
from hspipe.fitting.decision import Review
from hspipe.fitting.distributions import CellCounts, ScoreProfile
from hspipe.fitting.model import FittedModel
from hspipe.fitting.recipe import Recipe
from hspipe.fitting.retune_record import Retune
from hspipe.methods.own_rules import recorded
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.rates.assessment import Assessment
from hspipe.rates.promise import Promise
from hspipe.rates.specification import Specification
from hspipe.rates.storing import restored, stored
from hspipe.version import __version__

FORMAT = "hspipe-model"
VERSION = 3
# What stands in for the keys that each version lacks.
_NEW_IN_3 = dict.fromkeys(["profile", "probability", "test", "subject_column", "time_column"])
_NEW_IN_3 |= dict.fromkeys(["scale", "score_profile", "cell_counts"])
_NEW_IN_3 |= {"review": None, "overrides": (), "shifts": (), "retunes": ()}
_LACKING: dict[int, dict[str, Any]] = {
    1: {"objective": None, "notes": (), "leaves": (), **_NEW_IN_3},
    2: _NEW_IN_3,
}
_RATE_ARGUMENTS = ("maximize", "minimize", "subject_to")


def save(model: FittedModel, path: str | os.PathLike[str]) -> None:
    require_sound_arguments(model.recipe)  # they may have been set anew since the fit
    write_text(path, json.dumps(to_document(model), indent=1, ensure_ascii=False) + "\n")


def read(path: str | os.PathLike[str]) -> FittedModel:
    return read_document(path, "model", from_document)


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
        "subject_column": model.subject_column,
        "time_column": model.time_column,
        "encoder": model.encoder and model.encoder.to_dict(),
        "rule": model.rule.to_dict(),
        "standardized_rule": model.standardized_rule.to_dict(),
        "scaling": {"mean": model.scaling.mean.tolist(), "scale": model.scaling.scale.tolist()},
        "norm_bound": model.norm_bound,
        "promise": model.promise and model.promise.to_dict(),
        "review": model.review and model.review._asdict(),
        "overrides": [each.to_dict() for each in model.overrides],
        "shifts": model.shifts,
        "retunes": [each.to_dict() for each in model.retunes],
        "probability": model.calibration and model.calibration.to_dict(),
        "scale": model.scale and asdict(model.scale),
        "training": model.training.to_dict(),
        "test": model.test and model.test.to_dict(),
        "leaves": [each._asdict() for each in model.leaves],
        "objective": {"rate": stored(model.spec.objective), "minimizes": model.spec.minimizes},
        "shortfall": model.shortfall,
        "notes": model.notes,
        "parameters": _stored_parameters(model.recipe),
        "profile": model.profile and model.profile.to_dict(),
        "score_profile": model.score_profile and list(map(asdict, model.score_profile)),
        "cell_counts": model.cell_counts and [each.to_dict() for each in model.cell_counts],
    }
    plain: dict[str, Any] = json.loads(json.dumps(document, default=_plain, allow_nan=False))
    plain["fingerprint"] = None if model.edited else fingerprint(plain)
    if model.alternatives:  # each holds only the keys in which it differs
        plain["alternatives"] = [
            {key: value for key, value in to_document(each).items() if value != plain[key]}
            for each in model.alternative_models
        ]
    return plain


def from_document(document: Any) -> FittedModel:
    from hspipe.classifiers.model_schema import validate  # pydantic is slow to import

    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"This is not an hspipe model, or it is damaged: its 'format' is not {FORMAT!r}."
        )
    if type(version := document.get("version")) is int and version > VERSION:
        raise InputError(
            f"The model has format version {version}, and this hspipe reads up to {VERSION}."
            " Upgrade hspipe."
        )
    validate(document)
    model = _restored(document)
    model = without_claims(model) if is_edited(model, document) else model
    require_agreement(model, document)
    if model.edited or document["version"] < 3:
        return model
    return replace(model, alternatives=tuple(_alternatives(document)))


def _alternatives(document: Mapping[str, Any]) -> Iterator[FittedModel]:
    """One whose rule was edited is no longer known to be nearly as good, and is left out."""
    for at, own in enumerate(document.get("alternatives", ())):
        try:
            model = from_document({**document, **own, "alternatives": []})
        except DamagedModel as error:
            key, fault = error.args
            raise DamagedModel(f"alternatives[{at}].{key}", fault) from None
        if not model.edited:
            yield model


def _restored(document: Mapping[str, Any]) -> FittedModel:
    from pydantic import TypeAdapter

    document = {**document, **_LACKING.get(document["version"], {})}

    def part(key: str, restore: Callable[[Any], Any]) -> Any:
        try:
            return None if document[key] is None else restore(document[key])
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise DamagedModel(key, f"is wrong: {error}") from None

    recipe = part("parameters", lambda p: Recipe.of(document["kind"], _restored_parameters(p)))
    classes = part("classes", lambda labels: _classes(labels, np.dtype(document["class_dtype"])))
    training = part("training", Assessment.from_dict)
    review = part("review", lambda plain: Review(plain["label"], tuple(plain["thresholds"])))
    spec = part("training", lambda _: _specification(training, classes, review))
    if document["objective"] is not None:
        spec = part("objective", lambda aim: spec.aiming(restored(aim["rate"]), aim["minimizes"]))
    return FittedModel(
        recipe=recipe,
        classes=classes,
        rule=part("rule", recipe.family.restored_rule),
        standardized_rule=part("standardized_rule", recipe.family.restored_rule),
        spec=spec,
        notes=tuple(document["notes"]),
        leaves=tuple(LeafCounts(**each) for each in document["leaves"]),
        scaling=part("scaling", _scaling),
        encoder=part("encoder", TableEncoder.from_dict),
        profile=part("profile", TypeAdapter(TableProfile).validate_python),
        promise=part("promise", Promise.from_dict),
        review=review,
        overrides=part("overrides", lambda listed: tuple(map(Override.from_dict, listed))),
        shifts=tuple(document["shifts"]),
        retunes=part("retunes", lambda listed: tuple(map(Retune.from_dict, listed))),
        calibration=part("probability", restored_calibration),
        scale=part("scale", lambda plain: PointScale(**plain)),
        score_profile=part("score_profile", lambda own: tuple(map(ScoreProfile.from_dict, own))),
        cell_counts=part("cell_counts", lambda own: tuple(map(CellCounts.from_dict, own))),
        training=training,
        test=part("test", Assessment.from_dict),
        feature_names=part("feature_names", tuple),
        **{key: document[key] for key in ("norm_bound", "shortfall", "target")},
        **{key: document[key] for key in ("subject_column", "time_column")},
    )


def _classes(labels: list[Any], dtype: np.dtype[Any]) -> Array:
    classes = np.array(labels, dtype=str if dtype.kind == "U" else dtype)
    if classes.tolist() != labels:
        raise ValueError("they are not all of the type in 'class_dtype'")
    return classes


def _specification(training: Assessment, classes: Array, review: Review | None) -> Specification:
    """Go by the record of the fit: the parameters may have been set anew since."""
    if [counts.label for counts in training.classes] != classes.tolist():
        raise ValueError("its labels differ from 'classes'")
    listed = dict.fromkeys(check.requirement for check in training.floors)
    return Specification.resolve(classes, subject_to=list(listed), review=review and review.label)


def _scaling(plain: Mapping[str, list[float]]) -> Scaling:
    if len(plain["mean"]) != len(plain["scale"]):
        raise ValueError("its mean and scale differ in length")
    return Scaling(np.array(plain["mean"], float), np.array(plain["scale"], float))


def _stored_parameters(recipe: Recipe) -> dict[str, Any]:
    parameters = recipe.parameters
    parameters |= {name: stored(parameters[name]) for name in _RATE_ARGUMENTS}
    for name in ("min_precision", "min_recall"):
        if isinstance(parameters[name], Mapping):  # as pairs, since JSON keys can only be text
            parameters[name] = list(parameters[name].items())
    parameters |= {
        name: {str(key): each for key, each in value.items()}
        for name, value in vars(recipe.family).items()
        if isinstance(value, Mapping)
    }
    if isinstance(parameters["overrides"], Mapping):
        parameters["overrides"] = dict(parameters["overrides"])
    if not isinstance(parameters["random_state"], int | np.integer):
        parameters["random_state"] = None
    if parameters["time_limit"] == np.inf:
        parameters["time_limit"] = None
    return parameters


def _restored_parameters(plain: Mapping[str, Any]) -> dict[str, Any]:
    parameters = dict(plain) | {name: restored(plain.get(name)) for name in _RATE_ARGUMENTS}
    for name in ("min_precision", "min_recall"):
        if isinstance(parameters[name], list):
            parameters[name] = dict(parameters[name])
    if isinstance(method := parameters["method"], dict):
        stored_method: dict[str, Any] = method | {"band_rule": recorded(method["band_rule"])}
        parameters["method"] = MethodSettings(**stored_method)
    if isinstance(solver := parameters["solver"], dict):
        parameters["solver"] = SolverSettings(**solver)
    return parameters


def _plain(value: object) -> Any:
    if isinstance(value, MethodSettings):
        return value.to_dict()
    if isinstance(value, SolverSettings):
        return asdict(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | pd.Index | pd.Series):
        return list(np.asarray(value))
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Fraction):
        return float(value)
    raise InputError(f"Cannot save {value!r}: labels must be text, numbers or booleans.")
