"""Drawing a fitted model, as a table of weights, a scorecard or a tree, to a file or HTML."""

import base64
import html
import io
import os
import warnings
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib import font_manager

from hspipe.display.canvas import LINE, PAD, Canvas, box_height, text_length
from hspipe.display.card_picture import draw_card, draw_probabilities
from hspipe.display.decision_text import override_lines, review_lines
from hspipe.display.model_text import (
    describe,
    leaf_note,
    short_results,
    title,
)
from hspipe.errors import InputError
from hspipe.families.view import Leaf, Node, PrintedCard, View, WeightRow, WeightTable
from hspipe.files import replacing
from hspipe.fitting.model import FittedModel

_FORMATS = (".png", ".svg", ".pdf")
_OTHER_SCRIPTS = (
    "Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS",
    "WenQuanYi Zen Hei", "Droid Sans Fallback",
)  # fmt: skip
_MOST_FEATURES, _MOST_TERMS = 30, 8
_REVIEW_COLOUR = "0.9"  # of a leaf whose outcome is no class
_PIXELS_PER_POINT = 96 / 72
_FONT, _GAP = 9, 44  # in points


def draw(model: FittedModel, path: str | os.PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file, by the ending of `path`."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"A picture's name must end in .png, .svg or .pdf, not {Path(path).name}.")
    with replacing(path) as scratch:
        _render(model, scratch, Path(path).suffix.lower().removeprefix("."))


def as_html(model: FittedModel) -> str:
    """Return what a notebook shows: the picture, and the model's whole text beneath it."""
    source, width = embedded(model)
    return (
        f'<div><img src="{source}" width="{width}" alt="The fitted model"><details>'
        f"<summary>As text</summary><pre>{html.escape(describe(model))}</pre></details></div>"
    )


def embedded(model: FittedModel, rule_only: bool = False) -> tuple[str, int]:
    """Return the picture as a data: address, and its width in pixels."""
    picture = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # a name that no font has is still in the text
        width = round(_render(model, picture, "png", rule_only) * _PIXELS_PER_POINT)
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}", width


def _render(
    model: FittedModel, file: Path | IO[bytes], kind: str, rule_only: bool = False
) -> float:
    """Write the picture in the format `kind`, and return its width in points."""
    installed = font_manager.fontManager.get_font_names()
    fonts = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]
    style: Any = {"font.family": fonts, "font.size": _FONT, "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        canvas, view = Canvas(), model.view
        if isinstance(view.body, WeightTable):
            _draw_table(canvas, view.body)
        elif isinstance(view.body, PrintedCard):
            draw_card(canvas, view.body)
        else:
            _draw_tree(canvas, view.body, model)
        if not rule_only:
            _write_around(canvas, model, view)
        canvas.save(file, kind)
    if any("missing from" in str(warning.message) for warning in caught):
        warnings.warn("No installed font has all the characters of the names.", stacklevel=2)
    return 72 * canvas.figure.get_figwidth()


def _write_around(canvas: Canvas, model: FittedModel, view: View) -> None:
    canvas.heading(title(model, view), override_lines(model))
    canvas.paragraphs([view.decision, *review_lines(model, view)], weight="bold")
    if view.probabilities is not None:
        draw_probabilities(canvas, view.probabilities)
    canvas.paragraphs([view.rounding], color="0.35")
    canvas.paragraphs(short_results(model))


def _draw_table(canvas: Canvas, table: WeightTable) -> None:
    ranked = sorted(table.rows, key=lambda row: -max(map(abs, row.pulls)))
    rows, strongest = ranked[:_MOST_FEATURES], max(map(abs, ranked[0].pulls)) if ranked else 0.0
    if table.constants:
        rows.append(WeightRow("(constant)", table.constants, (0.0,) * len(table.constants)))
    step, x = LINE + PAD, max((text_length(row.name) for row in rows), default=0) + 2 * PAD
    for at, row in enumerate(rows, start=1):
        canvas.write(0, at * step, row.name)
    for column, heading in enumerate(table.headings):
        widest = max((text_length(row.weights[column]) for row in rows), default=0)
        width = max(text_length(heading, 40) * 1.15, widest, 64) + 2 * PAD
        canvas.write(x + width - PAD, 0, heading, width=40, ha="right", weight="bold")
        for at, row in enumerate(rows, start=1):
            strength = 0.27 * row.pulls[column] / (strongest or 1)
            canvas.figure_cell(x + width, at * step, (width, step), row.weights[column], strength)
        x += width
    canvas.right = max(canvas.right, x)
    key = ["Blue favours the class and red counts against it, per standard deviation."]
    if (hidden := len(ranked) - _MOST_FEATURES) > 0:
        key.append(f"Weaker features are left out here ({hidden:,}); the text has them all.")
    canvas.paragraphs(key, color="0.35")


def _lines(node: Node) -> list[str]:
    if isinstance(node, Leaf):
        return [str(node.label), *([] if node.counts is None else [leaf_note(node.counts)])]
    lines = list(node.terms[:_MOST_TERMS])
    if len(node.terms) > _MOST_TERMS:
        lines[-1] = f"… and {len(node.terms) - _MOST_TERMS + 1} more terms (see the text)"
    return [*lines, *filter(None, [node.comparison])]


def _draw_tree(canvas: Canvas, root: Node, model: FittedModel) -> None:
    palette = matplotlib.colormaps["Set3"]
    colours = {label: palette(code % 12) for code, label in enumerate(model.classes.tolist())}

    def span(node: Node) -> float:
        below = 0 if isinstance(node, Leaf) else span(node.yes) + span(node.no)
        return max(box_height(_lines(node)) + 2 * PAD, below)

    def place(node: Node, x: float, top: float, room: float) -> float:
        """Draw a node in the middle of its strip of the page, and return that height."""
        lines, middle = _lines(node), top + room / 2
        width = max(map(text_length, lines)) + 2.5 * PAD
        colour = colours.get(node.label, _REVIEW_COLOUR) if isinstance(node, Leaf) else "w"
        canvas.box(x, middle, width, lines, colour)
        if isinstance(node, Leaf):
            return middle
        edge, stretch = x + width, room / (span(node.yes) + span(node.no))
        for answer, child in (("yes", node.yes), ("no", node.no)):
            y = place(child, edge + _GAP, top, span(child) * stretch)
            xs = [edge, edge + _GAP / 4, edge + _GAP / 4, edge + _GAP]
            canvas.axes.plot(xs, [middle, middle, y, y], color="0.4", linewidth=0.8)
            canvas.write(edge + _GAP * 0.62, y - PAD, answer, ha="center", color="0.35")
            top += span(child) * stretch
        return middle

    place(root, 0, 0, span(root))
