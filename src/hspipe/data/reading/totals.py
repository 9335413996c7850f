"""Recognizing the rows of totals, subtotals and averages that reports put among the records."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hspipe.arrays import Bools
from hspipe.data.reading.cells import as_text
from hspipe.data.reading.grid import SAMPLE_ROWS, Grid, Row
from hspipe.data.reading.number_syntax import is_number, is_number_or_missing, parse_cell
from hspipe.data.reading.parsed_numbers import ParsedNumbers, read_numbers
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.text_arrays import containing, distinct_texts, equal_to

# In the syntax that Python and RE2 share.
_SUBTOTAL = r"sub[ -]?totals?|zwischensumme|sous-total"
_WORD = rf"{_SUBTOTAL}|totals?|totale|sum|summe|gesamt|(?P<mean>average|mean)"
_TOTAL = re.compile(rf"(?i)(?:grand )?(?:{_WORD}):?")
_IN_LABEL = re.compile(rf"(?i)(?:^| )(?:{_WORD})(?:[ :]|$)")  # as in "North Total"
_MOST_CHECKED = 20  # rows of one label, whose sums are checked
_MOST_MISSES = 100


def subtotals(body: Grid, names: Sequence[object], expected: Schema) -> Bools:
    """Find the rows with a label like "North Total" that sum up the records above them."""
    found = np.zeros(len(body), dtype=bool)
    labelled = {}
    for at, rows in body.first_filled(~found, len(names)):
        cells = body.cells[at] if len(rows) == len(body) else body.cells[at].iloc[rows]
        labelled[at] = rows[containing(cells, _IN_LABEL.pattern)]
    is_record = ~found
    for rows in labelled.values():
        is_record[rows] = False
    sample = np.flatnonzero(is_record)[:SAMPLE_ROWS]
    for at, rows in labelled.items():
        if not 0 < len(rows) <= is_record.sum():
            continue
        among_numbers = read_numbers(body.cells[at].iloc[sample]).is_numeric
        starts, misses = np.append(0, rows + 1), 0
        labels = distinct_texts(body.cells[at].iloc[rows])
        for code, label in enumerate(labels.cells):
            members = np.flatnonzero(labels.codes == code)
            if expected.is_known(names[at], label):
                continue
            is_total = among_numbers or bool(re.match(rf"(?i)(?:{_SUBTOTAL})\b", label))
            if not is_total and misses < _MOST_MISSES:
                # A label may be a category, of which a row can match its neighbours by chance.
                checked = members[:_MOST_CHECKED]
                hits = sum(_sums_up_block(body, is_record, starts[i], rows[i]) for i in checked)
                is_total = hits > len(checked) / 2
                misses += not is_total
            found[rows[members]] = is_total
    return found


def _sums_up_block(body: Grid, is_record: Bools, start: int, position: int) -> bool:
    """Whether a row sums up the records since `start`, or all of those above it."""
    (row,) = body.rows(slice(position, position + 1))
    label = _IN_LABEL.search(str(row.filled[0]))
    if not label or len(row.filled) == 1 or not all(map(is_number_or_missing, row.filled[1:])):
        return False
    above = np.flatnonzero(is_record[:position])
    blocks = (body.part(rows) for rows in (above[above >= start], above) if len(rows))
    return any(_sums_up(row, block.cells, label) for block in blocks)


def ends_in_totals(body: Grid, names: Sequence[object], expected: Schema) -> bool:
    """Whether the last row holds totals. The word "Total" alone may be a category or a name."""
    (last,), above = body.rows(slice(-1, None)), body.cells.iloc[:-1]
    label = _TOTAL.fullmatch(str(last.filled[0]))
    at = last.cells.index(last.filled[0])
    if not label or at >= len(names):
        return False
    if expected.is_known(names[at], label[0]) or equal_to(above[at], label[0]).any():
        return False
    if not body.is_first:  # the rows that it would sum up are gone
        return all(map(is_number_or_missing, last.filled[1:]))
    if expected.predicting:
        if expected.match_score(names, last.cells) < 0:
            return expected.median(names[at]) is not None or _sums_up(last, above, label)
        return len(above) > 1 and _sums_up(last, above, label)
    if (target := expected.target_position(names)) is not None:
        cell = body.cells[target].iloc[-1]
        is_class = cell != "" and equal_to(above[target], cell).any()
        if is_class and not is_number(cell):
            return False
        if not is_class and (cell == "" or is_number(cell)):
            return True
    return _sums_up(last, above, label)


def _sums_up(last: Row, above: pd.DataFrame, label: re.Match[str]) -> bool:
    """Whether most of the row's numbers are the sums or the means of their columns."""
    verdicts = [
        _is_summary(cell, read_numbers(above[at]), is_mean=bool(label["mean"]))
        for at, cell in enumerate(last.cells)
        if is_number(cell) and parse_cell(cell).point != 0  # zeros agree too easily
    ]
    return sum(verdicts) > len(verdicts) / 2 or len(last.filled) == 1


def _is_summary(cell: object, column: ParsedNumbers, is_mean: bool) -> bool:
    numeral = parse_cell(cell)
    decimals = re.search(r"[.,](\d+)\D*$", as_text(cell))
    rounding = 0.5 * 10.0 ** -((len(decimals[1]) if decimals else 0) + 2 * (numeral.unit == "%"))
    for value, values in zip(numeral[:2], column.values.values(), strict=True):
        known = values[~np.isnan(values)]
        if len(known) and len(known) == column.is_number.sum():
            summary = known.mean() if is_mean else known.sum()
            if np.isclose(value, summary, rtol=1e-9, atol=rounding):
                return True
    return False
