"""Stacking: make features from another classifier, then fit a rule to them by the one procedure.

The features are the classifier's out-of-fold score for each class, moved by any weight that the
cut-off should follow, and then each row's groups.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.classifiers.wrapping.feed import feed_check_for
from hspipe.classifiers.wrapping.groups import GroupFeatures, group_features
from hspipe.classifiers.wrapping.overriding import override_reader
from hspipe.classifiers.wrapping.scorer import Scorer
from hspipe.classifiers.wrapping.table_forms import cross_fitted, prefitted
from hspipe.classifiers.wrapping.weights import WeightShift, weight_shifts
from hspipe.data.encoding import TableEncoder
from hspipe.data.feed import FeedCheck
from hspipe.data.scaling import Scaling
from hspipe.data.splits import Folds
from hspipe.data.structure import RowStructure, without_columns
from hspipe.families.calibrating import Targets
from hspipe.families.calibration import LogisticMap
from hspipe.families.offsets.rule import OffsetRule
from hspipe.families.overrides import first_override
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.distributions import score_profiles
from hspipe.fitting.inputs import Inputs, class_codes, harmful_copies, prepare
from hspipe.fitting.model import FittedModel
from hspipe.fitting.overriding import overridden_rows
from hspipe.fitting.procedure import fit
from hspipe.fitting.recipe import Recipe
from hspipe.rates.constraints import rate_columns
from hspipe.rates.language import grouping_name
from hspipe.rates.ranking import Ranking
from hspipe.rates.specification import Specification
from hspipe.rates.strata import group_columns

_FOLDS = 5
_LEAST_ROWS = 0.1  # the least probability is this many rows in all
_TOO_FEW = 0.1  # of the other classes' rows, which is too few predictions for them


@dataclass(frozen=True, kw_only=True)
class StackedModel(FittedModel):
    """A fitted rule, with the classifier and the groups that make its features."""

    rule: OffsetRule
    scorer: Scorer
    groups: tuple[GroupFeatures, ...]
    training_features: Floats
    counted: Bools  # the rows on which the requirements hold
    folds: Ints  # of each row, or -1
    table_check: FeedCheck | None  # of the columns of X, which the rule never sees
    scorer_map: LogisticMap  # from the classifier's own scores, which the features may rescale
    taken: tuple[Any, ...] = ()  # the columns of subjects and times, which the classifier never saw
    override_reader: TableEncoder | None = None
    weight_shifts: tuple[WeightShift, ...] = ()

    def estimated_probabilities(self, X: Any) -> Floats:
        scores = _bounded(self.scorer.scores(self.table(X)), self.scorer, len(self.folds))
        return np.exp(self.scorer_map.apply(scores))

    def table(self, X: Any) -> Any:
        return without_columns(X, self.taken)

    def features(self, X: Any) -> Floats:
        groups = [each.features(X) for each in self.groups]
        scores = _rescaled(self.scorer.scores(X), self.scorer, self.spec)
        if self.override_reader is not None:
            groups.append(
                first_override(self.overrides, X, self.override_reader)[:, None].astype(float)
            )
        return np.column_stack([_shifted(scores, X, self.weight_shifts), *groups])

    @property
    def group_offsets(self) -> pd.DataFrame:
        table = (self.rule.weights - self.rule.weights[0]).T
        names: list[tuple[str, str]] = []
        for each in self.groups:
            own = table[len(names) : len(names) + len(each.groups)]
            own -= each.shares @ own  # the features are centred
            names += [(each.column, group) for group in each.groups]
        index = pd.MultiIndex.from_tuples(names, names=["column", "group"])
        return pd.DataFrame(table, index, self.classes)


def fit_stacked(
    estimator: Any, prefit: bool, X: Any, y: Array, recipe: Recipe, sample_weight: Any,
    sensitive_features: Any, structure: RowStructure,
) -> StackedModel:  # fmt: skip
    # All that can be refused is refused before the first, perhaps long, fit.
    spec, blank = recipe.spec(class_codes(y)[0]), np.zeros((len(y), 1))
    named = rate_columns(spec, len(y), sensitive_features, structure.restored(X))
    columns = group_columns(spec.columns, len(y), named)
    reader = override_reader(recipe.overrides, X)
    overridden = overridden_rows(recipe.overrides, X, reader, spec) if reader else None
    inputs = prepare(
        blank, y, recipe, sample_weight, None, named, structure=structure, overridden=overridden
    )
    inputs = replace(inputs, copies=harmful_copies(X, inputs.rates.y, recipe, structure))
    splits = inputs.problem.splitter.folds(_FOLDS, np.random.default_rng([inputs.seed, 4]))
    folds = Folds.among(np.flatnonzero(inputs.fitting), splits, structure)

    # Make the features: the scores, and then the groups.
    scorer = Scorer(estimator, inputs.classes)
    if prefit:
        scorer, scores = prefitted(scorer, X)
    else:
        weight = None if sample_weight is None else inputs.rates.sample_weight
        scorer, scores = cross_fitted(scorer, X, y, weight, folds, recipe.n_jobs)
    bounded, scores = _bounded(scores, scorer, len(y)), _rescaled(scores, scorer, inputs.rates.spec)
    numbers = np.full(len(y), -1) if prefit else folds.numbers(len(y))
    counted = (numbers >= 0) | inputs.calibration | prefit
    in_log_odds = not spec.objective.costs or len(spec.labels) == 2
    unseen = counted & inputs.fitting
    shifts = weight_shifts(inputs.rates, X, bounded, unseen) if in_log_odds else ()
    scores = _shifted(scores, X, shifts)
    found = [
        group_features(grouping_name(by), given, X, folds, recipe.n_jobs)
        for by, given in columns.items()
    ]
    offered = [each for each in found if each is not None]
    features = np.column_stack([scores, *(values for _, values in offered)])

    inputs, bounded = _with_features(inputs, features).on_rows(counted), bounded[counted]
    model = fit(inputs)

    rule = model.rule
    assert isinstance(rule, OffsetRule)
    if offered and not rule.weights.any():  # so prediction needs no groups
        offered, features, rule = [], scores, replace(rule, weights=rule.weights[:, :0])
    if overridden:
        features = np.column_stack([features, overridden.first])
    notes = [*(scorer.encoder.notices if scorer.encoder else ()), *model.notes]
    notes += [each.note() for each, _ in offered]
    notes += _one_class_note(model) if columns and not model.shortfall else []
    scorer_map = _calibrated(bounded[inputs.fitting], inputs.asked, rule)
    ranking = Ranking.of(scorer_map.apply(bounded), inputs.rates.y, inputs.rates.sample_weight)
    model = replace(
        model, calibration=None, training=replace(model.training, ranking=ranking),
        score_profile=score_profiles(np.exp(scorer_map.apply(bounded))),
    )  # fmt: skip
    return StackedModel(
        **vars(replace(model, rule=rule, notes=tuple(notes))),
        scorer_map=scorer_map,
        scorer=scorer,
        groups=tuple(each for each, _ in offered),
        training_features=features,
        counted=counted,
        folds=numbers,
        override_reader=reader,
        taken=tuple(structure.taken),
        table_check=feed_check_for(X),
        weight_shifts=shifts,
    )


def _shifted(scores: Floats, X: Any, shifts: tuple[WeightShift, ...]) -> Floats:
    return scores + sum(each.shifts(X) for each in shifts) if shifts else scores


def _bounded(scores: Floats, scorer: Scorer, n_rows: int) -> Floats:
    """Raise probabilities that so few rows cannot tell from 0, as one miss would set the slope."""
    return np.maximum(scores, np.log(_LEAST_ROWS / n_rows)) if scorer.has_proba else scores


def _calibrated(scores: Floats, problem: TrainingProblem, rule: OffsetRule) -> LogisticMap:
    """The scores are out of fold already, so their map needs no shrinkage."""
    targets = Targets(problem.y, problem.rates.sample_weight, problem.n_classes)
    return targets.agreeing(scores, targets.fitted(scores), rule.offsets, problem.spec)


def _with_features(inputs: Inputs, X: Floats) -> Inputs:
    problem = replace(inputs.problem, X=X[inputs.fitting])
    return replace(inputs, X=X, scaling=Scaling.identity(X.shape[1]), problem=problem)


def _rescaled(scores: Floats, scorer: Scorer, spec: Specification) -> Floats:
    """Return the scores for which offsets are the best rule, if the probabilities are right.

    Two classes rank their rows alike on any scale.
    """
    labels, objective = spec.labels, spec.objective
    if not scorer.has_proba or len(labels) == 2 or not objective.classes or spec.review is not None:
        return scores
    if objective.costs:
        proba, savings = softmax(scores, axis=1), np.zeros(scores.shape)
        for true, predicted, cost in objective.costs:
            savings[:, labels.index(predicted)] -= cost * proba[:, labels.index(true)]
        return savings
    return _against_the_rest(scores, spec.counted_classes)


def _against_the_rest(log_proba: Floats, named: Ints) -> Floats:
    """Give each named class its log odds against all others, and the best unnamed class zero.

    Whether a prediction is right depends on its class's own probability, and not on how the rest
    is shared out.
    """
    scores = log_proba.copy()
    if len(named) < scores.shape[1]:
        scores -= np.delete(log_proba, named, axis=1).max(axis=1, keepdims=True)
    for code in named:
        rest = np.logaddexp.reduce(np.delete(log_proba, code, axis=1), axis=1)
        scores[:, code] = log_proba[:, code] - rest
    return scores


def _one_class_note(model: FittedModel) -> list[str]:
    """A gap can always be closed by giving every row one class, which helps nobody."""
    rows, most = model.training.rows, max(model.training.classes, key=lambda each: each.claims)
    if rows - most.claims >= _TOO_FEW * (rows - most.support):
        return []
    return [
        f"The rule gives {most.claims:,} of {rows:,} rows the class {most.label!r}, so it tells"
        " little. Loosen the requirements by group, or merge small groups."
    ]
