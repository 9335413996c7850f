"""What differs between SQL engines, beyond the syntax that sqlglot knows."""

from dataclasses import dataclass
from typing import Literal

from hspipe.errors import require_choice

_COLLATION = (
    "Text is compared by the database's collation. If that ignores letter case or accents, as the"
    " default may, then categories that differ only in those are confused."
)
_NARROW = "A column of 4-byte floats can put a value that is on an edge into the band below."
_QUOTED = "Column names are quoted, so their letter case must be as it was in training."
# A 4-byte float goes through text, so that its 0.7 is 0.7 and not 0.699999988.
_WIDENED = (
    "NULLIF(CASE WHEN LOWER(TYPEOF(x)) = 'float' THEN CAST(CAST(x AS STRING) AS DOUBLE)"
    " ELSE CAST(x AS DOUBLE) END, CAST('NaN' AS DOUBLE))"
)


def _replacing(character: str) -> str:
    """Tidy without regular expressions, where `character` gives the one with a code."""
    text = "x"
    for code in (9, 10, 13, 160):
        text = f"REPLACE({text}, {character}({code}), ' ')"
    for length in (8, 4, 2, 2):
        text = f"REPLACE({text}, '{' ' * length}', ' ')"
    return f"TRIM({text})"


@dataclass(frozen=True)
class Engine:
    """The templates are in the engine's own dialect, with x for their argument."""

    layout: Literal["lateral", "nested", "scalar"]  # how steps are computed and then left out
    number: str  # a column as a double, and NULL for a gap
    text: str
    tidy: str
    text_limit: str = ""
    notes: tuple[str, ...] = ()
    needs_fence: bool = False
    decimal_literals: bool = False  # even one with an exponent is no double
    folds_names: bool = False  # to one letter case, unless they are quoted
    name_pattern: str = ""  # of the characters that a result's name cannot hold


DIALECTS = {
    "sqlite": Engine(
        "scalar",
        "CASE WHEN CAST(x AS REAL) = x OR TYPEOF(x) = 'integer' THEN CAST(x AS REAL) END",
        "CAST(x AS TEXT)",
        _replacing("CHAR"),
        "SQLite changes the case of A to Z alone, so other letters match only in the usual cases.",
        ("In a column of numbers, text that is no plain number counts as missing.",),
        needs_fence=True,
    ),
    "duckdb": Engine(
        "nested", _WIDENED, "CAST(x AS TEXT)", r"TRIM(REGEXP_REPLACE(x, '[\s\p{Z}]+', ' ', 'g'))"
    ),
    "postgres": Engine(
        "lateral",
        "CASE CAST(x AS TEXT) WHEN 'true' THEN 1 WHEN 'false' THEN 0 WHEN 'NaN' THEN NULL"
        " ELSE CAST(CAST(x AS TEXT) AS DOUBLE PRECISION) END",
        "CAST(x AS TEXT)",
        r"TRIM(REGEXP_REPLACE(x, '[\s\u00a0]+', ' ', 'g'))",
        "The case of letters beyond A to Z follows the database's locale.",
        (_QUOTED,),
        needs_fence=True,
        decimal_literals=True,
        folds_names=True,
    ),
    "mysql": Engine(
        "lateral",
        "CAST(x AS DOUBLE)",
        "CAST(x AS CHAR)",
        "TRIM(REGEXP_REPLACE(x, '[[:space:]]+', ' '))",
        _COLLATION,
        (_NARROW, "The query needs MySQL 8.0.17 or later."),
    ),
    "tsql": Engine(
        "lateral",
        "CAST(x AS DOUBLE PRECISION)",
        "CAST(x AS NVARCHAR(4000))",
        _replacing("CHAR"),
        _COLLATION,
        (_NARROW, "The query needs SQL Server 2022 or later."),
    ),
    "bigquery": Engine(
        "nested",
        "IF(IS_NAN(CAST(x AS FLOAT64)), NULL, CAST(x AS FLOAT64))",
        "CAST(x AS STRING)",
        r"TRIM(REGEXP_REPLACE(x, '[\\s\\p{Z}]+', ' '))",
        name_pattern=r"[^A-Za-z0-9_]",
    ),
    "snowflake": Engine(
        "nested",
        "NULLIF(CAST(x AS DOUBLE), CAST('NaN' AS DOUBLE))",
        "CAST(x AS VARCHAR)",
        "TRIM(REGEXP_REPLACE(x, '[[:space:]\u00a0]+', ' '))",
        notes=(_QUOTED,),
        decimal_literals=True,
        folds_names=True,
    ),
    "spark": Engine(
        "lateral", _WIDENED, "CAST(x AS STRING)", r"TRIM(REGEXP_REPLACE(x, '[\\s\\p{Z}]+', ' '))"
    ),
}
_ALIASES = {"postgresql": "postgres", "sqlserver": "tsql", "mssql": "tsql"}


def dialect_named(name: str) -> str:
    key = "".join(filter(str.isalnum, name.lower()))
    require_choice("dialect", key := _ALIASES.get(key, key), list(DIALECTS))
    return key
