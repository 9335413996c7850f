"""A fitted model: all that predicting, showing and saving need."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import log_softmax

from hspipe.arrays import Array, Floats, Ints
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import TableEncoder
from hspipe.data.feed import FeedCheck
from hspipe.data.profile import TableProfile
from hspipe.data.scaling import Scaling
from hspipe.data.structure import INDEPENDENT, RowStructure
from hspipe.errors import InputError
from hspipe.families.calibration import Calibration
from hspipe.families.overrides import Override, first_override, overridden_columns
from hspipe.families.rule import Rule
from hspipe.families.scale import PointScale
from hspipe.families.view import LeafCounts, Legend, View
from hspipe.fitting.decision import Decision, Review
from hspipe.fitting.distributions import CellCounts, ScoreProfile
from hspipe.fitting.frames import array_encoder, encoded, table_columns
from hspipe.fitting.recipe import Recipe
from hspipe.fitting.retune_record import Retune
from hspipe.methods.events import Outcome
from hspipe.rates.assessment import Assessment
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.periods import by_period
from hspipe.rates.promise import Promise
from hspipe.rates.ranking import Ranking
from hspipe.rates.specification import Specification

EDITED = (
    "The rule in this model's file was edited after the fit, so the figures, probabilities and any"
    " promise from that fit do not apply to it. Test it on labelled rows, or fit again."
)
_OWN_TO_A_RULE = (
    "rule", "standardized_rule", "calibration", "review", "overrides", "training", "notes",
    "leaves", "score_profile", "cell_counts",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class FitOutcome(Outcome):
    made_by: str  # the start, such as "logistic" or "search"; then "+" and the method, if it gained
    reason: str  # why that start was taken


@dataclass(frozen=True, kw_only=True)
class Predictor:
    """A rule with its labels, any overrides before it, and any thresholds after it.

    Its methods take rows as `numeric` gives them. Those are the rule's features, and with overrides
    one last column, for the position of the override that takes the row, or -1.
    """

    recipe: Recipe
    classes: Array
    rule: Rule  # in the user's units
    spec: Specification
    promise: Promise | None = None
    encoder: TableEncoder | None = None
    calibration: Calibration | None = None  # versions 1 and 2 of the file do not hold it
    review: Review | None = None
    overrides: tuple[Override, ...] = ()
    shifts: tuple[float, ...] = ()  # from a retune with no promise, if the rule cannot hold them

    def predict(self, X: Any) -> Array:
        return self.labels(self.numeric(X))

    def labels(self, X: Floats) -> Array:
        codes, abstain = self.decide(X)[0], self.decision.abstain
        if abstain is None:
            return self.classes[codes]
        alike = np.asarray(abstain).dtype.kind == self.classes.dtype.kind
        return np.array([*self.classes.tolist(), abstain], dtype=None if alike else object)[codes]

    def numeric(self, X: Any) -> Floats:
        encoder = self.encoder and self._narrowed(self.encoder)
        return self.with_overrides(encoded(X, encoder, fill=not self.rule.reads_gaps), X)

    def with_overrides(self, features: Floats, table: Any) -> Floats:
        """Add the last column. Overrides read the table itself, in which no gap is filled."""
        if not self.overrides:
            return features
        reader = self.encoder or array_encoder(features.shape[1])
        first = first_override(self.overrides, table if self.encoder else features, reader)
        return np.column_stack([features, first])

    def parted(self, X: Floats) -> tuple[Floats, Ints]:
        """Return the rule's features, and the position of each row's override, or -1."""
        if not self.overrides:
            return X, np.full(len(X), -1)
        return np.ascontiguousarray(X[:, :-1]), X[:, -1].astype(np.int64)

    @property
    def decision(self) -> Decision:
        if self.review is not None:
            return Decision(self.overrides, (), self.review.thresholds, self.review.label)
        if self.promise is None:
            return Decision(self.overrides, self.shifts)
        known = tuple(self.promise.thresholds.get(label, 0.0) for label in self.spec.labels)
        return Decision(self.overrides, self.promise.shifts, known, self.recipe.abstain)

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        """Return class codes, -1 for an abstention, and margins."""
        if self.promise is not None and self.promise.thresholds:
            self.spec.require_fallback(self.recipe.abstain)  # it may be set after the fit
        return self.decision.apply(self.rule, *self.parted(X), self.spec)

    def scores(self, X: Floats) -> Floats:
        """Return a score for each class, of which the predicted class's is the highest.

        Two classes have one score, which is positive just where the second is predicted.
        """
        codes, X = self.decide(X)[0], self.parted(X)[0]
        scores, rows = self._shifted_scores(X), np.arange(len(X))
        if self.promise is not None and self.promise.thresholds:
            # A class with a threshold stands above the best free class by what it has to spare.
            (first, margin), free = self.rule.decide(X), self.spec.free_classes
            spare = scores - scores.max(axis=1, keepdims=True)
            spare[rows, first] = margin
            level = scores[:, free].max(axis=1, keepdims=True) if len(free) else 0.0
            floored = list(self.spec.precision_floors)
            scores[:, floored] = level + (spare - self.decision.thresholds)[:, floored]
        tied = rows[(codes >= 0) & (scores.argmax(axis=1) != codes)]
        scores[tied, codes[tied]] = np.nextafter(scores[tied].max(axis=1), np.inf)
        return scores[:, 1] - scores[:, 0] if len(self.classes) == 2 else scores

    def probabilities(self, X: Floats) -> Floats:
        """Return each class's probability. The requirements and any promise play no part."""
        if self.calibration is None:
            raise InputError(
                "This model has no probabilities: its file was written by an older hspipe, which"
                " kept none, or its rule was once edited. Fit it again to get them."
            )
        return np.exp(self.log_probabilities(X))

    def log_probabilities(self, X: Floats) -> Floats:
        assert self.calibration is not None
        features, first = self.parted(X)
        logs = self.calibration.log_probabilities(self.rule, features)
        for position, override in enumerate(self.overrides):
            logs[first == position] = log_softmax(logs[first == position] + override.log_odds, 1)
        return logs

    def ranking(self, X: Floats, y: Ints, weight: Floats | None = None) -> Ranking | None:
        """Judge the order of the probabilities, or of the scores if there are none."""
        if self.calibration is None:
            return Ranking.of(self.rule.evidence(self.parted(X)[0], len(self.classes)), y, weight)
        return Ranking.of(self.log_probabilities(X), y, weight)

    def assess(
        self, X: Any, y: Any, sensitive_features: Any = None, structure: RowStructure = INDEPENDENT,
        sample_weight: Floats | None = None,
    ) -> Assessment:  # fmt: skip
        """Judge the model on labelled rows. A class that it never saw counts as a miss."""
        codes = {label: code for code, label in enumerate(self.classes.tolist())}
        truth = np.array([codes.get(label, -2) for label in np.asarray(y).ravel().tolist()])
        rates = RateConstraints.of(
            self.spec, truth.astype(np.int64), X, sensitive_features, sample_weight
        )
        return self.tally(self.numeric(X), rates, structure)

    def tally(
        self, X: Floats, rates: RateConstraints, structure: RowStructure = INDEPENDENT
    ) -> Assessment:
        predicted, margin = self.decide(X)
        counted = rates.assess(predicted, margin >= self.recipe.counted_margin)
        ranking = self.ranking(X, rates.y, rates.sample_weight)
        return replace(counted, ranking=ranking, periods=by_period(rates, predicted, structure))

    def leaf_counts(self, X: Floats, y: Ints) -> tuple[LeafCounts, ...]:
        counts = self.rule.leaf_counts(self.parted(X)[0], y, self.decide(X)[0])
        return tuple(LeafCounts(*each) for each in counts.tolist())

    def _narrowed(self, encoder: TableEncoder) -> TableEncoder:
        """Tell an encoder which of its columns neither the rule nor an override uses."""
        starts = np.cumsum([0, *(len(column.feature_names) for column in encoder.columns)])
        used = np.logical_or.reduceat(self.rule.used_features(int(starts[-1])), starts[:-1])
        named = overridden_columns(self.overrides)
        used |= [name in named for name in (self.encoder or array_encoder(len(used))).names]
        unused = (column.name for column in compress(encoder.columns, ~used))
        return replace(encoder, unused=frozenset(unused))

    def _shifted_scores(self, X: Floats) -> Floats:
        shifts = self.decision.shifts
        return np.asarray(self.rule.scores(X, len(self.classes)) + np.array(shifts or 0.0))


@dataclass(frozen=True, kw_only=True)
class FittedModel(Predictor):
    standardized_rule: Rule
    scaling: Scaling
    norm_bound: float
    training: Assessment  # after a retune, of the retuning rows
    shortfall: str | None  # None when the requirements hold, and any promise asked for was given
    notes: tuple[str, ...] = ()  # what the user should know of a model that meets them
    leaves: tuple[LeafCounts, ...] = ()  # if the rule has leaves; version 1 does not hold them
    outcome: FitOutcome | None = None  # a model file does not hold it
    feature_names: tuple[str, ...] | None = None  # the columns of a DataFrame given in Python
    target: str | None = None
    subject_column: str | None = None  # the names that the training rows had for these, if any
    time_column: str | None = None
    test: Assessment | None = None  # on rows that were held out from the whole fit
    edited: bool = False  # in its file; then `training` and `promise` describe another rule
    profile: TableProfile | None = None  # of the fitting rows; versions 1 and 2 do not hold it
    score_profile: tuple[ScoreProfile, ...] | None = None  # for each class; nor this
    cell_counts: tuple[CellCounts, ...] | None = None  # for each table of a card; nor this
    scale: PointScale | None = None
    retunes: tuple[Retune, ...] = ()  # the earliest first
    alternatives: tuple["FittedModel", ...] = ()  # `alternative_models` has them up to date

    @property
    def alternative_models(self) -> list["FittedModel"]:
        """The alternatives, with the names and arguments that this model has by now."""
        shared = replace(self, alternatives=(), outcome=None, test=None)
        return [
            replace(shared, **{name: getattr(each, name) for name in _OWN_TO_A_RULE})
            for each in self.alternatives
        ]

    @property
    def role(self) -> str:
        """The word for the rows that `training` counts."""
        return "retuning" if self.retunes else "training"

    @property
    def learned_on(self) -> Assessment:
        """The fit's own rows, which the profiles and the cells' counts describe."""
        return self.retunes[0].earlier.training if self.retunes else self.training

    @property
    def focus(self) -> int:
        """The class that the printed points favour. Other requirements do not turn them round."""
        return self.retunes[0].earlier.focus if self.retunes else self.spec.focus

    def probabilities(self, X: Floats) -> Floats:
        if self.edited:
            raise InputError(f"This model has no probabilities. {EDITED}")
        return super().probabilities(X)

    @property
    def n_features(self) -> int:
        return len(self.scaling.mean)

    @property
    def reader(self) -> TableEncoder:
        """The encoder for new rows, which needs only the columns that the rule uses."""
        return self._narrowed(self.encoder or array_encoder(self.n_features, self.feature_names))

    @property
    def feed_check(self) -> FeedCheck:
        scaling = self.scaling if self.scaling.mean.any() else None  # else it was not measured
        return FeedCheck(self.reader, self.profile, self.learned_on.rows, scaling)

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
        labels, shifts = self.classes.tolist(), self.decision.shifts
        thresholds = {code: at for code, at in enumerate(self.decision.thresholds) if at > 0}
        return Legend(
            names, np.array(groups), labels, self.scaling, self.focus, thresholds, shifts,
            self.decision.abstain, self.leaves, table_columns(self.encoder, self.n_features),
            self.encoder.origin.units if self.encoder else {},
            calibration=self.calibration, scale=self.scale, free=self.spec.free_classes.tolist(),
        )  # fmt: skip

    @property
    def view(self) -> View:
        view = self.recipe.family.view(self.rule, self.legend)
        if not (self.overrides and (table := view.probabilities)):
            return view
        rule = f"{table.rule} The rows that an override decides have other odds.".lstrip()
        return replace(view, probabilities=table._replace(rule=rule))
