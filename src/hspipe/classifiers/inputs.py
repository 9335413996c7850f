"""Checking a recipe and data, before any solving."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_random_state

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.classifiers.recipe import Recipe
from hspipe.data.scaling import Scaling
from hspipe.errors import InputError, require_count, require_number
from hspipe.families.goal import Goal
from hspipe.rates.floors import Floors
from hspipe.rates.promise import CALIBRATION_SHARE, tightened


@dataclass(frozen=True)
class Inputs:
    recipe: Recipe
    X: Floats  # every row, in the user's units
    y: Ints
    classes: Array
    fitting: Bools  # False for calibration rows
    scaling: Scaling
    goal: Goal  # on the fitting rows
    seed: int

    @property
    def seconds(self) -> float:
        return np.inf if self.recipe.time_limit is None else float(self.recipe.time_limit)

    @cached_property
    def tightened(self) -> Goal:
        """The goal, with its floors raised to where any promise is likely to be given."""
        goal, confidence = self.goal, self.recipe.confidence
        if confidence is None:
            return goal
        chance = self.recipe.family.pace.calibration_chance
        return replace(goal, floors=tightened(goal.floors, goal.support, confidence, chance))


def prepare(
    X: Floats, y: Array, recipe: Recipe, sample_weight: Any = None, scaling: Scaling | None = None
) -> Inputs:
    recipe.check()
    X = np.ascontiguousarray(X, np.float64)
    require_finite(X, None)
    try:
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError:
        kinds = ", ".join(sorted({type(label).__name__ for label in y}))
        raise InputError(f"y has missing labels, or mixes types: {kinds}.") from None
    if len(classes) < 2:
        raise InputError(f"y has only one class, {classes.tolist()[0]!r}; at least two are needed.")
    floors = Floors.resolve(recipe.min_precision, recipe.min_recall, classes)
    if not floors.classes and recipe.min_recall not in (None, {}, 0, 0.1):
        warnings.warn(
            "min_recall has no effect: a number applies only to classes with a precision floor."
            " Name the classes, as in min_recall={'good': 0.9}.",
            stacklevel=4,
        )
    _check_promise(recipe, floors, classes)
    seed = _seed(recipe.random_state)
    fitting = fitting_rows(len(X), seed) if recipe.confidence else np.ones(len(X), bool)
    rows = slice(None) if fitting.all() else fitting
    if scaling is None:
        scaling = Scaling.fit(X[rows]) if recipe.standardize else Scaling.identity(X.shape[1])
    goal = Goal(
        X=scaling.apply(X[rows]),
        y=codes[rows].astype(np.int64),
        weight=_weights(sample_weight, len(X))[rows],
        names=tuple(map(str, classes.tolist())),
        floors=floors,
        margin=float(recipe.margin),
        norm_bound=np.inf if recipe.validates else float(recipe.norm_bound),
    )
    recipe.family.check(goal)
    return Inputs(recipe, X, codes, classes, fitting, scaling, goal, seed)


def fitting_rows(n_rows: int, seed: int) -> Bools:
    """Mark the rows that are not held out for calibration. Labels play no part in the draw."""
    return np.random.default_rng([seed, 0]).permutation(n_rows) >= int(CALIBRATION_SHARE * n_rows)


def require_finite(X: Floats, names: Array | None) -> None:
    usable = np.abs(X) < 1e150
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        value = X[row, column]
        what = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else "a value too large"
        name = int(column) if names is None else names[column]
        raise InputError(
            f"X contains {what}, first in row {row}, column {name!r}. Fill or drop it."
        )


def _check_promise(recipe: Recipe, floors: Floors, classes: Array) -> None:
    if recipe.confidence is None:
        return
    require_number("confidence", recipe.confidence, above=0, most=1)
    if recipe.confidence == 1:
        raise InputError("confidence must be below 1: no sample gives certainty.")
    if not floors.precision:
        raise InputError("confidence promises precision floors, and min_precision has none.")
    if recipe.abstain is None and len(floors.precision) == len(classes):
        raise InputError(
            "Every class has a precision floor, so confidence needs abstain: the label for rows"
            " that miss their class's threshold."
        )
    if recipe.abstain in classes[list(floors.precision)].tolist():
        raise InputError(f"abstain={recipe.abstain!r} is a class with a floor; choose another.")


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
    weight: Floats = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weight.shape != (n_rows,):
        raise InputError(f"sample_weight has shape {weight.shape}, but X has {n_rows} rows.")
    if (weight < 0).any() or not weight.any():
        raise InputError("sample_weight must not be negative, and not all weights may be zero.")
    return weight
