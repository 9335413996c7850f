"""From a rule to each class's probability: a logistic map of its scores, or a table by leaf."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import log_softmax, softmax

from hspipe.arrays import Floats
from hspipe.families.rule import Rule


@dataclass(frozen=True)
class LogisticMap:
    """The probabilities are the softmax of `slope * scores + intercepts`."""

    slope: float
    intercepts: Floats

    def apply(self, scores: Floats) -> Floats:
        """Return log probabilities."""
        return np.asarray(log_softmax(self.slope * scores + self.intercepts, axis=1))

    def log_probabilities(self, rule: Rule, X: Floats) -> Floats:
        return self.apply(rule.evidence(X, len(self.intercepts)))

    def then(self, other: LogisticMap) -> LogisticMap:
        """Return the map that applies `other` to this one's log probabilities."""
        intercepts = other.slope * self.intercepts + other.intercepts
        return LogisticMap(other.slope * self.slope, intercepts - intercepts[0])

    def shifted(self, offsets: Floats) -> LogisticMap:
        """Return the map that gives `rule.shifted(offsets)` the probabilities that `rule` had."""
        return self.then(LogisticMap(1.0, -self.slope * offsets))

    def fits(self, rule: Rule, n_classes: int) -> bool:
        return not rule.n_leaves and self.intercepts.shape == (n_classes,)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "logistic", "slope": self.slope, "intercepts": self.intercepts.tolist()}


@dataclass(frozen=True)
class LeafTable:
    table: Floats  # (leaves, classes); each row adds up to 1, and no entry is 0

    def log_probabilities(self, rule: Rule, X: Floats) -> Floats:
        return np.asarray(np.log(self.table)[rule.leaves(X)])

    def then(self, other: LogisticMap) -> LeafTable:
        return LeafTable(softmax(other.apply(np.log(self.table)), axis=1))

    def shifted(self, offsets: Floats) -> LeafTable:
        return self

    def fits(self, rule: Rule, n_classes: int) -> bool:
        shaped = self.table.shape == (rule.n_leaves, n_classes)
        return shaped and bool(np.allclose(self.table.sum(axis=1), 1))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "leaves", "table": self.table.tolist()}


Calibration: TypeAlias = LogisticMap | LeafTable


def restored_calibration(stored: Mapping[str, Any]) -> Calibration:
    if stored["kind"] == "leaves":
        return LeafTable(np.array(stored["table"], float))
    return LogisticMap(float(stored["slope"]), np.array(stored["intercepts"], float))
