"""Plotting the Pareto frontier of the objective against one bounded rate, or a card's lines."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hspipe.escaping import for_plot
from hspipe.files import replacing
from hspipe.fitting.frontier import LineLimit, Varied
from hspipe.rates.language import Rate, grouping_name
from hspipe.rates.specification import Specification

PlotPoint: TypeAlias = tuple[float, float]  # (rate, objective), such as (precision, accuracy)


def non_dominated(points: Iterable[PlotPoint], signs: PlotPoint = (1, 1)) -> list[PlotPoint]:
    """Return the points that no other equals or beats on both counts, from the worst rate on.

    A sign is -1 for a count on which less is better.
    """
    front: list[PlotPoint] = []
    for point in sorted(points, key=lambda p: (signs[0] * p[0], signs[1] * p[1]), reverse=True):
        if not front or signs[1] * (point[1] - front[-1][1]) > 0:
            front.append(point)
    return front[::-1]


def plot_front(
    axes: Axes, points: Sequence[PlotPoint], *, label: str, colour: str, marker: str = "o",
    signs: PlotPoint = (1, 1),
) -> None:  # fmt: skip
    """Join the non-dominated points, and show the others faintly."""
    if not points:
        return
    axes.plot(*zip(*points, strict=True), marker, color=colour, markersize=4, alpha=0.3)
    front = zip(*non_dominated(points, signs), strict=True)
    axes.plot(*front, f"{marker}-", label=label, color=colour, markersize=5, linewidth=1.3)


def draw_frontier(
    path: str | os.PathLike[str], varied: Varied, spec: Specification | None,
    training: Sequence[tuple[float, PlotPoint]], test: Sequence[tuple[float, PlotPoint]] = (),
    unmet: Sequence[float] = (),
) -> None:  # fmt: skip
    """Save points, each with its bound, as a picture in the format that the suffix names."""
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes, word = figure.subplots(), "cap" if varied.cap else "floor"
    signs = (-1 if varied.cap else 1, spec.sense if spec else 1)
    for rows, label, colour, marker, rise in (
        (training, "training rows", "#0072b2", "o", 6),
        (test, "test rows", "#d55e00", "s", -12),
    ):
        points = [point for _, point in rows]
        plot_front(axes, points, label=label, colour=colour, marker=marker, signs=signs)
        for point in set(points):  # one model often serves several bounds
            served = [f"{bound:g}" for bound, other in sorted(rows) if other == point]
            bounds = ", ".join(served) if len(served) < 3 else f"{served[0]} to {served[-1]}"
            where: dict[str, Any] = {"xytext": (0, rise), "textcoords": "offset points"}
            axes.annotate(bounds, point, ha="center", color=colour, fontsize=8, **where)
    for bound in unmet:
        axes.axvline(bound, color="grey", linestyle="--", linewidth=1)
        where = {"transform": axes.get_xaxis_transform(), "rotation": 90, "ha": "right"}
        axes.text(bound, 0.02, f"{word} {bound:g} not met", color="grey", fontsize=8, **where)
    axes.set_title(f"Each point is labelled with its {word}", fontsize=10)
    if isinstance(varied, LineLimit):
        axes.set_xlabel("Lines")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        axes.set_xlabel(_in_words(varied.rate))
    axes.set_ylabel(_in_words(spec.objective) if spec else "Accuracy")
    axes.margins(0.1)
    axes.grid(alpha=0.3)
    if training or test:
        axes.legend()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)


def _in_words(rate: Rate) -> str:
    words = f"{'gap in ' * rate.gap}{rate.name.replace('_', ' ')}".capitalize()
    words += "" if rate.label is None else f" of class {for_plot(rate.label)}"
    if rate.by is None:
        return words
    by = for_plot(grouping_name(rate.by))
    return f"{words}{' ' if rate.gap else ', in the worst group '}by {by}"
