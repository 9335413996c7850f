"""The figures of a study's report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hspipe.display.frontier_plot import plot_front
from hspipe.study.report.results import DEFAULT, FULL_MIP, OURS, PUBLISHED

# A model keeps its colour with and without a floor; the marker tells them apart.
_STYLES = {
    FULL_MIP: ("#555555", "o"),
    "PIP": ("#009e73", "o"),
    "ISA-PIP": ("#cc79a7", "o"),
    "IDSA-PIP": ("#d55e00", "o"),
    DEFAULT: ("#0072b2", "o"),
    "C-Default": ("#0072b2", "o"),
    "U-Default": ("#0072b2", "D"),
    "C-PIP": ("#d55e00", "o"),
    "U-PIP": ("#d55e00", "D"),
    "FlowOCT": ("#009e73", "o"),
    "BendersOCT": ("#009e73", "D"),
    "C-BinOCT": ("#cc79a7", "o"),
    "U-BinOCT": ("#cc79a7", "D"),
    "CART": ("#000000", "s"),
}
_SOURCE_COLOURS = {OURS: "#0072b2", PUBLISHED: "#b0b0b0"}
_SOURCE_LINES = {OURS: "-", PUBLISHED: ":"}
_HEADLINES = {
    "share_feasible": ("Floors met", "{:.0%}"),
    "mean_objective": ("Mean objective (0 if a floor is missed)", "{:.3f}"),
    "mean_test_accuracy": ("Mean test accuracy", "{:.3f}"),
    "median_seconds": ("Median seconds (log scale)", "{:,.1f}"),
}


def summary_figure(summary: pd.DataFrame, budgets: str) -> Figure:
    """Draw a row of bar charts for each study, under a line that gives the time budgets."""
    studies = list(summary.groupby("study"))
    heights = [rows["method"].nunique() for _, rows in studies]
    figure = Figure(figsize=(12, 0.5 * sum(heights) + 1.2), layout="constrained")
    figure.suptitle(budgets, fontsize=10)
    grid = figure.subplots(
        len(studies), 4, sharex="col", sharey="row", squeeze=False, height_ratios=heights
    )
    for panels, (study, rows) in zip(grid, studies, strict=True):
        for axes, (column, (_, pattern)) in zip(panels, _HEADLINES.items(), strict=True):
            _bars(axes, rows, column, pattern)
        panels[0].invert_yaxis()
        panels[0].set_ylabel(f"{study} instances ({rows['instances'].max()})")
    for axes, (title, _) in zip(grid[0], _HEADLINES.values(), strict=True):
        axes.set_title(title, fontsize=10)
        axes.set_xlim(0, 1.2)
    grid[0, -1].set_xlim(0.01, 30 * max(summary["median_seconds"].max(), 1))
    grid[0, -1].set_xscale("log")
    if summary["source"].nunique() > 1:
        handles = [
            Line2D([], [], color=colour, linewidth=8, label=source)
            for source, colour in _SOURCE_COLOURS.items()
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def time_figure(ratios: pd.DataFrame) -> Figure:
    """Draw the cumulative share of instances against the time ratio, for each comparison."""
    panels = list(ratios.groupby(["study", "baseline", "depth"], dropna=False))
    columns, rows_of_panels = min(len(panels), 3), -(-len(panels) // 3)
    figure = Figure(figsize=(4 * columns, 3.2 * rows_of_panels), layout="constrained")
    for number, (_, rows) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows_of_panels, columns, number)
        for (method, source), curve in rows.groupby(["method", "source"], observed=True):
            axes.ecdf(
                curve["time_ratio"], color=_STYLES[str(method)][0],
                linestyle=_SOURCE_LINES[str(source)], label=f"{method}, {source} ({len(curve)})",
            )  # fmt: skip
        study, baseline, depth = rows[["study", "baseline", "depth"]].iloc[0]
        axes.set_title(study if pd.isna(depth) else f"{study}, depth {depth}", fontsize=10)
        axes.set(xscale="log", xlabel=f"Time over that of {baseline}", ylabel="Cumulative share")
        axes.axvline(1, color="black", linewidth=0.5)
        axes.set_xlim(min(rows["time_ratio"].min(), 0.1) / 2, 2 * max(rows["time_ratio"].max(), 10))
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.legend(fontsize=7)
    return figure


def pareto_figure(points: pd.DataFrame) -> Figure:
    """Draw one data set and depth: a row for each fold, with training rows beside test rows."""
    folds, sources = sorted(set(points["fold"])), sorted(set(points["source"]))
    views = [(part, source) for part in ("train", "test") for source in sources]
    figure = Figure(figsize=(12, 2.9 * len(folds) + 0.5), layout="constrained")
    grid = figure.subplots(len(folds), len(views), sharex=True, sharey=True, squeeze=False)
    legend = {}
    for panels, fold in zip(grid, folds, strict=True):
        for axes, (part, source) in zip(panels, views, strict=True):
            rows = points[(points["fold"] == fold) & (points["source"] == source)]
            for method, own in rows[rows["feasible"]].groupby("method", observed=True):
                pairs = own[[f"{part}_precision", f"{part}_accuracy"]].dropna().to_numpy()
                colour, marker = _STYLES[str(method)]
                front = [(precision, accuracy) for precision, accuracy in pairs]
                plot_front(axes, front, label=str(method), colour=colour, marker=marker)
            legend.update({line.get_label(): line for line in axes.get_legend_handles_labels()[0]})
            rows_name = "training rows" if part == "train" else "test rows"
            axes.set_title(f"Fold {fold}, {rows_name}, {source}", fontsize=10)
            axes.set(xlabel="Precision", ylabel="Accuracy")
            axes.label_outer()
            axes.grid(alpha=0.3)
    if legend:
        figure.legend(
            handles=legend.values(), loc="outside lower center", ncols=9, frameon=False, fontsize=9
        )
    return figure


def _bars(axes: Axes, rows: pd.DataFrame, column: str, pattern: str) -> None:
    methods, sources = list(rows["method"].unique()), sorted(set(rows["source"]))
    height = 0.8 / len(sources)
    for index, source in enumerate(sources):
        own = rows[rows["source"] == source]
        places = np.array([methods.index(method) for method in own["method"]])
        shared = own["method"].isin(rows.loc[rows["source"] != source, "method"]).to_numpy()
        shift = shared * height * (index - 0.5)
        bars = axes.barh(places + shift, own[column], height, color=_SOURCE_COLOURS[source])
        axes.bar_label(bars, fmt=pattern, padding=3, fontsize=8)
    axes.set_yticks(range(len(methods)), methods)
    axes.tick_params(axis="both", which="both", bottom=False, left=False, labelbottom=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
