"""How well a scorecard ranks and how good its probabilities are, beside what lenders use.

optbinning is in no extra, because its OR-Tools would hold back protobuf. Install it by name.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss, roc_auc_score

import hspipe as hs
from benchmarks import field_peers
from benchmarks.field_cases import SPLITS, Case, binary_tables, load
from benchmarks.jobs import Job, Record, records

# A learner returns a fitted model with `predict_proba`, and any figures of its own.
Learner = Callable[[Case], tuple[Any, Record]]

RESTRICTED = {"min_band": 0.05, "max_pairs": 0, "max_lines": 40}


def _card(case: Case, **controls: Any) -> tuple[Any, Record]:
    model = hs.ScorecardClassifier(
        maximize="recall", min_precision=case.floors, on_infeasible="warn", **controls
    ).fit(case.X, case.y)
    return model, {"lines": model.rule_.lines}


def _lightgbm(case: Case) -> tuple[Any, Record]:
    model = field_peers.boosting(case)
    field_peers.with_offsets(model, case)  # a card's fit includes its threshold too
    return model, {}


def _boosting_machine(case: Case) -> tuple[Any, Record]:
    from interpret.glassbox import ExplainableBoostingClassifier

    model = ExplainableBoostingClassifier(outer_bags=4, n_jobs=1, random_state=0)
    model.fit(case.X, case.y)
    return model, {"lines": sum(int(np.count_nonzero(term)) for term in model.term_scores_)}


def _optbinning(case: Case) -> tuple[Any, Record]:
    from optbinning import BinningProcess, Scorecard
    from sklearn.linear_model import LogisticRegression

    text = list(case.X.select_dtypes(exclude="number"))
    binning = BinningProcess(list(case.X), categorical_variables=text)
    model = Scorecard(binning, LogisticRegression(max_iter=300))
    model.fit(case.X, np.unique(case.y, return_inverse=True)[1])
    return model, {"lines": int((model.table("detailed").Count > 0).sum())}


LEARNERS: dict[str, tuple[str, Learner]] = {
    "default": ("`ScorecardClassifier`", _card),
    "restricted": ("The same, restricted", partial(_card, **RESTRICTED)),
    "lightgbm": ("LightGBM, with its threshold", _lightgbm),
    "ebm": ("Explainable boosting machine", _boosting_machine),
    "optbinning": ("optbinning", _optbinning),
}


def jobs() -> list[Job]:
    return [
        Job(
            f"cards-{learner}",
            f"{learner}-{table}-{split}",
            partial(measure, learner, table, split),
        )
        for split in SPLITS
        for table in binary_tables()
        for learner in LEARNERS
    ]


def measure(learner: str, table: str, split: int) -> Record:
    case = load(table, split)
    with warnings.catch_warnings(action="ignore"):
        began = time.process_time()
        model, figures = LEARNERS[learner][1](case)
        seconds = time.process_time() - began
        chances = model.predict_proba(case.X_test)[:, 1]
    is_second = case.y_test == np.unique(case.y)[1]
    scores = {"log_loss": log_loss(is_second, chances), "auc": roc_auc_score(is_second, chances)}
    return {"seconds": seconds, **figures, **scores}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for learner, (title, _) in LEARNERS.items():
        runs = pd.DataFrame(records(out, f"cards-{learner}").values())
        if len(runs):
            yield {
                "Model": title,
                "Cases": str(len(runs)),
                "Log loss": f"{runs.log_loss.mean():.4f}",
                "AUC": f"{runs.auc.mean():.4f}",
                "Median lines": f"{runs.lines.median():,.0f}" if "lines" in runs else "",
                "Median s": f"{runs.seconds.median():.2f}",
            }
