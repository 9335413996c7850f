"""A fitted model as a picture: a shaded table of weights, or a tree that grows to the right."""

from __future__ import annotations

import os
import textwrap
import warnings
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle
from matplotlib.textpath import text_to_path

from hspipe.classifiers.model import FittedModel
from hspipe.display.model_text import floor_line, leaf_note, promise_lines, title
from hspipe.errors import InputError
from hspipe.escaping import for_plot
from hspipe.families.outline import Leaf, Node, WeightRow, WeightTable
from hspipe.files import replacing

_FORMATS = (".png", ".svg", ".pdf")
_OTHER_SCRIPTS = (
    "Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS",
    "WenQuanYi Zen Hei", "Droid Sans Fallback",
)  # fmt: skip
_MOST_FEATURES, _MOST_TERMS, _MOST_PIXELS = 30, 8, 30e6
_FONT, _LINE, _PAD, _GAP = 9, 13, 6, 44  # in points, like every length here


def draw(model: FittedModel, path: str | os.PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file, by the ending of `path`."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"A picture's name must end in .png, .svg or .pdf, not {Path(path).name}.")
    with replacing(path) as scratch:
        render(model, scratch, Path(path).suffix.lower().removeprefix("."))


def render(model: FittedModel, file: Path | IO[bytes], kind: str) -> float:
    """Write the picture in the format `kind`, and return its width in points."""
    installed = font_manager.fontManager.get_font_names()
    fonts = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]
    style: Any = {"font.family": fonts, "font.size": _FONT, "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sheet, outline = _Canvas(), model.outline
        sheet.write(0, -2 * _LINE, title(model, outline), width=140, weight="bold")
        if isinstance(outline.body, WeightTable):
            _draw_table(sheet, outline.body)
        else:
            _draw_tree(sheet, outline.body, model)
        sheet.paragraphs([outline.decision], weight="bold")
        sheet.paragraphs([outline.rounding], color="0.35")
        _draw_results(sheet, model)
        sheet.save(file, kind)
    if any("missing from" in str(warning.message) for warning in caught):
        warnings.warn("No installed font has all the characters of the names.", stacklevel=2)
    return 72 * sheet.figure.get_figwidth()


class _Canvas:
    """A page measured in points from its top left, which grows to hold what is put on it."""

    def __init__(self) -> None:
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.right = self.bottom = 0.0

    def write(self, x: float, y: float, text: object, width: int = 60, **style: Any) -> None:
        self.axes.text(x, y, for_plot(text, width), va="center", **style)
        if "ha" not in style:
            self.right = max(
                self.right, x + _length(text, width) * (1.15 if "weight" in style else 1)
            )
        self.bottom = max(self.bottom, y + _LINE / 2)

    def box(self, x: float, middle: float, width: float, lines: list[str], colour: Any) -> None:
        top = middle - _height(lines) / 2
        shape = FancyBboxPatch((x, top), width, _height(lines), "round,pad=0,rounding_size=4")
        shape.set(facecolor=colour, edgecolor="0.4", linewidth=0.8)
        self.axes.add_patch(shape)
        for row, line in enumerate(lines):
            self.write(x + _PAD, top + _PAD + (row + 0.5) * _LINE, line)
        self.bottom = max(self.bottom, top + _height(lines))

    def paragraphs(self, lines: list[str], **style: Any) -> None:
        self.bottom += _LINE * any(lines)
        for part in (part for line in lines for part in textwrap.wrap(line, 100)):
            self.write(0, self.bottom + _LINE / 2, part, width=400, **style)

    def save(self, file: Path | IO[bytes], kind: str) -> None:
        left, top = -2 * _PAD, -3.5 * _LINE
        right, bottom = self.right + 3 * _PAD, self.bottom + 2 * _PAD
        self.axes.set(xlim=(left, right), ylim=(bottom, top))
        width, height = (right - left) / 72, (bottom - top) / 72
        self.figure.set_size_inches(width, height)
        dpi = min(150, (_MOST_PIXELS / (width * height)) ** 0.5)
        self.figure.savefig(file, format=kind, dpi=dpi)


def _length(text: object, width: int = 60) -> float:
    font = font_manager.FontProperties()
    return float(text_to_path.get_text_width_height_descent(for_plot(text, width), font, False)[0])


def _height(lines: list[str]) -> float:
    return len(lines) * _LINE + 2 * _PAD


def _draw_table(sheet: _Canvas, table: WeightTable) -> None:
    ranked = sorted(table.rows, key=lambda row: -max(map(abs, row.pulls)))
    rows, strongest = ranked[:_MOST_FEATURES], max(map(abs, ranked[0].pulls)) if ranked else 0.0
    if table.constants:
        rows.append(WeightRow("(constant)", table.constants, (0.0,) * len(table.constants)))
    step, x = _LINE + _PAD, max((_length(row.name) for row in rows), default=0) + 2 * _PAD
    for at, row in enumerate(rows, start=1):
        sheet.write(0, at * step, row.name)
    for column, heading in enumerate(table.headings):
        widest = max((_length(row.weights[column]) for row in rows), default=0)
        width = max(_length(heading, 40) * 1.15, widest, 64) + 2 * _PAD
        sheet.write(x + width - _PAD, 0, heading, width=40, ha="right", weight="bold")
        for at, row in enumerate(rows, start=1):
            colour = matplotlib.colormaps["RdBu"](0.5 + 0.27 * row.pulls[column] / (strongest or 1))
            corner = (x, (at - 0.5) * step)
            sheet.axes.add_patch(Rectangle(corner, width, step, facecolor=colour, edgecolor="w"))
            sheet.write(x + width - _PAD, at * step, row.weights[column], ha="right")
        x += width
    sheet.right = max(sheet.right, x)
    key = ["Blue favours the class and red counts against it, per standard deviation."]
    if (hidden := len(ranked) - _MOST_FEATURES) > 0:
        key.append(f"Weaker features are left out here ({hidden:,}); the text has them all.")
    sheet.paragraphs(key, color="0.35")


def _lines(node: Node) -> list[str]:
    if isinstance(node, Leaf):
        return [str(node.label), *([] if node.counts is None else [leaf_note(node.counts)])]
    lines = list(node.terms[:_MOST_TERMS])
    if len(node.terms) > _MOST_TERMS:
        lines[-1] = f"… and {len(node.terms) - _MOST_TERMS + 1} more terms (see the text)"
    return [*lines, *filter(None, [node.comparison])]


def _draw_tree(sheet: _Canvas, root: Node, model: FittedModel) -> None:
    palette = matplotlib.colormaps["Set3"]
    colours = {label: palette(code % 12) for code, label in enumerate(model.classes.tolist())}

    def span(node: Node) -> float:
        below = 0 if isinstance(node, Leaf) else span(node.yes) + span(node.no)
        return max(_height(_lines(node)) + 2 * _PAD, below)

    def place(node: Node, x: float, top: float, room: float) -> float:
        """Draw a node in the middle of its strip of the page, and return that height."""
        lines, middle = _lines(node), top + room / 2
        width = max(map(_length, lines)) + 2.5 * _PAD
        sheet.box(x, middle, width, lines, colours[node.label] if isinstance(node, Leaf) else "w")
        if isinstance(node, Leaf):
            return middle
        edge, stretch = x + width, room / (span(node.yes) + span(node.no))
        for answer, child in (("yes", node.yes), ("no", node.no)):
            y = place(child, edge + _GAP, top, span(child) * stretch)
            xs = [edge, edge + _GAP / 4, edge + _GAP / 4, edge + _GAP]
            sheet.axes.plot(xs, [middle, middle, y, y], color="0.4", linewidth=0.8)
            sheet.write(edge + _GAP * 0.62, y - _PAD, answer, ha="center", color="0.35")
            top += span(child) * stretch
        return middle

    place(root, 0, 0, span(root))


def _draw_results(sheet: _Canvas, model: FittedModel) -> None:
    training = model.training
    lines = [f"On {training.rows:,} training rows: accuracy {training.accuracy:.3f}"]
    sheet.paragraphs([*lines, *map(floor_line, training.floors), *promise_lines(model)])
