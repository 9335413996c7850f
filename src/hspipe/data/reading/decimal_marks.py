"""Detecting whether each column of numbers has a decimal point or a decimal comma."""

from collections.abc import Collection

from hspipe.data.reading.cells import as_text
from hspipe.data.reading.number_syntax import COMMA, POINT
from hspipe.data.reading.parsed_numbers import ParsedNumbers
from hspipe.errors import InputError

NAME_THE_MARK = "Name the decimal mark with --decimal point or --decimal comma."


def detect_marks(
    columns: Collection[ParsedNumbers], delimiter: str | None, notices: list[str]
) -> dict[str, str | None]:
    """Return each column's mark: the one it proves, or the others agree on, or the usual one.

    It is None where nothing shows it and no value depends on it.
    """
    usual = usual_mark([column for column in columns if column.ambiguous.any()], delimiter)
    proven = {column.name: column.proven_mark for column in columns}
    agreed = set(filter(None, proven.values()))
    shared = next(iter(agreed)) if len(agreed) == 1 else None
    marks = {name: mark or shared for name, mark in proven.items()}
    for column in (column for column in columns if column.ambiguous.any()):
        mark = marks[column.name] if agreed else usual
        proofs = (column.proving(POINT) | column.proving(COMMA)).sum()
        if 0 < proofs < column.ambiguous.sum():
            # A few mistyped cells must not scale the rest of their column by a thousand.
            others = {m for name, m in proven.items() if m and name != column.name}
            if (others or usual) and mark not in (others or [usual]):
                mark = None
        if mark is None:
            raise InputError(f"{describe_ambiguity(column)} {NAME_THE_MARK}")
        marks[column.name] = mark
        if not proofs and mark not in (cell := column.first(column.ambiguous)):
            value = as_text(column.values[mark][column.ambiguous.argmax()])
            notices.append(
                f"Column {column.name!r}: read {cell!r} as {value}. If that is wrong, pass"
                " --decimal."
            )
    return marks


def usual_mark(doubtful: Collection[ParsedNumbers], delimiter: str | None) -> str | None:
    """Return the mark to assume for cells like 1.234, or None if no assumption is safe."""
    commas = any(COMMA in column.first(column.ambiguous) for column in doubtful)
    return POINT if delimiter == "," or (delimiter != ";" and not commas) else None


def describe_ambiguity(column: ParsedNumbers) -> str:
    first = column.ambiguous.argmax()
    point, comma = (as_text(column.values[mark][first]) for mark in (POINT, COMMA))
    return f"{column.place(column.ambiguous)}, which may be {point} or {comma}."
