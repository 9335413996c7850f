"""What a schema cannot check in a model file: that its parts belong to one model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hspipe.errors import DamagedModel, InputError
from hspipe.fitting.frames import array_encoder, table_columns
from hspipe.fitting.model import FittedModel
from hspipe.fitting.recipe import Recipe
from hspipe.rates.assessment import Assessment
from hspipe.rates.promise import Promise


def require_agreement(model: FittedModel, document: Mapping[str, Any]) -> None:
    """Raise `DamagedModel` for the first part that is at odds with another."""
    _check_retunes(model)
    _check_columns(model)
    _check_decision(model)
    _check_counts(model.training)
    _check_rates(model.training, document, "training")
    if model.test is not None:
        _check_test(model, model.test, document)
    if not model.spec.objective.costs and not -1e-9 <= model.training.objective <= 1 + 1e-9:
        raise DamagedModel("training.objective", "is not between 0 and 1")
    if model.shortfall is None and not model.training.floors_met:
        raise DamagedModel("shortfall", "is null, though 'training' has a floor that is not met")
    if model.calibration and not model.calibration.fits(model.rule, len(model.classes)):
        raise DamagedModel("probability", "does not fit the rule and the classes")
    _check_distributions(model)
    if model.leaves:
        _check_leaves(model)
    if model.promise is not None:
        _check_promise(model, model.promise)
    try:
        require_sound_arguments(model.recipe)
    except InputError as error:
        raise DamagedModel("parameters", f"is wrong: {error}") from None


def require_sound_arguments(recipe: Recipe) -> None:
    replace(recipe, solver="highs").check()  # its own solver need not be installed


def _check_columns(model: FittedModel) -> None:
    width, n_classes, encoder = model.n_features, len(model.classes), model.encoder
    for key in ("rule", "standardized_rule"):
        if not getattr(model, key).fits(width, n_classes):
            raise DamagedModel(key, f"does not fit {n_classes} classes and {width} features")
    names = encoder.feature_names if encoder else model.feature_names
    if names is not None and len(names) != width:
        key = "encoder" if encoder else "feature_names"
        raise DamagedModel(key, f"gives {len(names)} features, and the rule has {width}")
    if not model.rule.reads(table_columns(encoder, width)):
        raise DamagedModel("rule", "reads other columns than 'encoder' gives")
    if model.target is not None and encoder is None:
        raise DamagedModel("encoder", "is null, though the model was trained from a table")
    if encoder and encoder.origin.target not in ("", model.target):
        raise DamagedModel("target", "differs from 'encoder.origin.target'")
    profile = model.profile
    if profile and not (profile.fits(model.reader) and profile.rows <= model.learned_on.rows):
        raise DamagedModel("profile", "does not fit the columns and the training rows")


def _check_retunes(model: FittedModel) -> None:
    labels, retunes = model.classes.tolist(), model.retunes
    afterwards = [*(each.earlier.training for each in retunes), model.training][1:]
    for at, (each, after) in enumerate(zip(retunes, afterwards, strict=True)):
        known = (
            [own.label for own in seen.classes] for seen in (each.before, each.earlier.training)
        )
        is_sized = len(each.offsets) == len(labels) > each.earlier.focus
        if not is_sized or any(own != labels for own in known):
            raise DamagedModel(f"retunes[{at}]", "does not fit the classes")
        if not each.changed <= each.before.rows == after.rows:
            raise DamagedModel(f"retunes[{at}]", "does not fit the retuning rows")


def _check_decision(model: FittedModel) -> None:
    n_classes, review, promise = len(model.classes), model.review, model.promise
    if review and len(review.thresholds) != n_classes:
        raise DamagedModel("review.thresholds", f"does not fit {n_classes} classes")
    if review and promise and (promise.thresholds or promise.shifts):
        raise DamagedModel("review", "is given beside a promise's own thresholds")
    if model.shifts and (review or promise or len(model.shifts) != n_classes):
        raise DamagedModel("shifts", f"is only for {n_classes} classes, with no review or promise")
    for at, each in enumerate(model.overrides):
        if not each.fits(model.encoder or array_encoder(model.n_features)):
            raise DamagedModel(f"overrides[{at}].comparisons", "does not fit the columns")
        if each.label not in model.spec.outcomes:
            raise DamagedModel(f"overrides[{at}].label", "is neither a class nor that of 'review'")
        if len(each.log_odds) != n_classes:
            raise DamagedModel(f"overrides[{at}].log_odds", f"does not fit {n_classes} classes")


def _check_counts(training: Assessment) -> None:
    classes, rows = training.classes, training.rows
    if not rows or sum(each.support for each in classes) != rows:
        raise DamagedModel("training.rows", "is not the sum of the classes' 'support'")
    if sum(each.claims for each in classes) + training.abstained != rows:
        raise DamagedModel("training.rows", "is not the sum of 'abstained' and the 'claims'")
    whole: dict[tuple[str, Any, Any], tuple[int, int]] = {}
    for at, each in enumerate(classes):
        if each.hits > min(each.claims, each.support):
            raise DamagedModel(f"training.classes[{at}].hits", "exceeds its claims or its support")
        whole["precision", each.label, None] = each.hits, each.claims
        whole["recall", each.label, None] = each.hits, each.support
    for at, check in enumerate(training.floors):
        counts, total = (check.hits, check.total), sum(s.total for s in check.spread or ())
        expected = whole.get((check.kind, check.label, check.by), counts)
        if check.weight is None and (counts != expected or max(check.total, total) > rows):
            raise DamagedModel(f"training.floors[{at}]", "differs from the classes' counts")


def _check_test(model: FittedModel, test: Assessment, document: Mapping[str, Any]) -> None:
    """The test rows may hold classes that the model never saw, which have no counts."""
    if [each.label for each in test.classes] != model.classes.tolist():
        raise DamagedModel("test.classes", "differs from 'classes'")
    if test.rows < max(sum(each.support for each in test.classes), 1):
        raise DamagedModel("test.rows", "is less than the classes' 'support'")
    _check_rates(test, document, "test")


def _check_rates(training: Assessment, document: Mapping[str, Any], role: str) -> None:
    """The file holds rates beside their counts, for other programs to read."""
    stored = document[role]
    accuracy = sum(each.hits for each in training.classes) / training.rows
    rates: dict[str, tuple[Any, Any]] = {"accuracy": (stored["accuracy"], accuracy)}
    for part, keys in (("classes", ("precision", "recall")), ("floors", ("value", "met"))):
        for at, (plain, each) in enumerate(zip(stored[part], getattr(training, part), strict=True)):
            rates |= {f"{part}[{at}].{key}": (plain[key], getattr(each, key)) for key in keys}
    for key, (written, counted) in rates.items():
        if written is not None and (counted is None or abs(written - counted) > 1e-9):
            raise DamagedModel(f"{role}.{key}", "differs from what its counts give")


def _check_distributions(model: FittedModel) -> None:
    supports, rows = [each.support for each in model.learned_on.classes], model.learned_on.rows
    if model.scale is not None and not (model.rule.whole and len(supports) == 2):
        raise DamagedModel("scale", "is only for a card of two classes")
    profiles = model.score_profile
    if profiles is not None and [sum(each.counts) for each in profiles] != [rows] * len(supports):
        raise DamagedModel("score_profile", "does not fit the classes and the training rows")
    if model.cell_counts is None:
        return
    if tuple(len(each.rows) for each in model.cell_counts) != model.rule.table_sizes:
        raise DamagedModel("cell_counts", "does not fit the rule's tables")
    for at, each in enumerate(model.cell_counts):
        weights = each.rows if each.weights is None else each.weights
        is_sound = weights.shape == each.rows.shape and weights.any()
        if not is_sound or each.rows.sum(axis=0).tolist() != supports:
            raise DamagedModel(f"cell_counts[{at}]", "does not fit the training rows")


def _check_leaves(model: FittedModel) -> None:
    row, code = np.zeros((1, model.n_features)), np.zeros(1, np.int64)
    sizes = len(model.rule.leaf_counts(row, code, code)), model.training.rows
    rows, _, hits = map(sum, zip(*model.leaves, strict=True))
    if (len(model.leaves), rows) != sizes or hits > sum(c.hits for c in model.training.classes):
        raise DamagedModel("leaves", "does not fit the rule and the training rows")


def _check_promise(model: FittedModel, promise: Promise) -> None:
    labels = model.classes.tolist()
    if len(promise.shifts) not in (0, len(labels)):
        raise DamagedModel("promise.shifts", f"does not fit {len(labels)} classes")
    if promise.calibration_rows > model.training.rows:
        raise DamagedModel("promise.calibration_rows", "exceeds 'training.rows'")
    if (promise.calibration_subjects or 0) > promise.calibration_rows:
        raise DamagedModel("promise.calibration_subjects", "exceeds 'promise.calibration_rows'")
    if promise.kind != model.recipe.promise:
        raise DamagedModel("promise.kind", "differs from 'parameters.promise'")
    if promise.others and not promise.thresholds:
        return
    floors = {labels[code]: floor for code, floor in model.spec.precision_floors.items()}
    if not floors or set(promise.thresholds) != set(floors):
        raise DamagedModel("promise", "names other classes than the floors in 'training'")
    if not all(math.isclose(promise.min_precision[label], floors[label]) for label in floors):
        raise DamagedModel("promise", "has other floors than 'training'")
    if model.recipe.abstain is None and not len(model.spec.free_classes):
        raise DamagedModel("parameters.abstain", "is null, though every class has a floor")
