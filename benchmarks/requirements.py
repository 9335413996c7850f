"""Requirements of every kind: met on real tables, beside fairlearn, and promised in simulation."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

import hspipe as hs
from benchmarks.field_cases import SPLITS, Case, binary_tables, load, tables
from benchmarks.field_peers import encoder
from benchmarks.jobs import Job, Record, records
from benchmarks.promise import CONFIDENCE, REPETITIONS, TWO_CLASSES, draw
from benchmarks.scale import KINDS
from hspipe.arrays import Array, Floats, Ints

SPECIFICATIONS = ("false_positives", "selection", "precision", "f1", "each_group", "parity")
_GAPS = (0.01, 0.02, 0.05)
_POPULATION = 400_000
_PROMISED = [
    hs.precision(1) >= 0.75,
    hs.recall(1, by="group") >= 0.55,
    hs.gap(hs.selection_rate(1, by="group")) <= 0.15,
]


def jobs() -> list[Job]:
    asks = [
        Job(
            "asks",
            f"asks-{kind}-{table}-{spec}",
            partial(specification_on_table, kind, table, spec),
        )
        for kind in KINDS
        for table in binary_tables()
        for spec in SPECIFICATIONS
    ]
    parity = [
        Job("parity", f"parity-{table}-{split}-{gap}", partial(beside_fairlearn, table, split, gap))
        for table in binary_tables()
        for split in SPLITS
        for gap in _GAPS
        if tables()[table]["group"]
    ]
    promised = [
        Job(f"three-{kind}", f"three-{kind}-{seed}", partial(promise_three, kind, seed))
        for kind in KINDS
        for seed in range(REPETITIONS)
    ]
    advised = [Job("advice", f"advice-{seed}", partial(follow_advice, seed)) for seed in range(150)]
    return asks + parity + promised + advised


def specification_on_table(kind: str, table: str, name: str) -> Record:
    """Fit, and recount with pandas. A table with no group column gets two random groups."""
    case = load(table)
    (label,) = case.floors
    groups = (
        case.X[case.group] if case.group else np.random.default_rng(0).integers(2, size=len(case.y))
    )
    recall, flagged = hs.recall(label), hs.selection_rate(label)
    objective, requirements = {
        "false_positives": (recall, [hs.false_positive_rate(label) <= 0.05]),
        "selection": (recall, [flagged <= 0.1]),
        "precision": (hs.precision(label), [recall >= 0.6]),
        "f1": (hs.f1(label), []),
        "each_group": (hs.precision(label), [hs.recall(label, by="group") >= 0.5]),
        "parity": (hs.f1(label), [hs.gap(hs.selection_rate(label, by="group")) <= 0.02]),
    }[name]
    model = KINDS[kind](maximize=objective, subject_to=requirements, on_infeasible="warn")
    with warnings.catch_warnings(action="ignore"):
        model.fit(case.X, case.y, sensitive_features={"group": groups})
    rows = pd.DataFrame({"own": case.y == label, "flagged": model.predict(case.X) == label})
    rows["group"], slack = np.asarray(groups), 1e-12
    rates = rows.groupby("group").flagged.mean()
    met = {
        "false_positives": rows[~rows.own].flagged.mean() <= 0.05 + slack,
        "selection": rows.flagged.mean() <= 0.1 + slack,
        "precision": rows[rows.own].flagged.mean() >= 0.6 - slack,
        "f1": (rows.own & rows.flagged).any(),
        "each_group": rows[rows.own].groupby("group").flagged.mean().min() >= 0.5 - slack,
        "parity": rates.max() - rates.min() <= 0.02 + slack,
    }[name]
    return {"kind": kind, "met": bool(met), "objective": model.training_.objective}


def beside_fairlearn(table: str, split: int, gap: float) -> Record:
    """Both get the group as a feature. fairlearn's model is random, and is judged by its mean."""
    from fairlearn.reductions import DemographicParity, ExponentiatedGradient

    case = load(table, split)
    (label,), known = case.floors, case.X[case.group].notna().to_numpy()
    X, y = case.X[known], case.y[known]
    ours = hs.ScoreClassifier(subject_to=[hs.gap(hs.selection_rate(label, by=case.group)) <= gap])
    # Its bound is on each group's distance from the overall rate.
    parity, encoding = DemographicParity(difference_bound=gap / 2), encoder(StandardScaler())
    theirs = ExponentiatedGradient(LogisticRegression(max_iter=300), parity)
    with warnings.catch_warnings(action="ignore"):
        ours.fit(X, y)
        theirs.fit(encoding.fit_transform(X), y == label, sensitive_features=X[case.group])
    features = encoding.transform(case.X_test)
    mixed = sum(
        share * theirs.predictors_[at].predict(features) for at, share in theirs.weights_.items()
    )
    chances = {"hspipe": ours.predict(case.X_test) == label, "fairlearn": mixed}
    figures = {name: _parity(case, label, 1.0 * each) for name, each in chances.items()}
    return {
        "table": table,
        "asked": gap,
        **{f"{k}_{name}": v for name in figures for k, v in figures[name].items()},
    }


def _parity(case: Case, label: str, chance: Array) -> dict[str, float]:
    rates = pd.Series(chance).groupby(case.X_test[case.group].to_numpy()).mean()
    accuracy = np.where(case.y_test == label, chance, 1 - chance).mean()
    return {"gap": float(rates.max() - rates.min()), "accuracy": float(accuracy)}


def grouped(rows: int, random: np.random.Generator) -> tuple[Floats, Ints, Ints]:
    """Two Gaussian classes, of which the second is commoner in the second group."""
    group = (random.random(rows) < 0.4) * 1
    y = (random.random(rows) < 0.35 + 0.15 * group) * 1
    X = np.column_stack([TWO_CLASSES[y] + random.normal(size=(rows, 4)), group])
    return X, y, group


def promise_three(kind: str, seed: int, rows: int = 5000) -> Record:
    random = np.random.default_rng([rows, seed])
    X, y, group = grouped(rows, random)
    model: Any = KINDS[kind](maximize=hs.recall(1), subject_to=_PROMISED, confidence=CONFIDENCE)
    try:
        model.set_params(search_effort=0.05, random_state=seed).fit(X, y, sensitive_features=group)
    except hs.FloorsNotMet:
        return {"returned": False, "broken": False}
    X, y, group = grouped(_POPULATION, random)
    flagged = model.predict(X) == 1
    recall = min(flagged[(y == 1) & (group == each)].mean() for each in (0, 1))
    gap = abs(flagged[group == 1].mean() - flagged[group == 0].mean())
    return {
        "returned": True,
        "broken": bool(y[flagged].mean() < 0.75 or recall < 0.55 or gap > 0.15),
    }


def follow_advice(seed: int, rows: int = 900) -> Record:
    """Ask for a floor that is out of reach, and then for the one that the refusal names."""
    X, y = draw(TWO_CLASSES, rows, np.random.default_rng(seed))
    model = hs.ScoreClassifier(confidence=CONFIDENCE, search_effort=0.05, random_state=seed)
    floor = 0.97
    for attempt in range(2):
        try:
            model.set_params(min_precision={1: floor}).fit(X, y)
        except hs.FloorsNotMet as error:
            if not (advice := re.search(r"could be promised is ([\d.]+\d)", str(error))):
                return {"advised": bool(attempt), "worked": False}
            floor = floor if attempt else float(advice[1])
        else:
            return {"advised": bool(attempt), "worked": True, "floor": floor}
    return {"advised": True, "worked": False, "floor": floor}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    def frame(group: str) -> pd.DataFrame:
        return pd.DataFrame(records(out, group).values())

    for kind in KINDS:
        if len(asks := frame("asks")) and len(asks := asks[asks.kind == kind]):
            yield {
                "Check": f"Six specifications met, {kind}",
                "Result": f"{asks.met.sum()} of {len(asks)}",
            }
        if len(runs := frame(f"three-{kind}")):
            result = (
                f"{runs.returned.sum()} returned and {runs.broken.sum()} broken, of {len(runs)}"
            )
            yield {"Check": f"Three requirements promised, {kind}", "Result": result}
    if len(runs := frame("advice")):
        advised = runs[runs.advised]
        yield {
            "Check": "Advised floor promised",
            "Result": f"{advised.worked.sum()} of {len(advised)}",
        }


def parity_rows(out: Path) -> Iterator[dict[str, str]]:
    """Each bound gives a point, averaged over the splits. Ours are interpolated at their gaps."""
    runs, rows = pd.DataFrame(records(out, "parity").values()), {}
    for table, own in runs.groupby("table") if len(runs) else ():
        points = own.groupby("asked").mean(numeric_only=True).sort_values("gap_hspipe")
        ours = np.interp(points.gap_fairlearn, points.gap_hspipe, points.accuracy_hspipe)
        rows[table] = {
            "Test gap, fairlearn": points.gap_fairlearn.mean(),
            "Accuracy, fairlearn": points.accuracy_fairlearn.mean(),
            "Accuracy at that gap, hspipe": ours.mean(),
            "Test gap, hspipe": points.gap_hspipe.mean(),
            "Accuracy, hspipe": points.accuracy_hspipe.mean(),
        }
    if rows:
        rows["Mean"] = pd.DataFrame(rows).mean(axis=1).to_dict()
    for table, figures in rows.items():
        yield {"Table": str(table)} | {name: f"{value:.4f}" for name, value in figures.items()}
