"""Parsing one number as people write it: 1,234.5 or 1.234,5 or 1 234,5 or (12) or $12 or 12%."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from hspipe.data.reading.cells import MISSING, as_text

POINT, COMMA, PERCENT = ".", ",", "%"
MISSING_NUMBER = {text.casefold() for text in MISSING} | {"none", "n.a.", "-", "--", "–", "—", "."}
CURRENCY = r"(?:US|[RAC])?\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|kr\.?|zł|Kč"
UNIT = re.compile(rf"^(?P<sign>[+-]?)(?P<before>{CURRENCY}) ?| ?(?P<after>%|{CURRENCY})$")
_SIGNS = str.maketrans("−–－’０１２３４５６７８９．，％", "---'0123456789.,%")
_SAME_UNIT = {"US$": "$", "USD": "$", "EUR": "€", "GBP": "£", "kr.": "kr"}


class Percentage(float):
    """A spreadsheet's number that is shown with a percent sign: 0.22 for 22%."""


class ParsedCell(NamedTuple):
    point: float  # the value if the decimal mark is a point, NaN if it is then no number
    comma: float
    missing: bool
    unit: str  # "%", a currency or ""


def grammar(mark: str) -> str:
    """Return the pattern of a bare number, in the syntax that Python and RE2 share."""
    thousands = COMMA if mark == POINT else POINT
    groups = [rf"(?:[{separator}]\d{{3}})+" for separator in (thousands, " ", "'")]
    if mark == POINT:  # the Indian groups of two, before a last group of three
        groups.append(r"(?:,\d\d)+,\d{3}")
    grouped = rf"[1-9]\d{{0,2}}(?:{'|'.join(groups)})(?:[{mark}]\d*)?"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return rf"[+-]?(?:{grouped}|{plain})"


_GRAMMARS = {mark: re.compile(grammar(mark), re.ASCII) for mark in (POINT, COMMA)}
_TO_PLAIN = {POINT: str.maketrans("", "", ", '"), COMMA: str.maketrans(",", ".", ". '")}


def parse_cell(cell: object) -> ParsedCell:
    text = as_text(cell)
    if text.casefold() in MISSING_NUMBER:
        return ParsedCell(math.nan, math.nan, True, "")
    if not isinstance(cell, str | bytes):
        value = _parse(text, POINT)
        return ParsedCell(value, value, False, PERCENT if isinstance(cell, Percentage) else "")
    text, unit = text.translate(_SIGNS), ""
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if found := UNIT.search(text):
        unit = unit_in(found)
        text = text[: found.start()] + (found["sign"] or "") + text[found.end() :]
    percent = unit == PERCENT
    return ParsedCell(_parse(text, POINT, percent), _parse(text, COMMA, percent), False, unit)


def unit_in(found: re.Match[str]) -> str:
    written = found["before"] or found["after"]
    return _SAME_UNIT.get(written, written)


def is_number(cell: object) -> bool:
    numeral = parse_cell(cell)
    return not (math.isnan(numeral.point) and math.isnan(numeral.comma))


def is_number_or_missing(cell: object) -> bool:
    return as_text(cell).casefold() in MISSING_NUMBER or is_number(cell)


def _parse(text: str, mark: str, percent: bool = False) -> float:
    if not _GRAMMARS[mark].fullmatch(text):
        return math.nan
    text = text.translate(_TO_PLAIN[mark])
    value = float(text)
    if not math.isfinite(value):
        return math.nan
    return float(Decimal(text).scaleb(-2)) if percent and value else value
