"""The most recall at a precision floor, on real tables, beside the usual peers."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

import hspipe as hs
from benchmarks import field_peers
from benchmarks.field_cases import SPLITS, Case, judge, load, tables
from benchmarks.jobs import Job, Record, records

# A learner returns its way to predict, and any figures of its own.
Learner = Callable[[Case], tuple[Any, Record]]


def _planes(kind: Any, case: Case) -> tuple[Any, Record]:
    model = kind(maximize="recall", min_precision=case.floors, on_infeasible="warn")
    model.fit(case.X, case.y)
    weights = int(np.count_nonzero(model.rule_.weights))
    return model.predict, {"size": weights, "feasible": model.floors_met_}


def _card(case: Case) -> tuple[Any, Record]:
    model = hs.ScorecardClassifier(
        maximize="recall", min_precision=case.floors, on_infeasible="warn"
    ).fit(case.X, case.y)
    figures = {"size": model.n_entries_, "pairs": model.n_pairs_, "feasible": model.floors_met_}
    return model.predict, figures


class _Timed(Pipeline):
    """Adds up the time that all its copies take."""

    spent: ClassVar[list[float]] = []

    def fit(self, X: Any, y: Any) -> Any:
        return self._timed(super().fit, X, y)

    def predict_proba(self, X: Any) -> Any:
        return self._timed(super().predict_proba, X)

    def _timed(self, method: Callable[..., Any], *arguments: Any) -> Any:
        began, result = time.perf_counter(), method(*arguments)
        self.spent.append(time.perf_counter() - began)
        return result


def _constrained(case: Case) -> tuple[Any, Record]:
    model = hs.ConstrainedClassifier(
        _Timed(field_peers.boosting(case).steps), maximize="recall", min_precision=case.floors,
        on_infeasible="warn",
    )  # fmt: skip
    _Timed.spent.clear()
    began = time.perf_counter()
    model.fit(case.X, case.y)
    added = time.perf_counter() - began - sum(_Timed.spent)
    return model.predict, {"added_seconds": added, "feasible": model.floors_met_}


def _peer(make: Any, case: Case) -> tuple[Any, Record]:
    return field_peers.with_offsets(make(case), case), {}


LEARNERS: dict[str, tuple[str, Learner]] = {
    "lightgbm": ("LightGBM, tuned offsets", partial(_peer, field_peers.boosting)),
    "constrained": ("LightGBM in `ConstrainedClassifier`", _constrained),
    "logistic": ("Logistic regression, tuned offsets", partial(_peer, field_peers.logistic)),
    "scorecard": ("`ScorecardClassifier`", _card),
    "score": ("`ScoreClassifier`", partial(_planes, hs.ScoreClassifier)),
    "tree": ("`TreeClassifier`", partial(_planes, hs.TreeClassifier)),
}


def jobs() -> list[Job]:
    return [
        Job(
            f"field-{learner}",
            f"{learner}-{table}-{split}",
            partial(measure, learner, table, split),
        )
        for split in SPLITS
        for table in tables()
        for learner in LEARNERS
    ]


def measure(learner: str, table: str, split: int) -> Record:
    case = load(table, split)
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        predict, figures = LEARNERS[learner][1](case)
        seconds = time.perf_counter() - began
        return {"seconds": seconds, **figures, **judge(case, predict(case.X_test))}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for learner, (title, _) in LEARNERS.items():
        runs = pd.DataFrame(records(out, f"field-{learner}").values())
        if len(runs):
            yield {
                "Model": title,
                "Cases": str(len(runs)),
                "Test recall": f"{runs.recall.mean():.3f}",
                "Shortfall": f"{runs.shortfall.mean():.3f}",
                "Floors held on test": f"{runs.held.sum():.0f}",
                "Median size": f"{runs['size'].median():.0f}" if "size" in runs else "",
                "Most pairs": f"{runs.pairs.max()}" if "pairs" in runs else "",
                "Median s": f"{runs.seconds.median():.1f}",
                "Most s added to the fits": f"{runs.added_seconds.max():.1f}"
                if "added_seconds" in runs
                else "",
            }
