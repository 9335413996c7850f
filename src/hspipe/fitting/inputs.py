"""Checking a recipe and data, before any solving."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, check_random_state

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.data.columns import as_pandas
from hspipe.data.duplicates import count_copies
from hspipe.data.encoding import TableEncoder
from hspipe.data.profile import TableProfile
from hspipe.data.scaling import Scaling
from hspipe.data.splits import calibration_split, require_enough
from hspipe.data.structure import INDEPENDENT, RowStructure
from hspipe.errors import InputError, require_count, require_number
from hspipe.families.learner import Learner
from hspipe.families.override_parsing import columns_named
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.frames import array_encoder, as_numbers, encoded, encoder_for, table_columns
from hspipe.fitting.overriding import Overridden, counting_overrides, overridden_rows
from hspipe.fitting.recipe import Recipe
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.promise import tightening_for_promise
from hspipe.rates.relaxations import relaxations
from hspipe.rates.specification import Specification, is_precision_floor

PROMISE_FOLDS = 5


@dataclass(frozen=True)
class Inputs:
    recipe: Recipe
    X: Floats  # every row, in the user's units
    rates: RateConstraints  # of every row
    classes: Array
    fitting: Bools
    calibration: Bools  # with both subjects and times, some rows are neither
    scaling: Scaling
    problem: TrainingProblem  # on the fitting rows; with review, its loosest relaxation
    seed: int
    encoder: TableEncoder | None = None  # which has made X from a table
    profile: TableProfile | None = None  # of the fitting rows
    structure: RowStructure = INDEPENDENT  # of every row
    copies: int = 0  # of rows, where they put a promise in doubt
    overridden: Overridden | None = None

    def on_rows(self, rows: Bools) -> "Inputs":
        return replace(
            self, X=self.X[rows], rates=self.rates.on_rows(rows), fitting=self.fitting[rows],
            calibration=self.calibration[rows], structure=self.structure.on_rows(rows),
            problem=self.problem.on_rows(np.flatnonzero(rows[self.fitting])),
            overridden=self.overridden and self.overridden.on_rows(rows),
        )  # fmt: skip

    @cached_property
    def asked(self) -> TrainingProblem:
        """The problem on the fitting rows, with any review in it."""
        return self.problem.with_spec(self.rates.spec)

    @cached_property
    def features(self) -> Floats:
        """Every row as `Predictor.numeric` gives it."""
        return np.column_stack([self.X, self.overridden.first]) if self.overridden else self.X

    @cached_property
    def learner(self) -> Learner[Any]:
        return self.recipe.family.learner()

    @property
    def seconds(self) -> float:
        """The time for one fit. A cross-validated promise shares the limit among its fits."""
        limit, fits = self.recipe.time_limit, 1 + PROMISE_FOLDS * self.recipe.cross_fits
        return np.inf if limit is None else float(limit) / fits

    @property
    def tested_confidence(self) -> float:
        """Out-of-fold scores are not independent, so they are tested at half the risk."""
        confidence = self.recipe.confidence
        assert confidence is not None
        return (1 + confidence) / 2 if self.recipe.cross_fits else confidence

    @property
    def tested_ratio(self) -> float:
        """How many rows test a promise, for each fitting row."""
        if self.recipe.cross_fits:
            return self.problem.splitter.tested_share
        if self.structure.times is None:
            share = self.recipe.family.calibration_share
            return share / (1 - share)
        return float(self.calibration.sum() / self.fitting.sum())

    @property
    def by_thresholds(self) -> bool:
        """Whether a promise comes from thresholds on the margin, and not from offsets."""
        spec = self.rates.spec
        others = (each for each in spec.requirements if not is_precision_floor(each))
        if spec.review is not None or any(each.promised for each in others):
            return False
        # A card is easier to read without thresholds, but needs them for a gap between two floors.
        plain = (
            spec.counts_margin and len(spec.precision_floors) > self.recipe.family.rule_type.whole
        )
        return plain or self.recipe.abstain is not None

    @cached_property
    def promise_tightening(self) -> list[float]:
        """By how much to tighten each bound in training, so that a promise is likely."""
        spec, settings = self.problem.spec, self.learner.settings
        if self.recipe.confidence is None:
            return [0.0] * len(spec.requirements)
        tests = len(spec.precision_floors) if self.by_thresholds else 1
        risk, ratio = (1 - self.tested_confidence) / tests, self.tested_ratio
        amounts = tightening_for_promise(self.problem.rates, risk, settings.power, ratio)
        return [
            min(settings.gap_tightening * by, 0.9 * each.bound) if each.rate.gap else by
            for by, each in zip(amounts, spec.requirements, strict=True)
        ]


def prepare(
    X: Floats | pd.DataFrame, y: Array, recipe: Recipe, sample_weight: Any = None,
    scaling: Scaling | None = None, sensitive_features: Any = None, *,
    encoder: TableEncoder | None = None, structure: RowStructure = INDEPENDENT,
    overridden: Overridden | None = None, classes: Array | None = None,
) -> Inputs:  # fmt: skip
    """Check a recipe against the data. Rates name columns of `sensitive_features`, or of X.

    A DataFrame that comes with no `encoder` gets one from its fitting rows. A caller whose X is
    not the table that the overrides read gives `overridden`. Known `classes` are sorted, and
    need not all occur in y.
    """
    recipe.check()
    classes, codes = class_codes(y) if classes is None else (classes, classes.searchsorted(y))
    spec = recipe.spec(classes)
    shared = not isinstance(recipe.min_recall, Mapping) and recipe.min_recall not in (None, 0, 0.1)
    if shared and not recipe.min_precision:
        warnings.warn(
            "min_recall has no effect: a number applies only to the classes in min_precision."
            " Name the classes, as in min_recall={'good': 0.9}.",
            stacklevel=4,
        )
    _check_promise(recipe, spec)
    seed = _seed(recipe.random_state)
    fitting, calibration = _split(codes, classes, structure, seed, recipe)
    rows = slice(None) if fitting.all() else fitting
    table = structure.restored(X)
    given_weight = _weights(sample_weight, len(X))
    rates = RateConstraints.of(spec, codes, table, sensitive_features, given_weight, rows)
    rates = replace(rates, subjects=structure.shared_subjects)
    if isinstance(X, pd.DataFrame) and encoder is None:
        encoder = encoder_for(X.iloc[rows], columns_named(recipe.overrides, X.columns))
        X = numbers if encoder.is_plain and (numbers := as_numbers(X)) is not None else X
    reads_gaps = recipe.family.rule_type.reads_gaps
    given, X = X, encoded(X, encoder, fill=not reads_gaps)
    require_finite(X, encoder.feature_names if encoder else None, reads_gaps)
    if scaling is None:
        scaling = Scaling.fit(X[rows]) if recipe.standardize else Scaling.identity(X.shape[1])
    rates.require_sound_groups()
    reader = encoder or array_encoder(X.shape[1])
    overridden = overridden or overridden_rows(recipe.overrides, given, reader, spec)
    rates = counting_overrides(rates, overridden)
    bound = np.inf if recipe.validates else float(recipe.norm_bound)
    fitted = rates if fitting.all() else rates.on_rows(fitting)
    fitted = fitted.with_spec(relaxations(spec)[0].spec)
    seen = X[rows] if recipe.family.rule_type.unscaled else scaling.apply(X[rows])
    columns = table_columns(encoder, X.shape[1])
    problem = TrainingProblem(
        seen, fitted, recipe.counted_margin, bound, columns=columns,
        structure=structure.on_rows(fitting),
    )  # fmt: skip
    recipe.family.check(problem)
    profile = TableProfile.of(given[rows], reader)
    return Inputs(
        recipe, X, rates, classes, fitting, calibration, scaling, problem, seed, encoder, profile,
        structure, harmful_copies(given, codes, recipe, structure), overridden,
    )  # fmt: skip


def harmful_copies(X: Any, y: Ints, recipe: Recipe, structure: RowStructure) -> int:
    is_exposed = recipe.confidence is not None and structure.subjects is None
    return count_copies(X, y) if is_exposed else 0


def class_codes(y: Array) -> tuple[Array, Ints]:
    try:
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError:
        types = ", ".join(sorted({type(label).__name__ for label in y}))
        raise InputError(f"y has missing labels, or mixes types: {types}.") from None
    if not len(classes):
        raise InputError("y has no rows.")
    if len(classes) < 2:
        raise InputError(f"y has only one class, {classes.tolist()[0]!r}; at least two are needed.")
    return classes, codes


def require_finite(X: Floats, names: Any, allow_gaps: bool = False) -> None:
    usable = ~(np.abs(X) >= 1e150) if allow_gaps else np.abs(X) < 1e150
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        value = X[row, column]
        what = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else "a value too large"
        name = int(column) if names is None else names[column]
        raise InputError(
            f"X contains {what}, first in row {row}, column {name!r}. Fill or drop it."
        )


def _split(
    codes: Ints, classes: Array, structure: RowStructure, seed: int, recipe: Recipe
) -> tuple[Bools, Bools]:
    """Mark the fitting rows and the calibration rows."""
    require_enough(structure, recipe.confidence is not None)
    if not recipe.holds_out:
        return np.ones(len(codes), bool), np.zeros(len(codes), bool)
    share = recipe.family.calibration_share
    fitting, calibration = calibration_split(len(codes), seed, structure, share)
    if not structure.is_plain and len(absent := classes[np.setdiff1d(codes, codes[fitting])]):
        held = "whole subjects" if structure.times is None else "the latest rows"
        raise InputError(
            f"No row of class {absent.tolist()[0]!r} is left to learn from, once {held} are held"
            " out to test the promise. Add rows of that class, or leave confidence out."
        )
    return fitting, calibration


def _check_promise(recipe: Recipe, spec: Specification) -> None:
    if recipe.confidence is None:
        return
    require_number("confidence", recipe.confidence, above=0, most=1)
    if recipe.confidence == 1:
        raise InputError("confidence must be below 1: no sample gives certainty.")
    promised = [each for each in spec.requirements if each.promised]
    if not promised:
        raise InputError(
            "confidence promises the requirements in subject_to and min_precision; subject_to is"
            " empty, and min_precision has none."
        )
    if spec.review is None and all(map(is_precision_floor, promised)):
        spec.require_fallback(recipe.abstain)


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    require_count("random_state", random_state, least=0)
    return int(random_state)


def _weights(sample_weight: Any, n_rows: int) -> Floats:
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, str):
        raise InputError(
            f"sample_weight takes a number for each row, not a name: give X[{sample_weight!r}]."
        )
    try:
        weight: Floats = check_array(as_pandas(sample_weight), ensure_2d=False, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("sample_weight must hold a finite number for each row.") from None
    if weight.shape != (n_rows,):
        raise InputError(f"sample_weight has shape {weight.shape}, but X has {n_rows} rows.")
    if (weight < 0).any() or not weight.any():
        raise InputError("sample_weight must not be negative, and not all weights may be zero.")
    return weight
