"""Detecting columns of multiple-choice answers, such as "1,3", which look like decimals."""

import re
from collections.abc import Collection, Mapping

from hspipe.data.reading.number_syntax import COMMA, POINT
from hspipe.data.reading.parsed_numbers import ParsedNumbers
from hspipe.data.reading.text_arrays import distinct_texts
from hspipe.errors import InputError

_LIST = re.compile(r"(?:0|[1-9]\d?)(?:, ?(?:0|[1-9]\d?))*")
_QUARTERS = {25, 5, 75}
_SAMPLE = 100


def answer_counts(column: ParsedNumbers) -> dict[str, int]:
    """Count the cells if all are lists of different small numbers, and some list several."""
    if column.is_numeric and not column.proving(COMMA).any():
        return {}
    counts: dict[str, int] = {}
    for rows in (_SAMPLE, None):  # the first rows rule out nearly every column
        counts = distinct_texts(column.cells.iloc[:rows]).part(~column.missing[:rows]).counts()
        if not all(map(_is_answer, counts)):
            return {}
    return counts if any(COMMA in text for text in counts) else {}


def holds_choices(
    name: str, counts: Mapping[str, int], other_marks: Collection[str | None], delimiter: str | None
) -> bool:
    """Decide for a column that has `answer_counts`, given the marks of the other columns."""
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
