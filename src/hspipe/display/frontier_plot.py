"""Accuracy against one class's precision, with the points that no other beats joined up."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hspipe.escaping import for_plot
from hspipe.files import replacing

PlotPoint: TypeAlias = tuple[float, float]  # (precision, accuracy)


def non_dominated(points: Iterable[PlotPoint]) -> list[PlotPoint]:
    """Return, by rising precision, the points that no other equals or beats on both counts."""
    front: list[PlotPoint] = []
    for point in sorted(points, reverse=True):
        if not front or point[1] > front[-1][1]:
            front.append(point)
    return front[::-1]


def plot_front(
    axes: Axes, points: Sequence[PlotPoint], *, label: str, colour: str, marker: str = "o"
) -> None:
    """Join the non-dominated points, and show the others faintly."""
    if not points:
        return
    axes.plot(*zip(*points, strict=True), marker, color=colour, markersize=4, alpha=0.3)
    front = zip(*non_dominated(points), strict=True)
    axes.plot(*front, f"{marker}-", label=label, color=colour, markersize=5, linewidth=1.3)


def draw_frontier(
    path: str | os.PathLike[str],
    target_class: object,
    training: Sequence[PlotPoint],
    test: Sequence[PlotPoint] = (),
    unmet_floors: Sequence[float] = (),
) -> None:
    """Save the frontier of `target_class` as a picture, in the format that the suffix names."""
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    plot_front(axes, training, label="training rows", colour="#0072b2")
    plot_front(axes, test, label="test rows", colour="#d55e00", marker="s")
    for index, floor in enumerate(unmet_floors):
        label = "floor not met" if index == 0 else None
        axes.axvline(floor, color="grey", linestyle="--", linewidth=1, label=label)
    axes.set_xlabel(f"Precision of class {for_plot(target_class)}")
    axes.set_ylabel("Accuracy")
    axes.grid(alpha=0.3)
    if training or test or unmet_floors:
        axes.legend()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)
