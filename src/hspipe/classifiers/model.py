"""A fitted model: all that predicting, showing and saving need."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.classifiers.recipe import Recipe
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import TableEncoder
from hspipe.data.scaling import Scaling
from hspipe.families.outline import Legend, Outline
from hspipe.families.rule import Rule
from hspipe.methods.events import Outcome
from hspipe.rates.assessment import Assessment, tally
from hspipe.rates.floors import Floors
from hspipe.rates.promise import Promise


@dataclass(frozen=True, kw_only=True)
class Predictor:
    """A rule with its labels, and the thresholds of any promise."""

    recipe: Recipe
    classes: Array
    rule: Rule  # in the user's units
    floors: Floors
    promise: Promise | None = None
    encoder: TableEncoder | None = None

    def predict(self, X: Any) -> Array:
        codes, abstain = self.decide(self.numeric(X))[0], self.recipe.abstain
        if self.promise is None or abstain is None:
            return self.classes[codes]
        alike = np.asarray(abstain).dtype.kind == self.classes.dtype.kind
        return np.array([*self.classes.tolist(), abstain], dtype=None if alike else object)[codes]

    def numeric(self, X: Any) -> Floats:
        encoded = X if self.encoder is None else self.encoder.transform(X)
        return np.ascontiguousarray(encoded, np.float64)

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        """Return class codes, -1 for an abstention, and margins."""
        codes, margin = self.rule.decide(X)
        if self.promise is None:
            return codes, margin
        labels, abstain = self.classes.tolist(), self.recipe.abstain
        thresholds = np.array([self.promise.thresholds.get(label, 0.0) for label in labels])
        doubtful = margin < thresholds[codes]
        if abstain is None:
            codes[doubtful] = self.rule.fallback(X[doubtful], self.floors.free(len(labels)))
        else:
            codes[doubtful] = labels.index(abstain) if abstain in labels else -1
        return codes, np.where(doubtful, 0.0, margin)

    def assess(self, X: Any, y: Any) -> Assessment:
        """Judge the model on labelled rows. A class that it never saw counts as a miss."""
        codes = {label: code for code, label in enumerate(self.classes.tolist())}
        truth = [codes.get(label, -2) for label in np.asarray(y).ravel().tolist()]
        return self.tally(self.numeric(X), np.array(truth, np.int64))

    def tally(self, X: Floats, y: Ints) -> Assessment:
        predicted, margin = self.decide(X)
        return tally(predicted, margin >= self.recipe.margin, y, self.classes, self.floors)


@dataclass(frozen=True, kw_only=True)
class FittedModel(Predictor):
    standardized_rule: Rule
    scaling: Scaling
    norm_bound: float
    training: Assessment
    shortfall: str | None  # None when the floors hold, and any promise asked for was given
    outcome: Outcome | None = None  # a model file does not hold it
    feature_names: tuple[str, ...] | None = None  # of a DataFrame given in Python
    target: str | None = None

    @property
    def n_features(self) -> int:
        return len(self.scaling.mean)

    @property
    def legend(self) -> Legend:
        names = list(self.feature_names or (f"x{at}" for at in range(self.n_features)))
        groups = [-1] * self.n_features
        if self.encoder is not None:
            names = self.encoder.feature_names
            groups = [
                position if isinstance(column, CategoryColumn) else -1
                for position, column in enumerate(self.encoder.columns)
                for _ in column.feature_names
            ]
        labels = self.classes.tolist()
        return Legend(names, np.array(groups), labels, self.scaling, self.promise is not None)

    @property
    def outline(self) -> Outline:
        return self.recipe.family.outline(self.rule, self.legend)
