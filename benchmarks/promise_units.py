"""Promises on subjects, sampling weights and amounts, from known distributions.

Each repetition takes its turn among the families, and among the requirements of its case.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from benchmarks.jobs import Job, Record, records
from benchmarks.scale import KINDS

CONFIDENCE = 0.9
REPETITIONS = 200
FEATURES = ["a", "b", "c"]
FAMILIES = {
    **{name: partial(kind, search_effort=0.02) for name, kind in KINDS.items()},
    "wrapper": partial(hs.ConstrainedClassifier, LogisticRegression()),
}


def subjects(count: int, random: np.random.Generator) -> pd.DataFrame:
    """A subject has 8 rows on average, and some have over 40. Its rows have one label, and nearly
    the same features. Larger subjects are harder to tell apart."""
    sizes, y = random.geometric(1 / 8, count), random.integers(2, size=count)
    centres = (y * (1.4 - 0.1 * np.log(sizes)))[:, None] + random.normal(size=(count, 3))
    subject = np.repeat(np.arange(count), sizes)
    X = centres[subject] + 0.2 * random.normal(size=(len(subject), 3))
    return _table(X, y[subject], subject=subject, group=subject % 2)


def sampled(count: int, random: np.random.Generator) -> pd.DataFrame:
    """One row in ten of class 0 is kept, and weighted back. Class 1 is 9% of the population."""
    y = random.integers(2, size=count)
    X = 1.3 * y[:, None] + random.normal(size=(count, 3))
    return _table(X, y, weight=np.where(y, 1, 10), group=np.arange(count) % 2)


def amounts(count: int, random: np.random.Generator) -> pd.DataFrame:
    """Amounts are Pareto with index 1.8, so their variance is infinite. Large ones are harder."""
    y, amount = random.integers(2, size=count), 1 + random.pareto(1.8, count)
    X = (y * (1.1 + 0.3 / amount))[:, None] + random.normal(size=(count, 3))
    return _table(X, y, weight=100 * amount, group=np.arange(count) % 2)


def _table(X: np.ndarray, y: np.ndarray, **others: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(X, columns=FEATURES).assign(y=y, **others)


class Case(NamedTuple):
    title: str
    draw: Callable[[int, np.random.Generator], pd.DataFrame]
    units: int
    asked: list[dict[str, Any]]  # each objective pushes against its requirement


def _asked(floor: float, cap: float, weight: str | None) -> list[dict[str, Any]]:
    recall, alarms = (
        partial(rate, 1, weight=weight) for rate in (hs.recall, hs.false_positive_rate)
    )
    return [
        {"maximize": recall(), "subject_to": [hs.precision(1, weight=weight) >= floor]},
        {"minimize": alarms(), "subject_to": [recall() >= 0.7]},
        {"maximize": recall(), "subject_to": [alarms() <= cap]},
        {"minimize": alarms(), "subject_to": [recall(by="group") >= 0.6]},
    ]


CASES = {
    "subjects": Case(
        "Unequal subjects", subjects, 1500, [*_asked(0.8, 0.2, None), {"min_precision": {1: 0.86}}]
    ),
    "weights": Case("Sampling weights", sampled, 3000, _asked(0.5, 0.05, "weight")),
    "amounts": Case("Heavy-tailed amounts", amounts, 3000, _asked(0.8, 0.2, "weight")),
}


def jobs() -> list[Job]:
    return [
        Job(f"units-{name}", f"{name}-{seed}", partial(simulate, name, seed))
        for seed in range(REPETITIONS)
        for name in CASES
    ]


def simulate(name: str, seed: int, promise: str = "exact") -> Record:
    case, family = CASES[name], list(FAMILIES)[seed % len(FAMILIES)]
    asked = seed // len(FAMILIES) % len(case.asked)
    rows = case.draw(case.units, np.random.default_rng([1, seed]))
    model = FAMILIES[family](
        confidence=CONFIDENCE, promise=promise, time_limit=None, random_state=seed,
        **case.asked[asked],
    )  # fmt: skip
    record = {"family": family, "asked": asked, "returned": False, "broken": False}
    try:
        with warnings.catch_warnings(action="ignore"):
            model.fit(rows[FEATURES], rows.y, sensitive_features=rows, groups=rows.get("subject"))
    except hs.FloorsNotMet:
        return record
    slack = true_slack(model, _population(name))
    return record | {"returned": True, "broken": slack < 0, "slack": slack}


def true_slack(model: Any, rows: pd.DataFrame) -> float:
    """Return by how much the one requirement holds in its worst group, with no weight capped."""
    (asked,) = model.subject_to or [hs.precision(1) >= model.min_precision[1]]
    rows, rate = rows.assign(flagged=model.predict(rows[FEATURES]) == 1), asked.rate
    among = {"precision": rows.flagged, "recall": rows.y == 1, "false_positive_rate": rows.y == 0}
    rows = rows[among[rate.name]]
    hit = rows.y == 1 if rate.name == "precision" else rows.flagged
    weight = rows.get("weight", pd.Series(1, rows.index))
    groups = rows.group * (rate.by is not None)
    values = (weight * hit).groupby(groups).sum() / weight.groupby(groups).sum()
    return float(asked.bound - values.max() if asked.cap else values.min() - asked.bound)


@cache
def _population(name: str) -> pd.DataFrame:
    return CASES[name].draw(50_000 if name == "subjects" else 400_000, np.random.default_rng(0))


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for name, case in CASES.items():
        runs = pd.DataFrame(records(out, f"units-{name}").values())
        if len(runs):
            yield {
                "Case": case.title,
                "Repetitions": str(len(runs)),
                "Returned a model": f"{runs.returned.mean():.1%}",
                "Returned one that breaks its bound": f"{runs.broken.mean():.1%}",
                "Median slack": f"{runs.get('slack', pd.Series()).median():.3f}",
            }
