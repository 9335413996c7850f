"""Reading the data files of SAS, Stata and SPSS, with their value labels and dates."""

import io
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import pandas as pd

from hspipe.data import limits
from hspipe.data.reading.cells import as_text, matching_names, quoted
from hspipe.data.reading.decoding import decode
from hspipe.data.reading.file_bytes import reporting_damage
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.schema import Schema
from hspipe.errors import InputError

# The columns, and for some of them the label of each value that has one.
_Labelled: TypeAlias = tuple[pd.DataFrame, dict[str, dict[Any, str]]]
_Reader: TypeAlias = Callable[[bytes, str | None, list[str]], _Labelled]
_XPORT_RECORD = 80  # bytes
_XPORT_ROWS, _XPORT_TABLE = b"HEADER RECORD*******OBS ", b"HEADER RECORD*******MEMB"
_SAS_DATE = re.compile(
    r"DATE|(?:DDMMYY|MMDDYY|YYMMDD|YYMM|YYQ)[BCDNPS]?|[BEI]\w?8601DA|MONYY|W\w+DAT[EX]"
)
_SAS_DATETIME = re.compile(r"DATETIME|DATEAMPM|[BEI]\w?8601D[NTZ]")


def read_statistical(
    content: bytes, options: ReadOptions, expected: Schema, notices: list[str]
) -> pd.DataFrame | None:
    """Return the columns, or None if the content is in none of these formats."""
    found = [entry for signature, entry in _FORMATS.items() if re.match(signature, content)]
    if not found:
        return None
    program, read = found[0]

    def describe(error: Exception) -> str:
        cause = as_text(error)[:100].rstrip(".") or type(error).__name__
        hint = " Name its encoding with --encoding." if isinstance(error, UnicodeError) else ""
        return f"The {program} file is damaged or unreadable: {cause}.{hint}"

    with reporting_damage(describe):
        frame, value_labels = read(content, options.encoding, notices)
    for name, column in frame.select_dtypes("datetime").items():
        if column.equals(column.dt.normalize()):
            frame[name] = column.dt.date
    for name, labels in value_labels.items():
        values = frame[name].dropna().unique().tolist()
        if _takes_labels(name, values, labels, options, expected):
            shown = {value: labels.get(value) or value for value in values}
            frame[name] = frame[name].map(shown).astype("category")
        elif not expected.predicting and (used := [v for v in values if v in labels]):
            meanings = quoted([f"{as_text(value)} = {labels[value]}" for value in sorted(used)], 3)
            notices.append(
                f"Column {name!r} was read without its value labels ({meanings}). If a code means"
                " a missing value, pass --missing with it."
            )
    return frame


def _takes_labels(
    name: str, values: list[Any], labels: dict[Any, str], options: ReadOptions, expected: Schema
) -> bool:
    """A column is read by its labels if all its values have one, or as the model knows it."""
    if expected.median(name) is not None or matching_names(name, options.numeric):
        return False
    if any(expected.is_known(name, label) for label in labels.values()):
        return True
    if any(expected.is_known(name, value) for value in (*labels, *values)):
        return False
    return bool(matching_names(name, options.text)) or all(value in labels for value in values)


def _sas7bdat(content: bytes, encoding: str | None, notices: list[str]) -> _Labelled:
    reader: Any = pd.read_sas(
        io.BytesIO(content), format="sas7bdat", encoding=encoding or "infer", iterator=True
    )
    limits.require_size(reader.row_count, reader.column_count)
    if not all(reader.column_names):  # pandas loses the last names of a file from R's haven
        read = _pyreadstat("this SAS file").read_sas7bdat
        return read(io.BytesIO(content), encoding=encoding)[0], {}
    if len(frame := reader.read()) < reader.row_count:
        raise EOFError("it is cut short")
    return frame, {}


def _xport(content: bytes, encoding: str | None, notices: list[str]) -> _Labelled:
    _require_one_whole_table(content)
    reader: Any = pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True)
    # The rows are padded with blanks, and pandas also counts blank cells near the end as padding.
    rows = content[content.index(_XPORT_ROWS) + _XPORT_RECORD :]
    reader.nobs = -(-len(rows.rstrip(b" ")) // reader.record_length)
    limits.require_size(reader.nobs, len(reader.fields))
    frame = reader.read() if reader.nobs else pd.DataFrame()
    for field, name in zip(reader.fields, frame, strict=False):
        shown_as, column = field["nform"].decode().upper(), frame[name]
        if field["ntype"] == "char":
            continue
        frame[name] = column = column.mask(column.abs() < 1e-78, 0.0)  # pandas reads 0 as 5e-79
        if _SAS_DATE.fullmatch(shown_as) or _SAS_DATETIME.fullmatch(shown_as):
            seconds = column * (86_400 if _SAS_DATE.fullmatch(shown_as) else 1)
            frame[name] = pd.to_datetime(seconds, unit="s", origin="1960-01-01", errors="coerce")
    _decode_cells(frame, encoding, notices)
    return frame, {}


def _decode_cells(frame: pd.DataFrame, encoding: str | None, notices: list[str]) -> None:
    """An XPORT file names no encoding, so its text is judged as that of a CSV file is."""
    names = list(frame.select_dtypes(object))
    cells = pd.unique(frame[names].to_numpy().ravel("F"))
    lines = b"\n".join(re.sub(rb"[\0\n\x1a]", b" ", cell) for cell in cells)
    texts = dict(zip(cells, decode(lines, encoding, notices).split("\n"), strict=False))
    for name in names:
        frame[name] = frame[name].map(texts)


def _xport_8(content: bytes, encoding: str | None, notices: list[str]) -> _Labelled:
    _require_one_whole_table(content)
    read = _pyreadstat("SAS transport files of version 8").read_xport
    return read(io.BytesIO(content), encoding=encoding, row_limit=limits.ROWS + 1)[0], {}


def _require_one_whole_table(content: bytes) -> None:
    if len(content) % _XPORT_RECORD:
        raise EOFError("it is cut short")
    if content.count(_XPORT_TABLE) > 1:
        raise InputError("The SAS transport file holds several tables. Export just one.")


def _stata(content: bytes, encoding: str | None, notices: list[str]) -> _Labelled:
    if content.startswith(b"<") and b"</stata_dta>" not in content[-100:]:
        raise EOFError("it is cut short")
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        label_sets = reader.value_labels()

    def labels_of(names: list[str]) -> dict[str, dict[Any, str]]:
        """Pandas tells which labels a column has only by applying them."""
        try:
            labelled = pd.read_stata(io.BytesIO(content), columns=names)
        except ValueError:  # two values share a label
            if len(names) == 1:
                return {names[0]: label_sets.get(names[0], {})}
            return labels_of(names[::2]) | labels_of(names[1::2])
        found = {}
        for name in labelled.select_dtypes("category").columns:
            first = ~frame[name].duplicated()
            pairs = zip(frame[name][first], labelled[name][first], strict=True)
            found[name] = {value: label for value, label in pairs if isinstance(label, str)}
        return found

    return frame, labels_of(list(frame.columns)) if label_sets else {}


def _spss(content: bytes, encoding: str | None, notices: list[str]) -> _Labelled:
    read = _pyreadstat("SPSS files").read_sav
    frame, about = read(io.BytesIO(content), encoding=encoding, row_limit=limits.ROWS + 1)
    return frame, about.variable_value_labels


def _pyreadstat(needed_for: str) -> Any:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"Reading {needed_for} needs pyreadstat: pip install 'hspipe[spss]'."
        ) from None
    return pyreadstat


# By the bytes that a file starts with.
_FORMATS: dict[bytes, tuple[str, _Reader]] = {
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", _sas7bdat),
    rb"HEADER RECORD\*{7}LIBRARY": ("SAS", _xport),
    rb"HEADER RECORD\*{7}LIBV8": ("SAS", _xport_8),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", _stata),
    rb"\$FL[23]@\(#\)": ("SPSS", _spss),
}
