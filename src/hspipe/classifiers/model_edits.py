"""Noticing that a model file's rule was edited, so that its old figures are not shown as true.

The fingerprint guards against oversight, and not against forgery: anyone can compute it.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hspipe.fitting.model import EDITED, FittedModel


def fingerprint(document: Mapping[str, Any]) -> str:
    """Hash all that gives a row its class or points, whatever the spelling of the numbers."""
    promise, encoder = document["promise"] or {}, document["encoder"] or {}
    deciding = {
        "rule": document["rule"],
        "scale": document["scale"],
        "columns": [[c.get("categories"), c["fill"]] for c in encoder.get("columns", ())],
        "thresholds": [each["threshold"] for each in promise.get("classes", ())],
        "shifts": document["shifts"] or promise.get("shifts"),
        "review": document["review"],
        "overrides": [[each["comparisons"], each["label"]] for each in document["overrides"]],
    }
    uniform = json.loads(json.dumps(deciding), parse_int=float, parse_float=_without_signed_zero)
    return hashlib.sha256(json.dumps(uniform, sort_keys=True).encode()).hexdigest()


def is_edited(model: FittedModel, document: Mapping[str, Any]) -> bool:
    """An older file has no fingerprint, but holds its rule twice."""
    if document["version"] >= 3:
        return bool(document["fingerprint"] != fingerprint(document))
    if not model.standardized_rule.fits(model.n_features, len(model.classes)):
        return False  # the file is damaged, and will be refused
    fitted = model.standardized_rule.substituted(model.scaling.mean, model.scaling.scale)
    ours, theirs = (np.array([*_numbers(rule.to_dict())]) for rule in (model.rule, fitted))
    rounding = 1e-12 * np.abs(theirs).max()
    return ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-9, rounding)


def without_claims(model: FittedModel) -> FittedModel:
    """Drop what was measured of the old rule. The promise's thresholds still decide rows."""
    return replace(
        model, edited=True, shortfall=EDITED, calibration=None, test=None, leaves=(), notes=(),
        score_profile=None, cell_counts=None,
    )  # fmt: skip


def _without_signed_zero(text: str) -> float:
    return float(text) + 0.0


def _numbers(node: Any) -> Iterator[float]:
    if isinstance(node, dict | list):
        for each in node.values() if isinstance(node, dict) else node:
            yield from _numbers(each)
    else:
        yield float(node)
