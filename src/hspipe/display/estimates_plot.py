"""Plotting a problem's objective and constraints on the training and test scenarios."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from hspipe.escaping import for_plot
from hspipe.files import replacing
from hspipe.modelling.estimates import Estimate
from hspipe.modelling.fold_results import ProblemFoldResult

_MOST_PANELS = 12
_TRAINING, _TEST = "#d55e00", "#0072b2"


def draw_estimates(path: Path, rows: Sequence[ProblemFoldResult]) -> None:
    """Give each figure a panel with its own axis, and each fold a line in it."""
    by_label: dict[str, dict[str, Estimate]] = {}
    for row in rows:
        for each in row.estimates:
            by_label.setdefault(each.label, {})[row.name] = each
    panels = list(by_label.items())[:_MOST_PANELS]
    height = 0.5 + len(panels) * (0.8 + 0.22 * len(rows))
    figure = Figure(figsize=(7, height), layout="constrained")
    legend = {}
    for axes, (label, folds) in zip(
        figure.subplots(len(panels), squeeze=False).flat, panels, strict=True
    ):
        for at, each in enumerate(folds.values()):
            if each.bound is not None:
                legend["bound"] = axes.axvline(each.bound, color="black", linestyle=":")
            (legend["training"],) = axes.plot(
                each.train, at, "D", color=_TRAINING, fillstyle="none"
            )
            if each.test is not None:
                (legend["test, with 95% interval"],) = axes.plot(each.test, at, "o", color=_TEST)
            if each.interval is not None:
                axes.plot(each.interval, [at, at], color=_TEST)
        axes.set_yticks(range(len(folds)), list(folds))
        axes.set_ylim(len(folds) - 0.5, -0.5)
        axes.set_title(for_plot(label), loc="left", fontsize=10)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
