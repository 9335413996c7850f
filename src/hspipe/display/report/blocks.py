"""What a report is made of. All text is plain: only the template writes markup, and escapes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

Tone: TypeAlias = Literal["", "good", "bad", "muted", "strong"]
Point: TypeAlias = tuple[float, float]

_FIGURES_ACROSS = 10  # that a printed page has room for


@dataclass(frozen=True)
class Text:
    """A paragraph, or a table's cell."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Items:
    lines: Sequence[str]


@dataclass(frozen=True)
class Listing:
    lines: Sequence[str]  # whose spaces matter


@dataclass(frozen=True)
class Picture:
    source: str  # a data: address
    width: int
    description: str


Cell: TypeAlias = str | Text


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    words: int = 1  # the leading columns, which hold words; the others hold figures

    def parts(self) -> list["Table"]:
        """Cut a wide table into even parts, each of which repeats the leading columns."""
        words, figures = self.words, len(self.headers) - self.words
        if figures <= _FIGURES_ACROSS:
            return [self]
        step = math.ceil(figures / math.ceil(figures / _FIGURES_ACROSS))
        return [
            Table(
                [*self.headers[:words], *self.headers[at : at + step]],
                [[*row[:words], *row[at : at + step]] for row in self.rows],
                self.caption,
                words,
            )
            for at in range(words, words + figures, step)
        ]


class Series(NamedTuple):
    name: str
    points: Sequence[Point]
    style: Literal["line", "dotted_line", "dot", "reference"] = "line"


@dataclass(frozen=True)
class Chart:
    """Rates against rates, with both axes from 0 to `top`."""

    caption: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    top: float = 1.0


@dataclass(frozen=True)
class Grid:
    """Small tables or charts, side by side."""

    blocks: Sequence[Table | Chart]


Block: TypeAlias = Text | Heading | Items | Listing | Picture | Table | Chart | Grid


def figure(value: float | None, style: str = ".3f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, style)
