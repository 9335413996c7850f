"""How a solve went, iterate by iterate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hspipe.escaping import for_plot
from hspipe.files import replacing


def draw_convergence(
    path: Path, iterates: Sequence[Mapping[str, Any]], floors: Mapping[str, float]
) -> None:
    """Plot the objective, the precision of each class in `floors`, and ε."""
    figure = Figure(figsize=(7, 6.5 if floors else 4.5))
    figure.subplots_adjust(left=0.12, right=0.97, top=0.97, bottom=0.1, hspace=0.12)
    heights = (2, 2, 1) if floors else (2, 1)
    top, *middle, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    steps = [iterate["index"] for iterate in iterates]

    def series(name: str) -> list[float]:
        return [iterate[name] for iterate in iterates]

    top.plot(steps, series("objective"), ".-", label="true")
    top.plot(steps, series("surrogate_objective"), "--", label="surrogate")
    if missed := [(each["index"], each["objective"]) for each in iterates if each["violation"]]:
        top.plot(*zip(*missed, strict=True), "x", color="tab:red", label="floors not met")
    top.set_ylabel("objective")
    top.legend()
    for axes in middle:
        lines = []
        for label, floor in floors.items():
            values = [each["details"].get(f"precision/{label}") for each in iterates]
            lines += axes.plot(steps, values, ".-")
            axes.axhline(floor, color=lines[-1].get_color(), linestyle=":")
        axes.legend(lines, [f"{for_plot(label)} (floor {at:g})" for label, at in floors.items()])
        axes.set_ylabel("precision")
    bottom.step(steps, series("epsilon"), where="pre")
    bottom.set(yscale="log", ylabel="ε", xlabel="iterate")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
