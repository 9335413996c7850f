"""Finding a column by its name, in any kind of data frame.

Every argument that names a column is resolved here. `values.py` reads what the column holds.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from hspipe.data.reading.cells import as_text, name_key, quoted
from hspipe.errors import InputError, suggestion

# A name is matched as it is written, then without stray spaces, then whatever its letter case.
_SPELLINGS: tuple[Callable[[Any], str], ...] = (str, as_text, name_key)


def as_pandas(data: Any) -> Any:
    """Return a Polars or Arrow frame or series as pandas holds it, and anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray):
        return data
    if isinstance(data, pa.RecordBatch):
        data = pa.Table.from_batches([data])
    elif isinstance(data, pa.Array):
        data = pa.chunked_array([data])
    found = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        raise InputError(f"A {type(data).__name__} holds no rows yet. Collect it first.")
    if isinstance(found, nw.Series):
        return found.to_pandas().rename(found.name or None)
    return found.to_pandas() if isinstance(found, nw.DataFrame) else data


def find_columns(
    names: Iterable[object], labels: Iterable[object], taken: Collection[str] = ()
) -> list[int | None]:
    """Return the position of each name among a table's labels, or None where it is absent.

    A name that fits two columns is refused, and so are two names for one column. A label in `taken`
    is known to be a column of its own, so it never stands for a name that is spelt differently.
    """
    names, labels = list(names), list(labels)
    found: list[list[int]] = [[] for _ in names]
    for spelling in _SPELLINGS:
        if all(found):
            break
        index: dict[str, list[int]] = {}
        for position, label in enumerate(labels):
            if spelling is str or str(label) not in taken:
                index.setdefault(spelling(label), []).append(position)
        found = [at or index.get(spelling(name), []) for name, at in zip(names, found, strict=True)]
    uses = Counter(position for positions in found for position in positions)
    for name, positions in zip(names, found, strict=True):
        fitting = quoted([labels[position] for position in positions])
        if len(positions) > 1:
            raise InputError(f"Cannot tell which column is {name!r} among {fitting}. Rename them.")
        if positions and uses[positions[0]] > 1:
            twins = [other for other, at in zip(names, found, strict=True) if positions[0] in at]
            raise InputError(f"Cannot tell {quoted(twins)} apart: each names the column {fitting}.")
    return [positions[0] if positions else None for positions in found]


def array_labels(width: int) -> list[str]:
    """Return the names of an array's columns."""
    return [f"x{position}" for position in range(width)]


def find_arguments(names: Iterable[object], labels: Sequence[object]) -> list[int | None]:
    """As `find_columns`, for names that a user gives: 2 also names an array's column x2."""
    names = list(names)
    for at, position in enumerate(find_columns(names, labels)):
        if position is None and str(names[at]).isdecimal():
            names[at] = f"x{names[at]}"
    return find_columns(names, labels)


def named_columns(
    names: Sequence[str], X: Any, extra: Any, n_rows: int, what: str | Mapping[str, str]
) -> dict[str, pd.Series]:
    """Return each named column from `extra`, which is fit's `sensitive_features`, or else from X.

    A single column that has no name of its own is taken for the one that is asked for. `what` says
    in errors what the columns are for, such as "group", or what each one is for.
    """
    if not names:
        return {}
    tables = [_extra_columns(extra, names), _columns_of(X)]
    found = {}
    for name in names:
        use = what if isinstance(what, str) else what[name]
        values = as_pandas(_lookup(name, tables, use))
        if np.shape(values) != (n_rows,):
            raise InputError(
                f"The {use} column {name!r} has shape {np.shape(values)}, but X has {n_rows} rows."
            )
        found[name] = pd.Series(values, name=name)
    return found


def _lookup(name: str, tables: list[list[tuple[Any, Any]]], what: str) -> Any:
    """A table that spells the name exactly comes before one that spells it loosely."""
    for table in sorted(tables, key=lambda table: all(str(label) != name for label, _ in table)):
        (position,) = find_arguments([name], [label for label, _ in table])
        if position is not None:
            return table[position][1]
    known = [label for table in tables for label, _ in table]
    advice = f"{suggestion(name, known)} Or pass" if known else "Pass"
    raise InputError(f"Unknown {what} column {name!r}. {advice} it in fit's sensitive_features.")


def _columns_of(table: Any) -> list[tuple[Any, Any]]:
    table = as_pandas(table)
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return list(zip(array_labels(table.shape[1]), table.T, strict=True))
    return list(table.items()) if isinstance(table, pd.DataFrame) else []


def _extra_columns(extra: Any, names: Sequence[str]) -> list[tuple[Any, Any]]:
    extra = as_pandas(extra)
    if extra is None or isinstance(extra, pd.DataFrame | Mapping):
        return [] if extra is None else list(extra.items())
    if isinstance(extra, pd.Series) and extra.name is not None:
        return [(extra.name, extra)]
    if len(names) > 1:
        raise InputError(
            f"sensitive_features needs the column names {list(names)}: pass a DataFrame."
        )
    values = extra if isinstance(extra, np.ndarray | pd.Series) else np.asarray(extra, object)
    return [(names[0], np.squeeze(values) if values.ndim > 1 else values)]
