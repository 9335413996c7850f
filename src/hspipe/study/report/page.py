"""A study's report: one self-contained HTML page, its tables as CSV, and its main figure."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hspipe.escaping import for_csv
from hspipe.files import replacing, write_text
from hspipe.study.report import figures, tables

_FILES = (
    "summary.png", "summary.csv", "share_feasible.csv", "share_best.csv", "objective_ratios.csv",
    "time_ratios.csv", "pareto_summary.csv", "results.csv", "unfinished.csv",
)  # fmt: skip
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 75rem; margin: 2rem auto; padding: 0 1rem; }
p { max-width: 52rem; } h2 { margin-top: 2.5rem; } img { max-width: 100%; }
summary { cursor: pointer; } .table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #ddd; }
th { vertical-align: bottom; } td { white-space: nowrap; }
.words td, .words th { text-align: left; white-space: normal; }
"""


@dataclass
class _Page:
    folder: Path
    parts: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def section(self, title: str, explanation: str) -> None:
        self.parts.append(f"<h2>{escape(title)}</h2>\n<p>{escape(explanation)}</p>")

    def table(
        self, table: pd.DataFrame, *, fold_as: str | None = None, words: bool = False
    ) -> None:
        cells = table.astype(object).map(_cell).rename(columns=lambda name: name.replace("_", " "))
        grid = cells.to_html(index=False, border=0, justify="unset", escape=True)
        block = f'<div class="table{" words" if words else ""}">{grid}</div>'
        if fold_as is not None:
            block = f"<details><summary>{escape(fold_as)}</summary>{block}</details>"
        self.parts.append(block)

    def csv(self, name: str, table: pd.DataFrame) -> None:
        cells = table.astype(object).map(lambda v: for_csv(v) if isinstance(v, str) else v)
        self.files.append(self.folder / name)
        write_text(self.folder / name, cells.to_csv(index=False, lineterminator="\n"))

    def figure(self, figure: Figure, description: str, name: str | None = None) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110)
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        self.parts.append(f'<img alt="{escape(description)}" src="{source}">')
        if name is not None:
            self.files.append(self.folder / name)
            with replacing(self.folder / name) as scratch:
                scratch.write_bytes(picture.getvalue())


def write_report(
    folder: Path, title: str, results: pd.DataFrame, unfinished: pd.DataFrame,
    settings: Mapping[str, object],
) -> list[Path]:  # fmt: skip
    """Write the report of `results.result_table`, and return its files, the page first."""
    page = _Page(folder)
    page.parts.append(
        f"<h1>{escape(title)}</h1>\n<p>The experiments of Zheng, Liu, Wang and Pang, “Solving"
        " Constrained Affine Heaviside Composite Optimization Problems by a Progressive IP"
        " Approach”, on their tables from the UCI Machine Learning Repository and Kaggle. “Default”"
        " is hspipe’s own start and method on the same problems. “Ours” marks this run, under the"
        " settings at the end. “Published” marks the authors’ results, from another machine and"
        " solver, with far longer limits unless the budget is “paper”.</p>"
    )
    if not unfinished.empty:
        page.section(
            f"Unfinished solves: {len(unfinished)}",
            "They are left out of everything below. Running the study again takes them up.",
        )
        page.table(unfinished, fold_as="Which, and why", words=True)
        page.csv("unfinished.csv", unfinished)
    if (results["study"] != "pareto").any():
        _comparisons(page, results)
    if (results["study"] == "pareto").any():
        _pareto(page, results)
    page.section("Results by instance", "The same rows are in results.csv.")
    page.csv("results.csv", results)
    for (study, dataset), rows in results.groupby(["study", "dataset"]):
        shown = rows.drop(columns=["study", "dataset", "depth", "fold"])
        page.table(shown.dropna(axis="columns", how="all"), fold_as=f"{study}: {dataset}")
    page.section("Settings", "docs/study.md explains them.")
    listed = {"setting": list(settings), "value": [str(value) for value in settings.values()]}
    page.table(pd.DataFrame(listed), words=True)
    write_text(
        folder / "report.html",
        f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta name="viewport" content="width=device-width">\n<title>{escape(title)}</title>\n'
        f"<style>{_STYLE}</style>\n" + "\n".join(page.parts) + "\n</html>\n",
    )
    for stale in {folder / name for name in _FILES} - set(page.files):
        stale.unlink(missing_ok=True)
    return [folder / "report.html", *page.files]


def _comparisons(page: _Page, results: pd.DataFrame) -> None:
    summary = tables.summary(results)
    page.section(
        "Summary",
        "The objective is the share of training rows classified rightly with margin 1; a model that"
        " misses a floor counts as 0. Test accuracy counts every model. The paper’s methods are"
        " timed from their common start, and the default with its own. The published seconds of"
        " Full MIP end at its best solution.",
    )
    page.figure(figures.summary_figure(summary), "The summary as bars", "summary.png")
    page.table(summary)
    page.csv("summary.csv", summary)
    for column, explanation in (
        ("feasible", "The share of instances on whose training rows every floor is met."),
        (
            "best",
            "The share of instances on which the method is feasible and none of the paper’s methods"
            " from the same source has a higher objective. Ties count for each.",
        ),
    ):
        page.section(f"Share {column}", explanation)
        shares = tables.shares(results, column)
        page.csv(f"share_{column}.csv", shares)
        for _, rows in shares.groupby("study"):
            wide = rows.pivot(
                index=["study", "method", "source"], columns="dataset", values="share"
            )
            page.table(wide.rename_axis(columns=None).reset_index())
    if not (ratios := tables.objective_ratios(results)).empty:
        page.section(
            "Objective ratios by depth",
            "The share of tree instances by the method’s objective divided by that of Full MIP.",
        )
        page.table(ratios)
        page.csv("objective_ratios.csv", ratios)
    if not (times := tables.time_ratios(results)).empty:
        page.section(
            "Cumulative time ratios",
            "Each curve covers the instances on which the method beats the baseline (scores) or is"
            " no worse (trees); their number is in brackets. Left of 1, the method is the faster."
            " Full MIP is timed to its best solution, as in the published results, so one that"
            " never improves on its start gives a large ratio. A time counts as at least 0.1 s.",
        )
        page.figure(figures.time_figure(times), "Cumulative share against time ratio")
        page.csv("time_ratios.csv", times)


def _pareto(page: _Page, results: pd.DataFrame) -> None:
    page.section(
        "Accuracy against precision",
        "Precision is that of the largest class. Circles are models under a floor, drawn if they"
        " met it in training; a line joins those that no other of the same method beats. Diamonds"
        " and squares have no floor. The tables average accuracy over the models drawn.",
    )
    summary = tables.pareto_summary(results)
    page.csv("pareto_summary.csv", summary)
    points = results[results["study"] == "pareto"]
    for (dataset, depth), rows in points.groupby(["dataset", "depth"]):
        name = f"{dataset}, depth {depth}"
        page.parts.append(f"<h3>{escape(name)}</h3>")
        page.figure(figures.pareto_figure(rows), f"Pareto curves of {name}")
        own = summary[(summary["dataset"] == dataset) & (summary["depth"] == depth)]
        page.table(own.drop(columns=["dataset", "depth"]), fold_as="Means over folds and floors")


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}" if value < 10 else f"{value:,.0f}"
    return str(value)
