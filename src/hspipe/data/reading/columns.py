"""From a training table's cells to its columns of numbers and of categories."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.reading import kinds
from hspipe.data.reading.cells import MISSING, as_text, quoted, value_key
from hspipe.data.reading.choices import answer_counts, holds_choices
from hspipe.data.reading.kinds import CATEGORY, LITERAL, NUMBER
from hspipe.data.reading.marks import detect_marks
from hspipe.data.reading.numbers import Readings, read_numbers
from hspipe.data.reading.numerals import POINT
from hspipe.data.reading.options import DETECT, ReadOptions
from hspipe.data.reading.recall import NumberStyle
from hspipe.data.reading.table import Table
from hspipe.data.reading.texts import Distinct, distinct_texts

_REMEDY = (
    "Correct it, pass --missing with it if it means a missing value, or pass --text or --ignore"
    " with the column's name."
)


def typed_features(
    table: Table, forced: Mapping[str, str], options: ReadOptions, notices: list[str]
) -> tuple[pd.DataFrame, tuple[NumberStyle, ...]]:
    """Return numbers as floats and categories as text, and how the numbers were written."""
    cells = table.cells
    found, readings = _kinds(table, forced, options, notices)
    numeric = [readings[name] for name, kind in found.items() if kind == NUMBER]
    numbers, styles = number_columns(numeric, options, table.delimiter, _REMEDY, notices)
    for why in (kinds.DATES, kinds.IDENTIFIERS, kinds.NOTES, kinds.UNUSED):
        if names := [name for name, kind in found.items() if kind == why]:
            keepable = why in (kinds.IDENTIFIERS, kinds.UNUSED)
            hint = " (--numeric or --text keeps a column)" if keepable else ""
            notices.append(f"Set aside as {why}: {quoted(names, 10)}{hint}.")
    typed = {
        name: numbers[name]
        if kind == NUMBER
        else as_categories(cells[name], kind, options, notices)
        for name, kind in found.items()
        if kind in (NUMBER, CATEGORY, LITERAL)
    }
    return pd.DataFrame(typed, index=cells.index, copy=False), styles


def typed_frame(
    frame: pd.DataFrame, notices: list[str]
) -> tuple[pd.DataFrame, dict[str, str], dict[str, NumberStyle]]:
    """Read a DataFrame's columns of text, where they have too many values to be a plain list.

    Return it with its numbers converted, why columns are to be set aside, and the numbers' styles.
    """
    typed, aside = frame.copy(deep=False), {}
    styles: dict[str, NumberStyle] = {}
    remedy = 'Correct it, leave it empty, or give the column the type "category".'
    for position, (label, cells) in enumerate(frame.items()):
        is_text = pd.api.types.infer_dtype(cells) in ("string", "mixed", "mixed-integer")
        if not is_text or len(Distinct.of(cells).cells) <= kinds.FEW:
            continue
        reading = read_numbers(cells)
        kind = kinds.kind_of(reading, None, False, [])
        if kind == NUMBER:
            values, (styles[reading.name],) = number_columns(
                [reading], DETECT, ",", remedy, notices
            )
            typed.isetitem(position, values[reading.name])
        elif kind != CATEGORY:
            aside[str(label)] = kind
    return typed, aside, styles


def number_columns(
    readings: Collection[Readings],
    options: ReadOptions,
    delimiter: str | None,
    remedy: str,
    notices: list[str],
    others: Collection[Readings] = (),
) -> tuple[dict[str, Floats], tuple[NumberStyle, ...]]:
    """Return the values of columns that must hold numbers, judging by them and `others` alone."""
    marks = {reading.name: options.decimal_mark for reading in readings}
    if not options.decimal:
        marks = detect_marks([*readings, *(r for r in others if r.proven_mark)], delimiter, notices)
    note_missing_numbers(readings, notices)
    values = {each.name: each.numbers(marks[each.name] or POINT, remedy) for each in readings}
    return values, tuple(NumberStyle(each.name, marks[each.name], each.unit()) for each in readings)


def note_missing_numbers(readings: Iterable[Readings], notices: list[str]) -> None:
    gappy = (each for each in readings if each.missing.any())
    _note_missing({c.name: distinct_texts(c.cells[c.missing]).cells for c in gappy}, notices)


def merge_spellings(name: str, texts: Distinct, notices: list[str]) -> Distinct:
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


def _kinds(
    table: Table, forced: Mapping[str, str], options: ReadOptions, notices: list[str]
) -> tuple[dict[str, str], dict[str, Readings]]:
    names = list(table.cells.columns)
    found = {name: forced.get(name) or table.declared.get(name, "") for name in names}
    readings = {
        name: read_numbers(table.cells[name], options.missing)
        for name in names
        if found[name] in ("", NUMBER, kinds.TEXT)
    }
    answers = {name: answer_counts(readings[name]) for name in readings if not found[name]}
    marks = {
        reading.proven_mark
        for name, reading in readings.items()
        if not answers.get(name) and (reading.is_number | reading.missing).all()
    }
    if options.decimal:
        marks = {options.decimal_mark}
    for name, reading in readings.items():
        if answers.get(name) and holds_choices(name, answers[name], marks, table.delimiter):
            found[name] = CATEGORY
            example = next(text for text in answers[name] if "," in text)
            notices.append(
                f"Column {name!r} has lists of choices like {example!r}, and was read as"
                " categories (--numeric reads it as numbers)."
            )
        elif name not in forced:
            is_first = name == names[0] and len(names) > 1
            found[name] = kinds.kind_of(reading, found[name] or None, is_first, notices)
    return found, readings


def as_categories(
    cells: pd.Series[Any], kind: str, options: ReadOptions, notices: list[str]
) -> pd.Series[Any]:
    missing = {"", *map(as_text, options.missing), *(MISSING if kind == CATEGORY else ())}
    texts = distinct_texts(cells)
    _note_missing({str(cells.name): missing.intersection(texts.cells)}, notices)
    texts = texts.mapped(lambda text: "" if text in missing else text)
    if kind == CATEGORY:
        texts = merge_spellings(str(cells.name), texts, notices)
    return pd.Series(texts.as_categorical(), cells.index)


def _note_missing(spellings: Mapping[str, Iterable[str]], notices: list[str]) -> None:
    written = {name: set(missing) - {""} for name, missing in spellings.items()}
    if names := [name for name in written if written[name]]:
        shown = sorted(set().union(*written.values()))
        notices.append(f"Took {quoted(shown, 10)} as missing in {quoted(names)}.")
