"""Accuracy against one class's precision, with the points that no other beats joined up."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hspipe.files import replacing

Point: TypeAlias = tuple[float, float]  # (precision, accuracy)


def non_dominated(points: Iterable[Point]) -> list[Point]:
    """Return, by rising precision, the points that no other equals or beats on both counts."""
    front: list[Point] = []
    for point in sorted(points, reverse=True):
        if not front or point[1] > front[-1][1]:
            front.append(point)
    return front[::-1]


def plot_front(
    axes: Axes, points: Sequence[Point], *, label: str, colour: str, marker: str = "o",
    hollow: bool = False,
) -> None:  # fmt: skip
    """Join the non-dominated points, and show the others faintly."""
    if not points:
        return
    face = "none" if hollow else colour
    axes.scatter(
        *zip(*points, strict=True), s=14, marker=marker, edgecolors=colour, facecolors=face,
        alpha=0.35,
    )  # fmt: skip
    axes.plot(
        *zip(*non_dominated(points), strict=True), label=label, color=colour, marker=marker,
        markersize=5, markerfacecolor=face, linestyle=":" if hollow else "-", linewidth=1.3,
    )  # fmt: skip


def draw_frontier(
    path: str | os.PathLike[str],
    target_class: object,
    training: Sequence[Point],
    test: Sequence[Point] = (),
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
    # A class name with dollar signs is text, not mathematics.
    axes.set_xlabel(f"Precision of class {target_class}", parse_math=False)
    axes.set_ylabel("Accuracy")
    axes.grid(alpha=0.3)
    if training or test or unmet_floors:
        axes.legend()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)
