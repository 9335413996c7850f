"""Normalizing the text of cells and column names, and quoting them in messages."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

# These are missing in any column. Words like "None" and "Na" can be categories, so they are not.
MISSING = frozenset(
    {"", "?", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null", r"\N"}
)
UNNAMED = "Unnamed: "  # as pandas names such a column, so that its frames match a model
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_NAME_MARKS = re.compile(r"^(?:# |[cmi]?[CDST]#|[cmi]#)(?=.)")  # as NumPy and Orange write headers
_WHOLE_DECIMAL = re.compile(r"(-?\d+)[.,]0+")


def as_text(cell: object) -> str:
    """Return a cell as tidy text: "" if it is missing, and a whole number with no ".0"."""
    if not isinstance(cell, str):
        if cell is None or cell is pd.NA or cell is pd.NaT:
            return ""
        if isinstance(cell, float | np.floating):
            return "" if np.isnan(cell) else str(cell).removesuffix(".0")
        cell = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return " ".join(cell.split())


def name_key(name: object) -> str:
    """Return what is the same in all spellings of a column's name."""
    text = _NAME_MARKS.sub("", _unquoted(as_text(name)))
    return " ".join(text.casefold().replace("_", " ").split())


def value_key(text: str) -> str:
    """Return what is the same in all spellings of a class or category. "01" and "1" differ."""
    text = _unquoted(text)
    whole = _WHOLE_DECIMAL.fullmatch(text)
    return whole[1] if whole else text.casefold()


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] == "'" else text


def matching_names(name: object, names: Sequence[object]) -> list[int]:
    """Return the positions of `name`: as it is spelt if it occurs so, or else loosely."""
    for key in (as_text, name_key):
        wanted = key(name)
        if found := [position for position, other in enumerate(names) if key(other) == wanted]:
            return found
    return []


def quoted(values: Collection[object], most: int = 5) -> str:
    """Return the first few values, shortened and in quotes, for a message."""
    texts = [str(value) for value, _ in zip(values, range(most), strict=False)]
    shown = ", ".join(repr(text if len(text) <= 60 else f"{text[:57]}...") for text in texts)
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed_rows(rows: Sequence[object]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]}"
    return f"{len(rows):,} rows ({', '.join(map(str, rows[:5]))}{', ...' * (len(rows) > 5)})"
