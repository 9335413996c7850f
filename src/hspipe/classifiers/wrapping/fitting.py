"""The wrapper's features, which are another classifier's out-of-fold scores."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from hspipe.arrays import Array, Floats, Ints
from hspipe.classifiers.wrapping.membership import Membership, membership
from hspipe.classifiers.wrapping.score_scale import rescaled
from hspipe.classifiers.wrapping.scorer import Scorer
from hspipe.classifiers.wrapping.tables import cross_fitted, prefitted
from hspipe.data.scaling import Scaling
from hspipe.data.splits import Folds
from hspipe.errors import InputError
from hspipe.families.offsets.rule import OffsetRule
from hspipe.fitting.inputs import Inputs, class_codes, prepare
from hspipe.fitting.model import FittedModel
from hspipe.fitting.procedure import fit
from hspipe.fitting.recipe import Recipe
from hspipe.rates.specification import Specification
from hspipe.rates.strata import group_columns

_FOLDS = 5
_TOO_FEW = 0.1  # of the other classes' rows, which is too few predictions for them


@dataclass(frozen=True)
class Evidence:
    """The way from a row to what the rule reads: a score for each class, and then its groups."""

    scorer: Scorer
    spec: Specification
    memberships: tuple[Membership, ...] = ()

    def of(self, X: Any) -> Floats:
        groups = [each.features(X) for each in self.memberships]
        return np.column_stack([self.given(self.scorer.scores(X)), *groups])

    def given(self, scores: Floats) -> Floats:
        return rescaled(scores, self.spec) if self.scorer.gives_chances else scores


@dataclass(frozen=True)
class WrappedFit:
    model: FittedModel  # over the evidence
    evidence: Evidence
    training: Floats  # the evidence on which the requirements hold
    folds: Ints


def fit_wrapped(
    estimator: Any, prefit: bool, X: Any, y: Array, recipe: Recipe, sample_weight: Any, groups: Any
) -> WrappedFit:
    # All that can be refused is refused before the first, perhaps long, fit.
    columns = group_columns(recipe.spec(class_codes(y)[0]).columns, len(y), groups, X)
    inputs = prepare(np.zeros((len(y), 1)), y, recipe, sample_weight, groups=columns)
    random = np.random.default_rng([inputs.seed, 4])
    folds = Folds.among(
        np.flatnonzero(inputs.fitting), inputs.problem.splitter.folds(_FOLDS, random)
    )
    scorer = Scorer(estimator, inputs.classes)
    if prefit:
        _require_fitted_to(estimator, inputs.classes)
        scorer, scores = prefitted(scorer, X), scorer.scores(X)
    else:
        weight = None if sample_weight is None else inputs.rates.weight
        scorer, scores = cross_fitted(scorer, X, y, weight, folds, recipe.n_jobs)
    evidence = Evidence(scorer, inputs.rates.spec)
    given = evidence.given(scores)
    found = (membership(name, names, X, folds, recipe.n_jobs) for name, names in columns.items())
    offered = [each for each in found if each is not None]
    over = _over(inputs, given, [features for _, features in offered])
    model = fit(over)
    rule = model.rule
    assert isinstance(rule, OffsetRule)
    if offered and not rule.weights.any():  # so prediction needs no groups
        offered, over = [], _over(inputs, given, [])
        model = replace(model, rule=replace(rule, weights=rule.weights[:, :0]))
    evidence = replace(evidence, memberships=tuple(each for each, _ in offered))
    notes = [*(scorer.encoder.notices if scorer.encoder else ()), *model.notes]
    notes += [each.note() for each in evidence.memberships]
    notes += _one_class_note(model) if columns and not model.shortfall else []
    numbers = np.full(len(y), -1) if prefit else folds.numbers(len(y))
    return WrappedFit(replace(model, notes=tuple(notes)), evidence, over.X, numbers)


def _one_class_note(model: FittedModel) -> list[str]:
    """A gap can always be closed by giving every row one class, which helps nobody."""
    rows, most = model.training.rows, max(model.training.classes, key=lambda each: each.claims)
    if rows - most.claims >= _TOO_FEW * (rows - most.support):
        return []
    return [
        f"The rule gives {most.claims:,} of {rows:,} rows the class {most.label!r}, so it tells"
        " little. Loosen the requirements by group, or merge small groups."
    ]


def _over(inputs: Inputs, given: Floats, groups: list[Floats]) -> Inputs:
    """Put the evidence in the place of X."""
    X = np.column_stack([given, *groups])
    problem = replace(inputs.problem, X=X[inputs.fitting])
    return replace(inputs, X=X, scaling=Scaling.identity(X.shape[1]), problem=problem)


def _require_fitted_to(estimator: Any, classes: Array) -> None:
    if not hasattr(estimator, "classes_"):
        raise NotFittedError(
            f"prefit=True needs a fitted classifier, and this {type(estimator).__name__} has no"
            " classes_. Fit it first, or leave prefit out."
        )
    if set(known := np.asarray(estimator.classes_).tolist()) != set(classes.tolist()):
        raise InputError(
            f"The fitted model has the classes {known}, and y has {classes.tolist()}. They must be"
            " the same."
        )
