"""A Matplotlib page for drawing text, boxes and shaded cells at fixed positions."""

import textwrap
from pathlib import Path
from typing import IO, Any

from matplotlib import colormaps, font_manager
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle
from matplotlib.textpath import text_to_path

from hspipe.escaping import for_plot

LINE, PAD = 13, 6  # in points, like every length here
_MOST_PIXELS = 30e6


class Canvas:
    """A page measured in points from its top left, which grows to hold what is put on it."""

    def __init__(self) -> None:
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.right = self.bottom = 0.0
        self.top = -3.5 * LINE

    def heading(self, title: str, lines: list[str]) -> None:
        """Write a title, and any lines beneath it, above all else."""
        parts = [part for line in lines for part in textwrap.wrap(line, 100)]
        first = -(2 + len(parts) + bool(parts) / 2) * LINE
        self.write(0, first, title, width=140, weight="bold")
        for at, part in enumerate(parts):
            self.write(0, first + (at + 1.5) * LINE, part, width=400)
        self.top = first - 1.5 * LINE

    def write(self, x: float, y: float, text: object, width: int = 60, **style: Any) -> None:
        self.axes.text(x, y, for_plot(text, width), va="center", **style)
        if "ha" not in style:
            self.right = max(
                self.right, x + text_length(text, width) * (1.15 if "weight" in style else 1)
            )
        self.bottom = max(self.bottom, y + LINE / 2)

    def box(self, x: float, middle: float, width: float, lines: list[str], colour: Any) -> None:
        top = middle - box_height(lines) / 2
        shape = FancyBboxPatch((x, top), width, box_height(lines), "round,pad=0,rounding_size=4")
        shape.set(facecolor=colour, edgecolor="0.4", linewidth=0.8)
        self.axes.add_patch(shape)
        for row, line in enumerate(lines):
            self.write(x + PAD, top + PAD + (row + 0.5) * LINE, line)
        self.bottom = max(self.bottom, top + box_height(lines))

    def figure_cell(
        self, right: float, y: float, size: tuple[float, float], text: object, strength: float
    ) -> None:
        """Write in a shaded cell that ends at `right`: blue for a `strength` above 0, else red."""
        corner, colour = (right - size[0], y - size[1] / 2), colormaps["RdBu"](0.5 + strength)
        self.axes.add_patch(Rectangle(corner, *size, facecolor=colour, edgecolor="w"))
        self.write(right - PAD, y, text, ha="right")

    def paragraphs(self, lines: list[str], **style: Any) -> None:
        self.bottom += LINE * any(lines)
        for part in (part for line in lines for part in textwrap.wrap(line, 100)):
            self.write(0, self.bottom + LINE / 2, part, width=400, **style)

    def save(self, file: Path | IO[bytes], kind: str) -> None:
        left, top = -2 * PAD, self.top
        right, bottom = self.right + 3 * PAD, self.bottom + 2 * PAD
        self.axes.set(xlim=(left, right), ylim=(bottom, top))
        width, height = (right - left) / 72, (bottom - top) / 72
        self.figure.set_size_inches(width, height)
        dpi = min(150, (_MOST_PIXELS / (width * height)) ** 0.5)
        self.figure.savefig(file, format=kind, dpi=dpi)


def text_length(text: object, width: int = 60) -> float:
    font = font_manager.FontProperties()
    return float(text_to_path.get_text_width_height_descent(for_plot(text, width), font, False)[0])


def box_height(lines: list[str]) -> float:
    return len(lines) * LINE + 2 * PAD
