"""The most bad money in a queue of a tenth of the loans, beside LightGBM's ranking of them."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hspipe as hs
from benchmarks import field_peers
from benchmarks.field_cases import Case, load
from benchmarks.jobs import Job, Record, records
from hspipe.arrays import Bools

TABLE, AMOUNT, LABEL, QUEUE = "lending", "funded_amnt", "bad", 0.1
SPLITS = range(10)


def _own(make: Callable[..., Any], weight: str | None, case: Case) -> Bools:
    asked = {
        "maximize": hs.recall(LABEL, weight=weight),
        "subject_to": [hs.selection_rate(LABEL) <= QUEUE],
    }
    return make(**asked).fit(case.X, case.y).predict(case.X_test) == LABEL


def _wrapper(case: Case) -> Bools:
    return _own(partial(hs.ConstrainedClassifier, field_peers.boosting(case)), AMOUNT, case)


def _boosting(by_amount: bool, case: Case) -> Bools:
    """It fills the queue exactly, since it ranks the test rows themselves."""
    model = field_peers.boosting(case).fit(case.X, case.y)
    merits = model.predict_proba(case.X_test)[:, list(model.classes_).index(LABEL)]
    merits = merits * case.X_test[AMOUNT].to_numpy() if by_amount else merits
    return merits > np.quantile(merits, 1 - QUEUE)


LEARNERS = {
    "scorecard": ("`ScorecardClassifier`", partial(_own, hs.ScorecardClassifier, AMOUNT)),
    "unweighted": ("The same without `weight=`", partial(_own, hs.ScorecardClassifier, None)),
    "score": ("`ScoreClassifier`", partial(_own, hs.ScoreClassifier, AMOUNT)),
    "tree": ("`TreeClassifier`", partial(_own, hs.TreeClassifier, AMOUNT)),
    "wrapper": ("`ConstrainedClassifier` over LightGBM", _wrapper),
    "product": ("LightGBM's probability times the amount", partial(_boosting, True)),
    "probability": ("LightGBM's probability", partial(_boosting, False)),
}


def jobs() -> list[Job]:
    return [
        Job(f"amounts-{learner}", f"amounts-{learner}-{split}", partial(measure, learner, split))
        for learner in LEARNERS
        for split in SPLITS
    ]


def measure(learner: str, split: int) -> Record:
    case, began = load(TABLE, split), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        queued = LEARNERS[learner][1](case)
    money = case.X_test[AMOUNT].to_numpy() * (case.y_test == LABEL)
    return {
        "caught": float(money[queued].sum() / money.sum()),
        "queue": float(queued.mean()),
        "seconds": time.process_time() - began,
    }


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for learner, (title, _) in LEARNERS.items():
        runs = pd.DataFrame(records(out, f"amounts-{learner}").values())
        if len(runs):
            yield {
                "Model": title,
                "Splits": str(len(runs)),
                "Bad money caught": f"{runs.caught.mean():.3f}",
                "Share of test rows queued": f"{runs.queue.mean():.3f}",
                "Median s": f"{runs.seconds.median():.1f}",
            }
