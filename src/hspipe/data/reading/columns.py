"""Deciding what each column holds: numbers, categories, or nothing to learn from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.reading.cells import MISSING, as_text, counted, quoted, usual_spellings
from hspipe.data.reading.layout import UNNAMED
from hspipe.data.reading.numbers import COMMA, POINT, Readings, choose_marks, read_numbers
from hspipe.data.reading.options import DECIMAL_MARKS, ReadOptions

NUMBER, CATEGORY, LITERAL = "number", "category", "literal"
_DATES, _IDENTIFIERS, _NOTES = "dates or times", "identifiers or free text", "unnamed notes"
_MONTH = r"(?:jan|f[eé][bv]|m[aä]r|a[pv]r|ma[iy]|ju[nil]|aug|ao[uû]|sep|o[ck]t|nov|d[eé][cz])\w*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|gmt|[+-]\d\d:?\d\d)?"
_DAY = "|".join(
    [
        r"\d{4}[-/.]\d\d?[-/.]\d\d?",
        r"\d\d?(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?)(?:\d\d){1,2}",
        r"(?:19|20)\d\d-[01]\d",
        rf"\d\d?\.?[ -]?{_MONTH},?[ -]?\d{{2,4}}",
        rf"{_MONTH}[ -](?:\d\d?(?:st|nd|rd|th)?,? )?\d{{4}}",
    ]
)
_DATE = re.compile(rf"(?:[a-z]+, )?(?:{_DAY})(?:[t ,]+{_TIME})?|{_TIME}", re.IGNORECASE)
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d")
_DATE_NAME = re.compile(r"(?i:(?:^|[ _.-])(?:date|datum|datetime|timestamp)$)|[a-z]Date$")
_DAY_NUMBERS = (20_000, 60_000)  # the years 1954 to 2064, as spreadsheets count days
_IDENTIFIER_NAME = re.compile(
    r"(?i:^(?:#|row|index|idx|unnamed: \d+)$|^id[ _-]"
    r"|(?:^|[ _.-])(?:id|no|nr|number|key|code|phone|serial)\.?$)"
    r"|[a-z](?:I[Dd]|Number|No)$"
)
_PADDED = re.compile(r"0\d+")
_FEW = 12  # this many different values can be a list of categories, numbers or not
_SAMPLE = 1000


def typed_features(
    cells: pd.DataFrame,
    forced: Mapping[str, str],
    options: ReadOptions,
    delimiter: str | None,
    notices: list[str],
) -> pd.DataFrame:
    """Return numbers as floats and categories as text, without the columns set aside."""
    kinds: dict[str, str] = {}
    readings: dict[str, Readings] = {}
    for position, name in enumerate(cells.columns):
        declared = LITERAL if isinstance(cells[name].dtype, pd.CategoricalDtype) else None
        kind = forced.get(name, declared)
        if kind != LITERAL:
            reading = read_numbers(cells[name], options.missing)
            kind = kind or _kind(reading, position == 0 and cells.shape[1] > 1, notices)
            if kind == NUMBER:
                readings[name] = reading
        kinds[name] = kind
    remedy = (
        "Correct it, pass --missing with it if it means a missing value, or pass --text or --ignore"
        " with the column's name."
    )
    numbers = number_columns(readings.values(), options, delimiter, remedy, notices)
    for why in (_DATES, _IDENTIFIERS, _NOTES):
        if names := [name for name, kind in kinds.items() if kind == why]:
            hint = " (--numeric or --text keeps a column)" if why == _IDENTIFIERS else ""
            notices.append(f"Set aside as {why}: {quoted(names, 10)}{hint}.")
    typed = {
        name: numbers[name] if kind == NUMBER else _categories(cells[name], kind, options, notices)
        for name, kind in kinds.items()
        if kind in (NUMBER, CATEGORY, LITERAL)
    }
    return pd.DataFrame(typed, index=cells.index)


def number_columns(
    readings: Collection[Readings],
    options: ReadOptions,
    delimiter: str | None,
    remedy: str,
    notices: list[str],
) -> dict[str, Floats]:
    """Return the values of columns that must hold numbers."""
    doubtful = [reading for reading in readings if reading.ambiguous.any()]
    commas = [each for each in doubtful if COMMA in each.cells[each.ambiguous.argmax()]]
    if options.decimal:
        marks = {reading.name: DECIMAL_MARKS[options.decimal] for reading in readings}
    else:
        # Semicolons go with decimal commas, but not always. Elsewhere 1.234 is what it seems.
        plain = delimiter == "," or (delimiter != ";" and not commas)
        marks = choose_marks(readings, usual=POINT if plain else None)
        for reading in doubtful:
            mark, first = marks[reading.name], reading.ambiguous.argmax()
            if not reading.proven_mark and mark not in reading.cells[first]:
                notices.append(
                    f"Column {reading.name!r}: read {reading.cells[first]!r} as"
                    f" {as_text(reading.values[mark][first])}. If that is wrong, pass --decimal."
                )
    _note_missing({each.name: each.cells[each.missing] for each in readings}, notices)
    return {reading.name: reading.numbers(marks[reading.name], remedy) for reading in readings}


def merge_spellings(name: str, texts: list[str], notices: list[str]) -> list[str]:
    """Give values that differ only in letter case, or as 1 and 1.0 do, their commonest spelling."""
    usual = usual_spellings(texts)
    if usual:
        notices.append(
            f"Column {name!r}: took {quoted(usual)} as {quoted(usual.values())}"
            " (--text keeps them apart)."
        )
    return [usual.get(text, text) for text in texts]


def _categories(
    cells: pd.Series[Any], kind: str, options: ReadOptions, notices: list[str]
) -> pd.Series[Any]:
    missing = {"", *map(as_text, options.missing), *(MISSING if kind == CATEGORY else ())}
    texts = list(map(as_text, cells))
    _note_missing({str(cells.name): missing.intersection(texts)}, notices)
    texts = ["" if text in missing else text for text in texts]
    if kind == CATEGORY:
        texts = merge_spellings(str(cells.name), texts, notices)
    return pd.Series([text or None for text in texts], cells.index, dtype=object)


def _note_missing(cells: Mapping[str, Iterable[object]], notices: list[str]) -> None:
    written = {name: set(map(as_text, missing)) - {""} for name, missing in cells.items()}
    if names := [name for name in written if written[name]]:
        spellings = sorted(set().union(*written.values()))
        notices.append(f"Took {quoted(spellings, 10)} as missing in {quoted(names)}.")


def _kind(reading: Readings, is_first: bool, notices: list[str]) -> str:
    present, numeric = ~reading.missing, reading.is_number
    if reading.name.startswith(UNNAMED) and present.mean() < 0.5:
        return _NOTES
    if not present.any():
        return NUMBER if MISSING.issuperset(map(as_text, reading.cells)) else CATEGORY
    sample = list(map(as_text, reading.cells[present][:_SAMPLE]))
    if np.mean([bool(_DATE.fullmatch(text)) for text in sample]) >= 0.8 or (
        len(set(sample)) > 1 and all(map(_COMPACT_DATE.fullmatch, sample))
    ):
        return _DATES
    if (numeric == present).all():
        return _kind_of_numbers(reading, sample, is_first, notices)
    words = Counter(map(as_text, reading.cells[present & ~numeric]))
    distinct_numbers = len(set(map(as_text, reading.cells[numeric])))
    distinct, rows = len(words) + distinct_numbers, int(present.sum())
    share_of_words = words.total() / rows
    if distinct > max(_FEW, rows / 2) or distinct == rows >= 8:
        # Mostly numbers, with a few words among them, is a column of numbers with bad cells.
        named = _IDENTIFIER_NAME.search(reading.name) and len(words) > _FEW / 4
        if named or share_of_words > 0.8 or (len(words) > _FEW and share_of_words > 0.2):
            return _IDENTIFIERS
    if not distinct_numbers:
        return CATEGORY
    # "2, 3, 4, 5more" is a list of categories; one "x" among ratings is a bad cell.
    listed = distinct_numbers <= _FEW and share_of_words >= 0.05 and min(words.values()) >= 3
    if listed or (share_of_words > 0.5 and distinct_numbers <= max(len(words), 2)):
        notices.append(
            f"Column {reading.name!r} mixes numbers with {quoted(words, 3)}, and was read as"
            " categories. For numbers, pass --numeric with its name and --missing with the words."
        )
        return CATEGORY
    return NUMBER


def _kind_of_numbers(
    reading: Readings, sample: list[str], is_first: bool, notices: list[str]
) -> str:
    values = reading.values[reading.proven_mark or POINT][~reading.missing]
    as_days = (values >= _DAY_NUMBERS[0]) & (values <= _DAY_NUMBERS[1])
    if _DATE_NAME.search(reading.name) and (as_days | (values > 1e9)).all():  # or Unix times
        return _DATES
    if not (values == np.round(values)).all():
        return NUMBER
    rows, distinct = len(values), len(np.unique(values))
    counts_rows = is_first and (np.diff(values) == 1).mean() > 0.8 if rows >= 8 else False
    named = rows >= 8 and distinct >= 0.9 * rows and _IDENTIFIER_NAME.search(reading.name)
    if named or (counts_rows and distinct == rows):
        return _IDENTIFIERS
    padded = next(filter(_PADDED.fullmatch, sample), None)
    if padded and distinct <= min(rows / 2, 100):
        notices.append(
            f"Column {reading.name!r} has codes like {padded!r}, and was read as"
            f" {counted(distinct, 'category', 'categories')} (--numeric reads it as numbers)."
        )
        return CATEGORY
    return NUMBER
