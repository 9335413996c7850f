"""Columns that look like subjects' IDs or like times, although the user has not said so."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_any_real_numeric_dtype

from hspipe.arrays import Ints
from hspipe.data.reading.cells import as_text
from hspipe.data.reading.text_arrays import Factorized
from hspipe.data.times import read_times
from hspipe.errors import InputError

_SUBJECT = (
    "(?:patient|customer|cust|client|subject|subj|user|person|member|account|acct|borrower"
    "|applicant|student|employee|household|participant|respondent|individual|policyholder)"
)
# These are matched against a name's words, in lower case with spaces between them.
_SUBJECT_ID = re.compile(rf"(?:.* )?{_SUBJECT} ?(?:id|no|nr|num|number|key|code|ref)|(?:p|u|uu)?id")
_ANY_ID = re.compile(r".* (?:uu|gu)?id|id(?: (?!.*(?:day|month|year|age|count|score)).*)")
_TIME_NAME = re.compile(r"(?:.* )?(?:date|datetime|timestamp)|year|quarter|month|week|period")
_CODE = re.compile(r"(?=.*\d{2})(?=.*[A-Za-z])[\w#:/-]+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*")
_FEWEST_NAMED, _FEWEST_UNNAMED = 15, 50  # distinct values; fewer are ordinary categories
_MOST_ROWS_EACH = 30  # on average, unless the name leaves no doubt
_LARGEST_SHARE = 0.2  # of the rows, for any one value
_REPEATS = 0.02  # of the rows; with fewer, a column identifies rows and not subjects
_HEAD = 500


@dataclass(frozen=True, eq=False)
class Clues:
    time_column: str | None = None
    times: pd.Index | None = None  # its values
    subject_ids: tuple[str, ...] = ()  # columns of IDs that repeat
    row_ids: tuple[str, ...] = ()  # and of IDs that do not
    sampling_weights: tuple[str, ...] = ()  # columns that rates name, and that were set aside
    are_features: bool = False  # a wrapped estimator that chooses its own columns gets the IDs

    def with_ids(self, ids: Mapping[Any, bool]) -> "Clues":
        subjects, rows = (tuple(str(k) for k in ids if ids[k] is each) for each in (True, False))
        return replace(self, subject_ids=subjects, row_ids=rows)


def identifiers(frame: pd.DataFrame, categories: Collection[Any] = ()) -> dict[Any, Ints]:
    """Return the codes of each column that looks like an ID, by its name or by its values.

    Columns that the user has declared as `categories` are judged by their names alone.
    """
    found = {}
    for label, cells in frame.items():
        words = _words(label)
        is_sure = names_a_subject(label)
        says_id = is_sure or bool(_ANY_ID.fullmatch(words))
        is_named = says_id or bool(re.fullmatch(_SUBJECT, words))
        if not is_named and (label in categories or not _may_be_id(cells.iloc[:_HEAD])):
            continue
        if not _holds_codes(cells):
            continue
        codes = pd.factorize(cells)[0]
        counts = np.bincount(codes[codes >= 0])
        of_subjects = is_sure or (re.fullmatch(_SUBJECT, words) and _has_digits(cells))
        if len(counts) < (_FEWEST_NAMED if of_subjects else _FEWEST_UNNAMED):
            continue
        if counts.max() > _LARGEST_SHARE * counts.sum():
            continue
        if not of_subjects and counts.mean() > _MOST_ROWS_EACH:
            continue
        if not says_id and counts.mean() < 1.5:  # such as a balance in a column named "account"
            continue
        if is_named or _is_arranged_by(codes, cells, frame):
            found[label] = codes
    return found


def names_a_subject(label: object) -> bool:
    return bool(_SUBJECT_ID.fullmatch(_words(label)))


def repeats(codes: Ints) -> bool:
    return bool(pd.Index(codes[codes >= 0]).duplicated().sum() > _REPEATS * len(codes))


def likely_times(frame: pd.DataFrame) -> tuple[str | None, pd.Index | None]:
    """Return the first column of dates, or else the first that is named for a unit of time."""
    dated = [cells for _, cells in frame.items() if len(cells) and _holds_dates(cells)]
    named = [cells for label, cells in frame.items() if _TIME_NAME.fullmatch(_words(label))]
    for cells in (*dated, *named):
        if "birth" not in _words(cells.name) and cells.notna().all() and cells.nunique() > 1:
            with suppress(InputError):
                return str(cells.name), read_times(cells, "")
    return None, None


def _words(label: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", str(label))
    return " ".join(spaced.lower().split())


def _holds_dates(cells: pd.Series) -> bool:
    first = cells.iloc[0]
    if isinstance(first, str):
        return bool(_DATE.fullmatch(first))
    return infer_dtype([first]) in ("date", "datetime", "datetime64", "period")


def _holds_codes(cells: pd.Series) -> bool:
    """Whether the cells are whole numbers, text or categories."""
    if is_any_real_numeric_dtype(cells):
        return bool((cells.dropna() % 1 == 0).all())
    return infer_dtype(cells) in ("string", "categorical", "integer", "mixed-integer")


def _has_digits(cells: pd.Series) -> bool:
    return all(re.search(r"\d", as_text(cell)) for cell in cells.iloc[:_HEAD].dropna())


def _may_be_id(head: pd.Series) -> bool:
    """Whether the first rows hold codes such as "P0123", or whole numbers in runs."""
    if not _holds_codes(head) or head.isna().all():
        return False
    distinct = Factorized.of(head.dropna())
    if is_any_real_numeric_dtype(head):
        return len(distinct.cells) > 1 and _is_in_runs(distinct.codes)
    return all(_CODE.fullmatch(as_text(cell)) for cell in distinct.cells)


def _is_in_runs(codes: Ints) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) + 1 == len(np.unique(codes)) < len(codes))


def _is_arranged_by(codes: Ints, cells: pd.Series, frame: pd.DataFrame) -> bool:
    """Whether a value's rows stand together, or share a measurement, as a patient's share an age.

    Numbers need both, since a table may be sorted by any of them.
    """
    in_runs, is_number = _is_in_runs(codes), is_any_real_numeric_dtype(cells)
    if in_runs != is_number:
        return in_runs
    firsts = np.unique(codes, return_index=True)[1]
    first_of_row = firsts[codes - codes.min()]
    for _, other in frame.select_dtypes("number").items():
        values = other.to_numpy(float, na_value=np.inf)
        own = values[firsts]
        is_varied = len(np.unique(own)) > _FEWEST_NAMED and (own[1:] < own[:-1]).mean() > 0.2
        if is_varied and (own[1:] > own[:-1]).mean() > 0.2 and all(values == values[first_of_row]):
            return True
    return False
