"""python -m benchmarks.monitoring: false alarms in 52 weekly looks, and how soon a fall is caught.

A sound model's precision is exactly its floor, which is the hardest case. Every look goes through
`hs.evaluate` with its defaults.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate

import hspipe as hs

YEARS, WEEKS, WEEKLY = 200, 52, 200  # the last is of predictions
FALL, CAUGHT_WITHIN, SOUND_WEEKS = 0.1, 1000, 26
PANEL = 2000  # subjects, who come back all year
# A look within so many standard errors of the floor is skipped for speed. An alarm needs about 3.
NEAR = 1.5
CASES = {
    "All rows so far": {},
    "Each week alone": {},
    "With times": {"times": "week"},
    "By amount": {},
    "With subjects": {"groups": "who"},
}


def fitted(floor: float, weight: str | None) -> Any:
    X = pd.DataFrame({"x": np.arange(200) % 2})
    model = hs.ScorecardClassifier(subject_to=[hs.precision(1, weight=weight) >= floor])
    return model.fit(X, X["x"], sensitive_features={"amount": np.ones(200)})


def predictions(case: str, precisions: Any, random: np.random.Generator) -> pd.DataFrame:
    """Draw rows that all get class 1. Half of a subject's rows share one draw of the outcome."""
    count = len(precisions)
    draws, who = random.random(count), np.arange(count)
    if case == "With subjects":
        who = random.integers(PANEL, size=count)
        draws = np.where(random.random(count) < 0.5, random.random(PANEL)[who], draws)
    amount = random.lognormal(0, 1, count) if case == "By amount" else 1.0
    table = {"x": 1, "y": (draws < precisions) * 1, "who": who, "amount": amount}
    return pd.DataFrame(table | {"week": np.arange(count) // WEEKLY})


def looks(case: str, year: pd.DataFrame, floor: float) -> Iterator[pd.DataFrame]:
    if case == "With times":  # the last look repeats the tests of all earlier ones
        yield year
        return
    excess, who = ((year["y"] - floor) * year["amount"]).to_numpy(), year["who"].to_numpy()
    for end in range(WEEKLY, len(year) + 1, WEEKLY):
        rows = slice(end - WEEKLY if case == "Each week alone" else 0, end)
        sums = np.bincount(who[rows], excess[rows])
        if sums.sum() < -NEAR * np.sqrt(sums @ sums):
            yield year[rows]


def shares(case: str, floor: float) -> tuple[float, float]:
    model, random = (
        fitted(floor, "amount" if case == "By amount" else None),
        np.random.default_rng(0),
    )

    def is_broken(rows: pd.DataFrame) -> bool:
        return hs.evaluate(model, rows, "y", **CASES[case]).broken

    years = (predictions(case, np.full(WEEKS * WEEKLY, floor), random) for _ in range(YEARS))
    alarms = np.mean([any(map(is_broken, looks(case, year, floor))) for year in years])
    before = SOUND_WEEKS * WEEKLY * (case == "With times")
    fallen = np.repeat([floor, floor - FALL], [before, CAUGHT_WITHIN])
    return alarms, np.mean([is_broken(predictions(case, fallen, random)) for _ in range(YEARS)])


def main() -> None:
    header = ["Looks", "Floor", "Years with a false alarm", "Falls caught"]
    rows = [[case, floor, *shares(case, floor)] for case in CASES for floor in (0.9, 0.5)]
    print(tabulate(rows, header, "github", floatfmt=("", "g", ".1%", ".1%")))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # of the column that never varies
        main()
