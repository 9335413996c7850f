"""The cross-validated promise beside the exact one, on 3,000 rows of each long real table.

The rest of a table stands for the truth. Both kinds of promise get the same rows.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import hspipe as hs
from benchmarks.field_cases import Case, judge, load
from benchmarks.jobs import Job, Record, records

CONFIDENCE = 0.9
ROWS = 3000
DRAWS = 10
# The tables of two classes that leave at least 1,000 other rows.
TABLES = ("credit", "lending", "churn", "telco", "caravan", "crash", "pension")
PROMISES = {"exact": "Exact", "cross_validated": "Cross-validated"}

_loaded = cache(load)


def jobs() -> list[Job]:
    return [
        Job(f"kinds-{promise}", f"{promise}-{table}-{draw}", partial(measure, promise, table, draw))
        for draw in range(DRAWS)
        for table in TABLES
        for promise in PROMISES
    ]


def drawn(table: str, draw: int) -> Case:
    case = _loaded(table)
    X, y = pd.concat([case.X, case.X_test]), np.concatenate([case.y, case.y_test])
    train, rest = np.split(np.random.default_rng(draw).permutation(len(y)), [ROWS])
    return replace(case, X=X.iloc[train], y=y[train], X_test=X.iloc[rest], y_test=y[rest])


def measure(promise: str, table: str, draw: int) -> Record:
    case, began = drawn(table, draw), time.process_time()
    model = hs.ScorecardClassifier(
        maximize="recall", min_precision=case.floors, confidence=CONFIDENCE, promise=promise,
        time_limit=None, random_state=draw,
    )  # fmt: skip
    with warnings.catch_warnings(action="ignore"):
        try:
            predicted, returned = model.fit(case.X, case.y).predict(case.X_test), True
        except hs.FloorsNotMet:
            predicted, returned = np.full(len(case.y_test), ""), False
    seconds = time.process_time() - began
    return {"table": table, "returned": returned, "seconds": seconds, **judge(case, predicted)}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for promise, title in PROMISES.items():
        runs = pd.DataFrame(records(out, f"kinds-{promise}").values())
        if len(runs):
            broken = runs.shortfall > 0
            yield {
                "Promise": title,
                "Returned a model": f"{runs.returned.sum()} of {len(runs)}",
                "Broke the floor": f"{broken.sum()} ({broken.mean():.1%})",
                "Worst shortfall": f"{runs.shortfall.max():.3f}",
                "Recall, a refusal as 0": f"{runs.recall.mean():.3f}",
                "Median CPU s": f"{runs.seconds.median():.1f}",
            }
