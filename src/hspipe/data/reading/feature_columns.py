"""Converting a training table's cells to feature columns of numbers or categories."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.reading import column_types
from hspipe.data.reading.cells import MISSING, as_text, quoted, value_key
from hspipe.data.reading.column_types import CATEGORY, NUMBER, VERBATIM
from hspipe.data.reading.decimal_marks import detect_marks
from hspipe.data.reading.number_syntax import POINT
from hspipe.data.reading.options import DETECT, ReadOptions
from hspipe.data.reading.parsed_numbers import ParsedNumbers, read_numbers
from hspipe.data.reading.table import Table
from hspipe.data.reading.text_arrays import Factorized, distinct_texts, ordered_levels
from hspipe.data.reading.training_format import NumberFormat

_REMEDY = (
    "Correct it, pass --missing with it if it means a missing value, or pass --text or --ignore"
    " with the column's name."
)


def typed_features(
    table: Table, forced: Mapping[str, str], options: ReadOptions, notices: list[str]
) -> tuple[pd.DataFrame, tuple[NumberFormat, ...]]:
    """Return numbers as floats and categories as text, and how the numbers were written."""
    cells = table.cells
    found, columns = column_types.infer_types(table, forced, options, notices)
    numeric = [columns[name] for name, kind in found.items() if kind == NUMBER]
    numbers, styles = number_columns(numeric, options, table.delimiter, _REMEDY, notices)
    for why in column_types.SET_ASIDE:
        if names := [name for name, kind in found.items() if kind == why]:
            keepable = why in (column_types.IDENTIFIERS, column_types.UNUSED)
            hint = " (--numeric or --text keeps a column)" if keepable else ""
            notices.append(f"Set aside as {why}: {quoted(names, 10)}{hint}.")
    typed = {
        name: numbers[name]
        if kind == NUMBER
        else as_categories(cells[name], kind, options, notices)
        for name, kind in found.items()
        if kind in (NUMBER, CATEGORY, VERBATIM)
    }
    return pd.DataFrame(typed, index=cells.index, copy=False), styles


def typed_frame(
    frame: pd.DataFrame, notices: list[str]
) -> tuple[pd.DataFrame, dict[str, str], dict[str, NumberFormat]]:
    """Read a DataFrame's columns of text, where they have too many values to be a plain list.

    Return it with its numbers converted, why columns are to be set aside, and the numbers' styles.
    """
    typed, aside = frame.copy(deep=False), {}
    styles: dict[str, NumberFormat] = {}
    remedy = 'Correct it, leave it empty, or give the column the type "category".'
    for position, (label, cells) in enumerate(frame.items()):
        is_text = pd.api.types.infer_dtype(cells) in ("string", "mixed", "mixed-integer")
        if not is_text or len(Factorized.of(cells).cells) <= column_types.FEW:
            continue
        parsed = read_numbers(cells)
        kind = column_types.infer_type(parsed, None, False, [])
        if kind == NUMBER:
            values, (styles[parsed.name],) = number_columns([parsed], DETECT, ",", remedy, notices)
            typed.isetitem(position, values[parsed.name])
        elif kind != CATEGORY:
            aside[str(label)] = kind
    return typed, aside, styles


def number_columns(
    columns: Collection[ParsedNumbers], options: ReadOptions, delimiter: str | None, remedy: str,
    notices: list[str], others: Collection[ParsedNumbers] = (),
) -> tuple[dict[str, Floats], tuple[NumberFormat, ...]]:  # fmt: skip
    """Return the values of columns that must hold numbers, judging by them and `others` alone."""
    marks = {parsed.name: options.decimal_mark for parsed in columns}
    if not options.decimal:
        marks = detect_marks([*columns, *(r for r in others if r.proven_mark)], delimiter, notices)
    note_missing_numbers(columns, notices)
    values = {each.name: each.numbers(marks[each.name] or POINT, remedy) for each in columns}
    return values, tuple(NumberFormat(each.name, marks[each.name], each.unit()) for each in columns)


def note_missing_numbers(columns: Iterable[ParsedNumbers], notices: list[str]) -> None:
    gappy = (each for each in columns if each.missing.any())
    _note_missing({c.name: distinct_texts(c.cells[c.missing]).cells for c in gappy}, notices)


def merge_spellings(name: str, texts: Factorized, notices: list[str]) -> Factorized:
    """Give values that differ only in letter case, or as 1 and 1.0 do, their commonest spelling."""
    counts = Counter(texts.counts())
    commonest = {value_key(text): text for text, _ in reversed(counts.most_common())}
    usual = {text: same for text in counts if (same := commonest[value_key(text)]) != text}
    if not usual:
        return texts
    notices.append(
        f"Column {name!r}: took {quoted(usual)} as {quoted(usual.values())}"
        " (--text keeps them apart)."
    )
    return texts.mapped(lambda text: usual.get(text, text))


def as_categories(
    cells: pd.Series, kind: str, options: ReadOptions, notices: list[str]
) -> pd.Series:
    missing = {"", *map(as_text, options.missing), *(MISSING if kind == CATEGORY else ())}
    texts = distinct_texts(cells)
    _note_missing({str(cells.name): missing.intersection(texts.cells)}, notices)
    texts = texts.mapped(lambda text: "" if text in missing else text)
    if kind == CATEGORY:
        texts = merge_spellings(str(cells.name), texts, notices)
    found = texts.as_categorical()
    levels = [text for text in ordered_levels(cells) if text in found.categories]
    if levels and len(levels) == len(found.categories):
        found = found.reorder_categories(levels, ordered=True)
    return pd.Series(found, cells.index)


def _note_missing(spellings: Mapping[str, Iterable[str]], notices: list[str]) -> None:
    written = {name: set(missing) - {""} for name, missing in spellings.items()}
    if names := [name for name in written if written[name]]:
        shown = sorted(set().union(*written.values()))
        notices.append(f"Took {quoted(shown, 10)} as missing in {quoted(names)}.")
