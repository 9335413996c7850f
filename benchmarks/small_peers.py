"""What the peers among small models share: their candidate conditions, and their cut-off."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.field_cases import Case
from benchmarks.jobs import Record
from hspipe.arrays import Array, Bools, Floats

FASTERRISK_PYTHON = "FASTERRISK_PYTHON"  # names the interpreter of FasterRisk's own environment
_FASTERRISK_CUTS = 15
_STREED_CUTS, _STREED_CONDITIONS = 11, 170
# The prices of a false alarm against a miss, as shares of the odds of the floor. At the last, every
# leaf that flags its rows keeps the floor by itself.
_STREED_PRICES = (0.25, 0.4, 0.6, 0.8, 1.0)


def conditions(case: Case, cuts: int, most: int | None = None) -> tuple[Bools, Bools]:
    """Return which training rows and which test rows meet each candidate condition.

    The candidates are each category, "is missing", and `cuts` quantiles of each column of numbers.
    With `most`, only so many are kept, those that correlate most with the class.
    """
    table, n_rows = pd.concat([case.X, case.X_test]), len(case.X)
    levels = np.arange(1, cuts + 1) / (cuts + 1)
    met = []
    for name, column in table.items():
        known = case.X[name].dropna()
        if pd.api.types.is_numeric_dtype(column):
            edges = np.unique(np.quantile(known.astype(float), levels, method="lower"))
            met += [column <= edge for edge in edges]
        else:
            met += [column == category for category in sorted(known.unique())]
        met.append(column.isna())
    matrix = np.column_stack(met).astype(bool)
    matrix = matrix[:, matrix[:n_rows].any(axis=0) & ~matrix[:n_rows].all(axis=0)]
    if most is not None:
        training = pd.DataFrame(matrix[:n_rows].astype(float))
        strength = training.corrwith(pd.Series(sought(case), dtype=float)).abs().to_numpy()
        matrix = matrix[:, np.sort(np.argsort(-strength, kind="stable")[:most])]
    return matrix[:n_rows], matrix[n_rows:]


def sought(case: Case) -> Bools:
    """Mark the training rows of the class that has the floor."""
    (label,) = case.floors
    return np.asarray(case.y == label)


def labelled(case: Case, flagged: Bools) -> Array:
    """Return predictions that `judge` takes, from the test rows that get the class sought."""
    (label,) = case.floors
    return np.where(flagged, label, "")


def lowest_cutoff(case: Case, totals: Floats) -> float:
    """Return the lowest total from which the training rows keep the floor, or else infinity."""
    (floor,) = case.floors.values()
    right = sought(case)
    kept = (total for total in np.unique(totals) if right[totals >= total].mean() >= floor)
    return float(next(kept, np.inf))


def fasterrisk(lines: int, whole_pool: bool, case: Case) -> tuple[Array, Record]:
    """Fit its pool of risk scores, and take the first, which has the least logistic loss.

    With `whole_pool`, take the one with the most training recall at the floor.
    It runs in its own environment, since it pins old versions of pandas and scikit-learn.
    """
    training, test = conditions(case, _FASTERRISK_CUTS)
    script = Path(__file__).with_name("small_fasterrisk.py")
    with tempfile.TemporaryDirectory() as folder:
        given, fitted = Path(folder, "given.npz"), Path(folder, "fitted.npz")
        np.savez(given, X=training, y=sought(case), lines=lines)
        subprocess.run([os.environ[FASTERRISK_PYTHON], "-I", script, given, fitted], check=True)
        with np.load(fitted) as result:
            pool, seconds = result["pool"], float(result["seconds"])

    def found(points: Floats) -> int:
        totals = training @ points
        return int(sought(case)[totals >= lowest_cutoff(case, totals)].sum())

    points = max(pool, key=found) if whole_pool else pool[0]
    flagged = test @ points >= lowest_cutoff(case, training @ points)
    return labelled(case, flagged), {"seconds": seconds, "size": int(np.count_nonzero(points))}


def streed(depth: int, case: Case) -> tuple[Array, Record]:
    """Fit pystreed's optimal tree at each price, and keep the most recall that meets the floor."""
    from pystreed import STreeDInstanceCostSensitiveClassifier

    training, test = (
        each.astype(int) for each in conditions(case, _STREED_CUTS, _STREED_CONDITIONS)
    )
    (floor,), right = case.floors.values(), sought(case)
    most_found, flagged = 0, np.zeros(len(test), bool)
    for share in _STREED_PRICES:
        costs = np.column_stack([right, ~right * share * floor / (1 - floor)])
        tree = STreeDInstanceCostSensitiveClassifier(max_depth=depth).fit(training, costs)
        claims = right[tree.predict(training) == 1]
        if claims.sum() > most_found and claims.mean() >= floor:
            most_found, flagged = claims.sum(), tree.predict(test) == 1
    return labelled(case, flagged), {}
