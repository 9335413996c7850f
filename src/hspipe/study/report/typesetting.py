"""Writing tables of our figures, each beside the published one, as Markdown and as LaTeX."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "’": "'", "[": "{[}", "]": "{]}"}
_PREAMBLE = r"""\documentclass{article}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\tabcolsep}{4pt}
\begin{document}"""


class Entry(NamedTuple):
    text: str
    is_best: bool = False


class Cell(NamedTuple):
    ours: Entry | None
    published: Entry | None


class Row(NamedTuple):
    labels: Sequence[str]
    cells: Sequence[Cell]
    block: object = None  # a rule divides rows of different blocks


@dataclass(frozen=True)
class Layout:
    caption: str
    labels: Sequence[str]  # the headings of the columns that name a row
    columns: Sequence[tuple[str, str]]  # of figures: any heading over several, and its own
    rows: Sequence[Row]


def as_markdown(title: str, note: str, tables: Sequence[Layout]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_|<>&\[]", r"\\\g<0>", " ".join(text.split()))

    lines = [f"# {escaped(title)}", "", escaped(note)]
    for table in tables:
        headings = [*table.labels, *(", ".join(filter(None, each)) for each in table.columns)]
        alignment = ["---"] * len(table.labels) + ["---:"] * len(table.columns)
        rows = [map(escaped, headings), alignment, *_texts(table, escaped, "**%s**")]
        lines += ["", f"## {escaped(table.caption)}", ""]
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"


def as_latex(title: str, note: str, tables: Sequence[Layout]) -> str:
    """Return a whole document. Each table needs only booktabs and longtable."""
    lines = [
        _PREAMBLE,
        rf"\section*{{{_for_latex(title)}}}",
        _for_latex(note),
        "",
        r"\footnotesize",
    ]
    for table in tables:
        alignment = "l" * len(table.labels) + "r" * len(table.columns)
        head = [r"\toprule", *_latex_headings(table), r"\midrule"]
        lines += ["", rf"\begin{{longtable}}{{{alignment}}}"]
        lines += [rf"\caption{{{_for_latex(table.caption)}}} \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead"]
        for at, cells in enumerate(_texts(table, _for_latex, r"\textbf{%s}")):
            lines += [r"\midrule"] * (at > 0 and table.rows[at].block != table.rows[at - 1].block)
            lines.append(_latex_row(cells))
        lines += [r"\bottomrule", r"\end{longtable}"]
    return "\n".join([*lines, "", r"\end{document}"]) + "\n"


def _texts(table: Layout, escaped: Callable[[str], str], bold: str) -> Iterator[list[str]]:
    """Give each row's cells. A label that repeats the one above, as do all before it, is blank."""

    def shown(entry: Entry | None) -> str:
        if entry is None:
            return "-"
        return (bold if entry.is_best else "%s") % escaped(entry.text)

    above: Sequence[str] = ()
    for labels, cells, _ in table.rows:
        own = [
            "" if labels[: at + 1] == above[: at + 1] else escaped(label)
            for at, label in enumerate(labels)
        ]
        own += [shown(ours) + (f" ({shown(theirs)})" if theirs else "") for ours, theirs in cells]
        above = labels
        yield own


def _latex_headings(table: Layout) -> Iterator[str]:
    spans, rules, first = [""] * len(table.labels), "", len(table.labels) + 1
    for heading, columns in groupby(heading for heading, _ in table.columns):
        width = len(list(columns))
        spans.append(rf"\multicolumn{{{width}}}{{c}}{{{_for_latex(heading)}}}")
        rules += rf"\cmidrule(lr){{{first}-{first + width - 1}}}" * bool(heading)
        first += width
    if rules:
        yield from (_latex_row(spans), rules)
    yield _latex_row([*map(_for_latex, [*table.labels, *(own for _, own in table.columns)])])


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _for_latex(text: str) -> str:
    special = r"[\\~^<>|’\[\]&%$#_{}]"
    return re.sub(special, lambda found: _LATEX.get(found[0], rf"\{found[0]}"), text)
