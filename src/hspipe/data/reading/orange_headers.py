"""Reading the column types that the Orange toolkit writes into a table's header."""

import re
from collections.abc import Sequence

from hspipe.data.reading import column_types
from hspipe.data.reading.cells import as_text
from hspipe.data.reading.grid import Row
from hspipe.data.reading.number_syntax import is_number_or_missing
from hspipe.data.reading.schema import Schema

_TYPES = {
    **dict.fromkeys(["c", "continuous", "numeric"], column_types.NUMBER),
    **dict.fromkeys(["d", "discrete", "categorical"], column_types.VERBATIM),
    **dict.fromkeys(["s", "string", "text"], column_types.IDENTIFIERS),
    **dict.fromkeys(["t", "time"], column_types.DATES),
}
_UNUSED = {"m", "meta", "i", "ignore", "w", "weight"}
_FLAGS = {"c", "class", *_UNUSED}
_UNMISTAKABLE = {"continuous", "discrete", "categorical", "class", "meta"}
_PREFIXED = re.compile(r"(?=[^#])([cmi]?)([CDST]?)#(.+)")


def type_rows(
    header: Row, below: Sequence[Row], delimiter: str | None, expected: Schema
) -> tuple[int, list[str]]:
    """Return how many rows under the header give types and flags, and each column's kind."""
    if len(below) < 2 or below[0].number != header.number + 1:
        return 0, []
    width = len(header.cells)
    has_flags = below[1].number == header.number + 2
    types = _padded(below[0], width)
    flags = [set(cell.split()) for cell in _padded(below[1], width)] if has_flags else []
    if not all(word in _FLAGS or "=" in word for words in flags for word in words):
        flags, has_flags = [], False
        if not all(len(cell) > 1 and cell in _TYPES for cell in types):
            return 0, []
    # A list of values stands for "discrete".
    if not all(not cell or cell in _TYPES or " " in cell for cell in types):
        return 0, []
    words = [*(cell for cell in types if cell in _TYPES), *set().union(*flags) & _FLAGS]
    found = [_TYPES.get(cell, column_types.VERBATIM if cell else "") for cell in types]
    # Letters, and words such as "text", could be data, so they must be borne out.
    likely = delimiter == "\t" and words and not (flags and all(flags))
    likely = likely and expected.match_score(header.cells, types) < len(below[0].filled)
    if not (likely or _UNMISTAKABLE.intersection(words)):
        return 0, []
    data = [_padded(row, width) for row in below[1 + has_flags :]]
    for at, cell in enumerate(types):
        if cell == "c" and data and not any(is_number_or_missing(row[at]) for row in data):
            return 0, []
    for at, column_flags in enumerate(flags):
        if column_flags & _UNUSED:
            found[at] = column_types.UNUSED
    return 1 + has_flags, found


def prefixed_names(header: Row) -> tuple[list[object], list[str]]:
    """Return the names without prefixes such as "mS#", and the kinds that these give."""
    found = [_PREFIXED.fullmatch(as_text(cell)) for cell in header.cells]
    if sum(map(bool, found)) < max(1, len(header.filled) / 2):  # "C#dev" may just be a name
        return header.cells, []
    names = [match[3] if match else cell for match, cell in zip(found, header.cells, strict=True)]
    return names, [_prefixed_kind(match[1], match[2]) if match else "" for match in found]


def _prefixed_kind(flag: str, letter: str) -> str:
    return column_types.UNUSED if flag in _UNUSED else _TYPES.get(letter.lower(), "")


def _padded(row: Row, width: int) -> list[str]:
    return [*map(as_text, row.cells), *[""] * width][:width]
