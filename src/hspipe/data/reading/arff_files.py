"""Reading Weka's ARFF files, which declare the type of each column."""

import io
import re

import pandas as pd

from hspipe.data import limits
from hspipe.data.reading.column_types import DATES, NUMBER, TEXT, VERBATIM
from hspipe.errors import InputError

ARFF_OPENING = re.compile(r"(?:\s|%[^\r\n]*+)*+@relation\s", re.IGNORECASE)
# The library knows no dates, and cuts the fraction off an "integer"; so all are read as text.
_ARFF_SCALAR = re.compile(
    r"""^(\s*@attribute)\s+('[^']*'|"[^"]*"|\S+)\s+(numeric|real|integer|date|string)\b.*""",
    re.IGNORECASE,
)
_ARFF_KINDS = {"date": DATES, "string": TEXT}


def read_arff(text: str) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns, and the kind that the file states for each."""
    import arff

    scalars: list[str] = []

    def as_string(attribute: re.Match[str]) -> str:
        scalars.append(_ARFF_KINDS.get(attribute[3].lower(), NUMBER))
        return f"{attribute[1]} {attribute[2]} string"

    lines = (
        _ARFF_SCALAR.sub(as_string, line.replace("\t", " "))
        for line in io.StringIO(text, newline=None)
    )
    rows: list[list[object]] = []
    document = {}
    try:
        document = arff.load(lines, return_type=arff.DENSE_GEN)
        for row in document["data"]:
            rows.append(row)
            limits.require_size(len(rows), len(row))
    except InputError:
        raise
    except (arff.ArffException, ValueError, IndexError) as error:
        place = f"data row {len(rows) + 1}" if document else "its header"
        fault = re.sub(r"(?<!^)(?=[A-Z])", " ", type(error).__name__).lower()
        raise InputError(f"The ARFF file has a fault in {place}: {fault}.") from error
    types, stated = dict(document["attributes"]), iter(scalars)
    declared = [next(stated) if kind == "STRING" else VERBATIM for kind in types.values()]
    return pd.DataFrame(rows, columns=list(types), dtype=object), declared
