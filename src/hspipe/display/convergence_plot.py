"""Plotting a solve's objective, rates and ε at each iterate."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hspipe.display.plot_data import requirement_label
from hspipe.escaping import for_plot
from hspipe.files import replacing
from hspipe.rates.assessment import FloorCheck

_MOST_RATES = 8


def draw_convergence(
    path: Path, iterates: Sequence[Mapping[str, Any]], checks: Sequence[FloorCheck]
) -> None:
    """Plot the objective, the rates that the first of `checks` bound, and ε."""
    floors = checks[:_MOST_RATES]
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
        top.plot(*zip(*missed, strict=True), "x", color="tab:red", label="requirements missed")
    top.set_ylabel("objective")
    top.legend()
    for axes in middle:
        lines = []
        for check in floors:
            values = [each["details"].get("/".join(check.path)) for each in iterates]
            lines += axes.plot(steps, values, ".-")
            axes.axhline(check.floor, color=lines[-1].get_color(), linestyle=":")
        axes.legend(lines, [for_plot(requirement_label(check)) for check in floors], fontsize=8)
        axes.set_ylabel("rate, and its bound")
    bottom.step(steps, series("epsilon"), where="pre")
    bottom.set(yscale="log", ylabel="ε", xlabel="iterate")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
