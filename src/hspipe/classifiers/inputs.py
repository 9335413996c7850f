"""Checking an estimator's settings and data, before any solving."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import check_array, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.data.scaling import Scaling
from hspipe.errors import InputError, require_choice, require_count, require_number
from hspipe.families.goal import Goal
from hspipe.methods.settings import method_settings
from hspipe.milp.program import solver_settings
from hspipe.milp.registry import require_installed
from hspipe.rates.floors import Floors
from hspipe.rates.promise import CALIBRATION_SHARE

if TYPE_CHECKING:
    from hspipe.classifiers.base import FloorClassifier


@dataclass(frozen=True)
class Inputs:
    X: Floats  # every row, in the user's units
    y: Ints
    classes: Array
    fitting: Bools  # False for calibration rows
    scaling: Scaling
    goal: Goal  # on the fitting rows
    seed: int
    n_jobs: int
    seconds: float


def prepare(
    estimator: FloorClassifier,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    scaling: Scaling | None = None,
) -> Inputs:
    _check_settings(estimator)
    try:
        X, y = validate_data(estimator, X, y, dtype=np.float64, order="C", ensure_all_finite=False)
        if y.dtype.kind == "f":
            check_classification_targets(y)
    except ValueError as error:
        raise InputError(str(error)) from None
    require_finite(X, getattr(estimator, "feature_names_in_", None))
    try:
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError:
        kinds = ", ".join(sorted({type(label).__name__ for label in y}))
        raise InputError(f"y has missing labels, or mixes types: {kinds}.") from None
    if len(classes) < 2:
        raise InputError(f"y has only one class, {classes.tolist()[0]!r}; at least two are needed.")
    floors = Floors.resolve(estimator.min_precision, estimator.min_recall, classes)
    if not floors.classes and estimator.min_recall not in (None, {}, 0, 0.1):
        warnings.warn(
            "min_recall has no effect: a number applies only to classes with a precision floor."
            " Name the classes, as in min_recall={'good': 0.9}.",
            stacklevel=4,
        )
    _check_promise(estimator, floors, classes)
    depth, max_nonzero = estimator._tree_limits()
    if depth is not None and len(floors.classes) > 2**depth:
        raise InputError(
            f"A tree of depth {depth} has {2**depth} leaves, too few for floors on"
            f" {len(floors.classes)} classes. Raise max_depth."
        )
    seed = _seed(estimator.random_state)
    fitting = fitting_rows(len(X), seed) if estimator.confidence else np.ones(len(X), bool)
    rows = slice(None) if fitting.all() else fitting
    if scaling is None:
        scaling = Scaling.fit(X[rows]) if estimator.standardize else Scaling.identity(X.shape[1])
    goal = Goal(
        X=scaling.apply(X[rows]),
        y=codes[rows].astype(np.int64),
        weight=_weights(sample_weight, len(X))[rows],
        names=tuple(map(str, classes.tolist())),
        floors=floors,
        margin=float(estimator.margin),
        norm_bound=np.inf if estimator.norm_bound == "auto" else float(estimator.norm_bound),
        depth=depth,
        max_nonzero=max_nonzero,
    )
    seconds = np.inf if estimator.time_limit is None else float(estimator.time_limit)
    return Inputs(
        X, codes, classes, fitting, scaling, goal, seed, effective_n_jobs(estimator.n_jobs), seconds
    )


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


def _check_settings(estimator: FloorClassifier) -> None:
    depth = estimator._tree_limits()[0]
    method_settings(estimator.method)
    require_installed(solver_settings(estimator.solver).name)
    require_choice("start", estimator.start, ("search", "svm" if depth is None else "cart"))
    require_choice("on_infeasible", estimator.on_infeasible, ("raise", "warn"))
    require_number("margin", estimator.margin, above=0)
    require_number("search_effort", estimator.search_effort, above=0)
    require_number("unconstrained_seconds", estimator.unconstrained_seconds, least=0)
    if not (isinstance(estimator.norm_bound, str) and estimator.norm_bound == "auto"):
        require_number("norm_bound, unless it is 'auto',", estimator.norm_bound, above=0)
    if estimator.time_limit is not None and estimator.time_limit != np.inf:
        require_number("time_limit", estimator.time_limit, above=0)
    if not isinstance(estimator.standardize, bool | np.bool_):
        raise InputError(f"standardize must be True or False, not {estimator.standardize!r}.")
    if estimator.n_jobs is not None and (
        not isinstance(estimator.n_jobs, Integral) or not estimator.n_jobs
    ):
        raise InputError(f"n_jobs must be a count of threads, or -1, not {estimator.n_jobs!r}.")


def _check_promise(estimator: FloorClassifier, floors: Floors, classes: Array) -> None:
    if estimator.confidence is None:
        return
    require_number("confidence", estimator.confidence, above=0, most=1)
    if estimator.confidence == 1:
        raise InputError("confidence must be below 1: no sample gives certainty.")
    if not floors.precision:
        raise InputError("confidence promises precision floors, and min_precision has none.")
    if estimator.abstain is None and len(floors.precision) == len(classes):
        raise InputError(
            "Every class has a precision floor, so confidence needs abstain: the label for rows"
            " that miss their class's threshold."
        )
    if estimator.abstain in classes[list(floors.precision)].tolist():
        raise InputError(f"abstain={estimator.abstain!r} is a class with a floor; choose another.")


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
