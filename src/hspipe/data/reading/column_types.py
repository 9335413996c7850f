"""Inferring a column's type: numbers, categories, or dates and identifiers to set aside."""

import itertools
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from hspipe.data.reading.cells import MISSING, UNNAMED, as_text, counted, quoted
from hspipe.data.reading.number_syntax import COMMA, POINT
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.parsed_numbers import ParsedNumbers, read_numbers
from hspipe.data.reading.table import Table
from hspipe.data.reading.text_arrays import Factorized, distinct_texts
from hspipe.errors import InputError

NUMBER, CATEGORY, VERBATIM = "number", "category", "literal"
TEXT = "text"  # what a file may declare: categories or free text, but no numbers
DATES, IDENTIFIERS, NOTES = "dates or times", "identifiers or free text", "unnamed notes"
UNUSED = "the file marks them"
SET_ASIDE = (DATES, IDENTIFIERS, NOTES, UNUSED)  # each reads after "Set aside as"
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
_ID_INSIDE_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:uu|gu)?id(?:$|[\W\d_]))|[a-z]I[Dd](?![a-z])|^(?:ID|[Ii]d)[A-Z][a-z]"
)
# These make a measurement of it, as in DAYS_ID_PUBLISH.
_MEASURE = re.compile(r"(?<![a-z])(?:days?|months?|years?|age|count|cnt|amount|amt|score)(?![a-z])")
_PADDED = re.compile(r"0\d+")
FEW = 12  # this many different values can be a list of categories, numbers or not
_SAMPLE = 1000
_LIST = re.compile(r"(?:0|[1-9]\d?)(?:, ?(?:0|[1-9]\d?))*")
_QUARTERS = {25, 5, 75}
_FIRST_ROWS = 100


def infer_types(
    table: Table, forced: Mapping[str, str], options: ReadOptions, notices: list[str]
) -> tuple[dict[str, str], dict[str, ParsedNumbers]]:
    """Return each column's type, and the columns that were parsed as numbers to find it."""
    names = list(table.cells.columns)
    found = {name: forced.get(name) or table.declared.get(name, "") for name in names}
    columns = {
        name: read_numbers(table.cells[name], options.missing)
        for name in names
        if found[name] in ("", NUMBER, TEXT)
    }
    answers = {name: _answer_counts(columns[name]) for name in columns if not found[name]}
    marks = {
        parsed.proven_mark
        for name, parsed in columns.items()
        if not answers.get(name) and parsed.is_numeric
    }
    if options.decimal:
        marks = {options.decimal_mark}
    for name, parsed in columns.items():
        if answers.get(name) and _holds_choices(name, answers[name], marks, table.delimiter):
            found[name] = CATEGORY
            example = next(text for text in answers[name] if "," in text)
            notices.append(
                f"Column {name!r} has lists of choices like {example!r}, and was read as"
                " categories (--numeric reads it as numbers)."
            )
        elif name not in forced:
            is_first = name == names[0] and len(names) > 1
            found[name] = infer_type(parsed, found[name] or None, is_first, notices)
    return found, columns


def infer_type(
    parsed: ParsedNumbers, declared: str | None, is_first: bool, notices: list[str]
) -> str:
    """Return the type. A `declared` NUMBER or TEXT is kept, except for identifiers and dates."""
    present = ~parsed.missing
    if parsed.name.startswith(UNNAMED) and present.mean() < 0.5:
        return NOTES
    if not present.any():
        return NUMBER if MISSING.issuperset(distinct_texts(parsed.cells).cells) else CATEGORY
    if declared == NUMBER:
        return IDENTIFIERS if parsed.is_numeric and _is_row_identifier(parsed, is_first) else NUMBER
    sample = distinct_texts(parsed.cells.iloc[np.flatnonzero(present)[:_SAMPLE]]).counts()
    if _are_dates(sample):
        return DATES
    if declared == TEXT:
        distinct = len(distinct_texts(parsed.cells[present]).cells)
        return IDENTIFIERS if _is_mostly_unique(distinct, int(present.sum())) else CATEGORY
    if parsed.is_numeric:
        return _type_of_numbers(parsed, sample, is_first, notices)
    return _type_of_text(parsed, notices)


def _is_mostly_unique(distinct: int, rows: int) -> bool:
    """Whether a column has too many different values for them to be categories."""
    return distinct > max(FEW, rows / 2) or distinct == rows >= 8


def _are_dates(sample: Mapping[str, int]) -> bool:
    if len(sample) > 1 and all(map(_COMPACT_DATE.fullmatch, sample)):
        return True
    spare = sum(sample.values()) / 5  # the cells that may be something else
    others = (count for text, count in sample.items() if not _DATE.fullmatch(text))
    return all(count <= spare for count in itertools.accumulate(others))


def _type_of_text(parsed: ParsedNumbers, notices: list[str]) -> str:
    wordy, rows = ~parsed.missing & ~parsed.is_number, int((~parsed.missing).sum())
    cells = Factorized.of(parsed.cells)
    words = cells.part(wordy)
    if len(words.cells) <= _SAMPLE:  # among more, a few spellings change no verdict
        words = words.mapped(as_text)
    distinct_words, share_of_words = len(words.cells), len(words.codes) / rows
    distinct_numbers = len(cells.part(parsed.is_number).mapped(as_text).cells)
    if _is_mostly_unique(distinct_words + distinct_numbers, rows):
        # Mostly numbers, with a few words among them, is a column of numbers with bad cells.
        named = _is_identifier_name(parsed.name) and distinct_words > FEW / 4
        if named or share_of_words > 0.8 or (distinct_words > FEW and share_of_words > 0.2):
            return IDENTIFIERS
    if not distinct_numbers:
        return CATEGORY
    # "2, 3, 4, 5more" is a list of categories; one "x" among ratings is a bad cell.
    repeated = np.bincount(words.codes).min() >= 3
    listed = distinct_numbers <= FEW and share_of_words >= 0.05 and repeated
    if listed or (share_of_words > 0.5 and distinct_numbers <= max(distinct_words, 2)):
        notices.append(
            f"Column {parsed.name!r} mixes numbers with {quoted(words.cells, 3)}, and was read as"
            " categories. For numbers, pass --numeric with its name and --missing with the words."
        )
        return CATEGORY
    return NUMBER


def _type_of_numbers(
    parsed: ParsedNumbers, sample: Mapping[str, int], is_first: bool, notices: list[str]
) -> str:
    if _DATE_NAME.search(parsed.name):
        values = parsed.present_values
        as_days = (values >= _DAY_NUMBERS[0]) & (values <= _DAY_NUMBERS[1])
        if (as_days | (values > 1e9)).all():  # or Unix times
            return DATES
    if _is_row_identifier(parsed, is_first):
        return IDENTIFIERS
    if padded := next(filter(_PADDED.fullmatch, sample), None):
        values = parsed.present_values
        distinct = len(np.unique(values))
        if (values == np.round(values)).all() and distinct <= min(len(values) / 2, 100):
            notices.append(
                f"Column {parsed.name!r} has codes like {padded!r}, and was read as"
                f" {counted(distinct, 'category', 'categories')} (--numeric reads it as numbers)."
            )
            return CATEGORY
    return NUMBER


def _is_row_identifier(parsed: ParsedNumbers, is_first: bool) -> bool:
    named = _is_identifier_name(parsed.name)
    if not (named or is_first):
        return False
    values = parsed.present_values
    if len(values) < 8 or not (values == np.round(values)).all():
        return False
    if not named and (np.diff(values) == 1).mean() <= 0.8:
        return False
    return len(pd.unique(values)) >= (0.9 if named else 1) * len(values)


def _is_identifier_name(name: str) -> bool:
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
    inside = _ID_INSIDE_NAME.search(name) and not _MEASURE.search(words)
    return bool(inside or _IDENTIFIER_NAME.search(name))


def _answer_counts(column: ParsedNumbers) -> dict[str, int]:
    """Count the cells if all are multiple-choice answers, and some list several, as "1,3" does."""
    if column.is_numeric and not column.proving(COMMA).any():
        return {}
    counts: dict[str, int] = {}
    for rows in (_FIRST_ROWS, None):  # the first rows rule out nearly every column
        counts = distinct_texts(column.cells.iloc[:rows]).part(~column.missing[:rows]).counts()
        if not all(map(_is_answer, counts)):
            return {}
    return counts if any(COMMA in text for text in counts) else {}


def _holds_choices(
    name: str, counts: Mapping[str, int], other_marks: Collection[str | None], delimiter: str | None
) -> bool:
    """Decide for a column that has `_answer_counts`, given the marks of the other columns."""
    if any(text.count(COMMA) > 1 or " " in text for text in counts):
        return True
    answers = list(map(_picks, counts))
    pairs = [picks for picks in answers if len(picks) == 2]
    alone = {picks[0] for picks in answers if len(picks) == 1}
    all_alone = alone.issuperset(pick for pair in pairs for pick in pair)
    repeats = len(counts) <= sum(counts.values()) / 2
    if POINT in other_marks and COMMA not in other_marks:
        # One cell with a comma among many numbers is more likely a slip than an answer.
        listed = sum(count for text, count in counts.items() if COMMA in text)
        return all_alone or (repeats and listed > 1 and all(first for first, _ in pairs))
    ordered = all(0 < first < second <= 20 for first, second in pairs)
    if _QUARTERS.issuperset(second for _, second in pairs):
        return False
    if not (all_alone or (ordered and (repeats or len(pairs) >= 8))):
        return False
    if COMMA in other_marks or delimiter == ";":
        example = next(text for text in counts if COMMA in text)
        raise InputError(
            f"Column {name!r} holds cells like {example!r}, which may be decimals or lists of"
            f" choices. Pass --numeric {name!r} or --text {name!r}."
        )
    return True


def _is_answer(text: str) -> bool:
    return bool(_LIST.fullmatch(text)) and len(set(_picks(text))) == text.count(COMMA) + 1


def _picks(text: str) -> list[int]:
    return list(map(int, text.split(COMMA)))
