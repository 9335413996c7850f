"""The results so far, as Markdown tables."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from benchmarks import (
    amounts,
    cards,
    field,
    field_promise,
    general,
    probabilities,
    promise_kinds,
    promise_units,
    reading,
    real_rows,
    requirements,
    retune,
    review,
    scenarios,
    small,
)
from benchmarks.instances import sample
from benchmarks.jobs import records

_ROUNDING = 0.0005  # the published objectives have three decimals
_TITLES = {
    "paper": "hspipe, the paper's bound",
    "seed-1": "The same with seed 1",
    "seed-2": "The same with seed 2",
    "auto": 'hspipe, norm_bound="auto"',
    "logistic": "Logistic regression, tuned offsets",
    "cart": "CART",
    "obliquetree": "obliquetree",
    "full_mip": "Full MIP on HiGHS",
    "idsa_pip": "IDSA-PIP on HiGHS, the paper's settings",
}


def summary(out: Path, published: Path | None) -> str:
    best = None
    if published is not None:
        best = pd.read_csv(published / "published.csv").groupby("instance")["objective"].max()
    tables = {
        "General problems": general.summary_rows(out),
        "General problems in all": general.total_rows(out),
        "More effort": general.effort_rows(out),
        "Chance constraints at confidence 0.9": scenarios.summary_rows(out),
        "From the paper's starts": _from_afar(out, best),
        "Real tables": field.summary_rows(out),
        "Scorecards": cards.summary_rows(out),
        "Small models": small.summary_rows(out),
        "Probabilities": probabilities.summary_rows(out),
        "Real tables at confidence 0.9": field_promise.summary_rows(out),
        "Subjects, sampling and time at confidence 0.9": real_rows.summary_rows(out),
        "The paper's instances": _instances(out, best),
        "The same time budget, on a sample": _same_budget(out),
        "The paper's instances at confidence 0.9": _certified(out),
        "Simulation": _simulation(out),
        "Subjects, weights and amounts": promise_units.summary_rows(out),
        "Exact and cross-validated promises": promise_kinds.summary_rows(out),
        "Beside MAPIE": _beside_mapie(out),
        "Review": review.summary_rows(out),
        "Retuning": retune.summary_rows(out),
        "Requirements": requirements.summary_rows(out),
        "Beside fairlearn": requirements.parity_rows(out),
        "Bad money in a queue": amounts.summary_rows(out),
        "Scale": _scale(out),
        "Stopping": _stopping(out),
        "Reading": reading.summary_rows(out),
        "Refusing a large file": reading.refusal_rows(out),
    }
    filled = ((title, pd.DataFrame(rows)) for title, rows in tables.items())
    return "\n".join(f"## {title}\n\n{_markdown(table)}\n" for title, table in filled if len(table))


def _frame(out: Path, group: str, pattern: str = "*") -> pd.DataFrame:
    return pd.DataFrame.from_dict(records(out, group, pattern), orient="index")


def _row(family: str, title: str, runs: pd.DataFrame, best: pd.Series | None) -> dict[str, str]:
    row = {"Family": family, "Method": title, "Feasible": f"{runs.feasible.sum()} of {len(runs)}"}
    if "objective" in runs:
        objective = runs.objective.where(runs.feasible, 0.0)
        row["Mean objective"] = f"{objective.mean():.4f}"
        if best is not None:
            row["At or above published"] = str((objective >= best[runs.index] - _ROUNDING).sum())
    if "test_accuracy" in runs:
        row["Test accuracy"] = f"{runs.test_accuracy.mean():.4f}"
        row["Floors held on test"] = str(runs.held_on_test.sum())
    return {**row, "Median s": f"{runs.seconds.median():.2g}", "Max s": f"{runs.seconds.max():.3g}"}


def _instances(out: Path, best: pd.Series | None) -> Iterator[dict[str, str]]:
    for family in ("score", "tree"):
        for group in ("paper", "seed-1", "seed-2", "auto", "logistic", "cart", "obliquetree"):
            runs = _frame(out, group, f"{family}-*")
            if group == "auto":  # under another bound, objectives do not compare
                runs = runs.drop(columns="objective", errors="ignore")
            if len(runs):
                yield _row(family, _TITLES[group], runs, best)
            if len(runs) and group == "paper":
                starts = runs.filter(like="start_").rename(
                    columns=lambda name: name[len("start_") :]
                )
                yield _row(family, "its start alone", starts, best)


def _from_afar(out: Path, best: pd.Series | None) -> Iterator[dict[str, str]]:
    for family in ("score", "tree"):
        if len(runs := _frame(out, "afar", f"{family}-*")):
            yield {
                "Family": family,
                "Start feasible": f"{runs.start_feasible.sum()} of {len(runs)}",
                "Feasible": f"{runs.feasible.sum()} of {len(runs)}",
                "Mean objective": f"{(runs.objective * runs.feasible).mean():.4f}",
                "Best published": ""
                if best is None
                else f"{best[runs.index].fillna(0).mean():.4f}",
                "Median s": f"{runs.seconds.median():.1f}",
                "Max s": f"{runs.seconds.max():.1f}",
            }


def _same_budget(out: Path) -> Iterator[dict[str, str]]:
    for family in ("score", "tree"):
        for group in ("paper", "idsa_pip", "full_mip"):
            runs = _frame(out, group, f"{family}-*").filter([i.name for i in sample()], axis=0)
            if len(runs):
                yield _row(family, _TITLES[group], runs, None)


def _certified(out: Path) -> Iterator[dict[str, str]]:
    for family in ("score", "tree"):
        runs, plain = (_frame(out, group, f"{family}-*") for group in ("certified", "auto"))
        if len(runs) and len(plain):
            kept = runs[runs.feasible]
            plain, held = plain.reindex(kept.index), kept.held_on_test
            yield {
                "Family": family,
                "Certified": f"{len(kept)} of {len(runs)}",
                "Of those, held on test": f"{held.sum()} ({held.mean():.0%})",
                "The same without confidence": str(plain.held_on_test.sum()),
                "Test accuracy": f"{kept.test_accuracy.mean():.4f}",
                "Without confidence": f"{plain.test_accuracy.mean():.4f}",
            }


def _simulation(out: Path) -> Iterator[dict[str, str]]:
    for folder in sorted(out.glob("simulation-*")):
        runs, (_, kind, rows) = _frame(out, folder.name), folder.name.split("-")
        yield {
            "Family": kind,
            "Rows": rows,
            "Repetitions": str(len(runs)),
            "Returned a model": f"{runs.returned.mean():.1%}",
            "Returned one that breaks a floor": f"{runs.broken.mean():.1%}",
            "Accuracy": f"{runs.get('accuracy', pd.Series()).mean():.3f}",
        }


def _beside_mapie(out: Path) -> Iterator[dict[str, str]]:
    for folder in sorted(out.glob("mapie-*")):
        runs = _frame(out, folder.name)
        yield {
            "Floor": folder.name.split("-")[1],
            "Repetitions": str(len(runs)),
            "Recall, hspipe": f"{runs.hspipe.mean():.3f}",
            "Recall, MAPIE": f"{runs.mapie.mean():.3f}",
        }


def _scale(out: Path) -> Iterator[dict[str, str]]:
    for name, run in records(out, "scale").items():
        kind, rows, _ = name.split("-")
        yield {
            "Family": kind,
            "Rows": f"{int(rows):,}",
            "Floors met": "yes" if run["feasible"] else "no",
            "Seconds": f"{run['seconds']:.1f}",
            "Peak MB": f"{run['megabytes']:.0f}",
        }


def _stopping(out: Path) -> Iterator[dict[str, str]]:
    for group, reason in (("time_limit", "time_limit"), ("ctrl_c", "interrupted")):
        runs = _frame(out, group)
        if len(runs):
            stopped = runs[runs.stop_reason == reason]
            late = (runs.seconds - runs.allowed).max()
            yield {
                "Stopped by": group,
                "Runs stopped": str(len(stopped)),
                "Latest, s": f"{late:.2f}",
            }


def _markdown(table: pd.DataFrame) -> str:
    cells = table.fillna("")
    return tabulate(cells, "keys", "github", showindex=False, disable_numparse=True)
