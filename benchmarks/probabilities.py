"""How well each family's probabilities are calibrated on the test rows of real tables."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

import hspipe as hs
from benchmarks import field_peers
from benchmarks.field_cases import Case, binary_tables, load
from benchmarks.jobs import Job, Record, records

SCALE = {"points": 600, "odds": 50, "double": 20}


def _ours(kind: Any, case: Case) -> Any:
    return kind(maximize="recall", min_precision=case.floors, on_infeasible="warn")


def _wrapped(case: Case) -> Any:
    return _ours(partial(hs.ConstrainedClassifier, field_peers.boosting(case)), case)


MODELS: dict[str, tuple[str, Callable[[Case], Any]]] = {
    "card": ("`ScorecardClassifier`", partial(_ours, hs.ScorecardClassifier)),
    "scaled": (
        "The same, on a scale",
        partial(_ours, partial(hs.ScorecardClassifier, scale=SCALE)),
    ),
    "score": ("`ScoreClassifier`", partial(_ours, hs.ScoreClassifier)),
    "tree": ("`TreeClassifier`", partial(_ours, hs.TreeClassifier)),
    "wrapped": ("LightGBM in `ConstrainedClassifier`", _wrapped),
    "lightgbm": ("LightGBM alone", field_peers.boosting),
}


def jobs() -> list[Job]:
    return [
        Job(f"probabilities-{name}", f"{name}-{table}", partial(measure, name, table))
        for table in binary_tables()
        for name in MODELS
    ]


def measure(name: str, table: str) -> Record:
    case = load(table, 0)
    with warnings.catch_warnings(action="ignore"):
        found = MODELS[name][1](case).fit(case.X, case.y).predict_proba(case.X_test)[:, 1]
    is_second = case.y_test == np.unique(case.y)[1]
    refitted = LogisticRegression(C=1e6).fit(logit(found.clip(1e-9, 1 - 1e-9))[:, None], is_second)
    return {
        "log_loss": log_loss(is_second, found),
        "auc": roc_auc_score(is_second, found),
        "slope": float(refitted.coef_[0, 0]),
    }


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for name, (title, _) in MODELS.items():
        runs = pd.DataFrame(records(out, f"probabilities-{name}").values())
        if len(runs):
            least, median, most = runs.slope.quantile([0, 0.5, 1])
            yield {
                "Model": title,
                "Cases": str(len(runs)),
                "Log loss": f"{runs.log_loss.mean():.4f}",
                "AUC": f"{runs.auc.mean():.4f}",
                "Calibration slope": f"{median:.2f} ({least:.2f} to {most:.2f})",
            }
