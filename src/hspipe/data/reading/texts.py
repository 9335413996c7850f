"""Whole columns of cells at a time: what cells.py does for one cell, without a loop in Python."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hspipe.arrays import Array, Bools, Ints
from hspipe.data.reading.cells import as_text

Texts: TypeAlias = Any  # an Arrow array of strings with no nulls; PyArrow has no types
# Two spaces, or a character that `as_text` might change. Latin letters and the euro stay.
_UNTIDY = r"[^\x20-\x7e\xa1-\xac\xae-\x{2ff}€]|  "


@dataclass(frozen=True, eq=False)
class Distinct:
    """A column as its different cells, and each row's position among them."""

    codes: Ints
    cells: list[Any]

    @classmethod
    def of(cls, column: pd.Series[Any]) -> Distinct:
        if column.dtype == object and pd.api.types.infer_dtype(column) not in ("string", "boolean"):
            return cls._of_mixed(column)
        if (texts := arrow_texts(column)) is not None:
            encoded = texts.dictionary_encode()
            return cls(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())
        codes, values = pd.factorize(column)
        # Iterating would widen a float32, and spell 0.1 as 0.10000000149.
        cells = list(values.to_numpy() if values.dtype.kind == "f" else values)
        if (codes < 0).any():
            codes, cells = np.where(codes < 0, len(cells), codes), [*cells, None]
        return cls(codes, cells)

    @classmethod
    def _of_mixed(cls, column: pd.Series[Any]) -> Distinct:
        """Hashing would take True for 1, and fail on a list."""
        seen: dict[tuple[type, str], tuple[int, Any]] = {}
        codes = [seen.setdefault((type(c), str(c)), (len(seen), c))[0] for c in column.tolist()]
        return cls(np.array(codes, dtype=np.int64), [cell for _, cell in seen.values()])

    def mapped(self, change: Callable[[Any], str]) -> Distinct:
        """Change each cell, and merge those that become equal."""
        merged: dict[str, int] = {}
        moves = [merged.setdefault(change(cell), len(merged)) for cell in self.cells]
        return Distinct(np.array(moves, dtype=np.int64)[self.codes], list(merged))

    def counts(self) -> dict[str, int]:
        """Return how often each text occurs."""
        sizes = np.bincount(self.codes, minlength=len(self.cells)).tolist()
        return {cell: size for cell, size in zip(self.cells, sizes, strict=True) if size}

    def among(self, texts: Collection[str]) -> Bools:
        return np.array([cell in texts for cell in self.cells], dtype=bool)[self.codes]

    def spread(self) -> Array:
        """Return the cell of each row, with None for an empty one."""
        return np.array([cell or None for cell in self.cells], dtype=object)[self.codes]


def distinct_texts(column: pd.Series[Any]) -> Distinct:
    return Distinct.of(column).mapped(as_text)


def as_column(texts: Texts) -> Any:
    return pd.arrays.ArrowExtensionArray(texts)


def arrow_texts(column: pd.Series[Any]) -> Texts | None:
    """Return the column as Arrow strings, if it is stored so. A null becomes empty."""
    if getattr(column.dtype, "storage", None) != "pyarrow":
        return None
    texts = pa.array(column.array)
    if not (pa.types.is_string(texts.type) or pa.types.is_large_string(texts.type)):
        return None
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    return (texts.fill_null("") if texts.null_count else texts).cast(pa.string())


def to_texts(column: pd.Series[Any]) -> Texts | None:
    """Copy Python's strings to Arrow, unless one of them is not valid Unicode."""
    try:
        return pa.array(column.to_numpy(dtype=object, na_value=""), pa.string())
    except (UnicodeError, pa.ArrowException):
        return None


def flags(booleans: Any) -> Bools:
    return np.asarray(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matches(texts: Texts, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(texts, pattern))


def equal_to(column: pd.Series[Any], cell: object) -> Bools:
    return (column == cell).to_numpy(dtype=bool, na_value=False)


def bytes_of(texts: Texts) -> Array:
    """Return the UTF-8 of all the cells, end to end, without copying it."""
    _, offsets, content = texts.buffers()
    if content is None or not len(texts):
        return np.zeros(0, dtype=np.uint8)
    ends = np.frombuffer(offsets, dtype=np.int32, count=texts.offset + len(texts) + 1)
    return np.frombuffer(content, dtype=np.uint8)[ends[texts.offset] : ends[-1]]


def tidied(texts: Texts) -> Texts:
    """Return `as_text` of each cell."""
    if _is_visible_ascii(texts):
        return texts
    texts = pc.ascii_trim_whitespace(texts)
    if _is_visible_ascii(texts):
        return texts
    return changed_where(texts, matches(texts, _UNTIDY), as_text)


def changed_where(texts: Texts, where: Bools, change: Callable[[str], str]) -> Texts:
    if not where.any():
        return texts
    encoded = texts.filter(where).dictionary_encode()
    changed = pa.array(map(change, encoded.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(texts, pa.array(where), changed.take(encoded.indices))


def _is_visible_ascii(texts: Texts) -> bool:
    content = bytes_of(texts)
    return not len(content) or (content.min() > ord(" ") and content.max() <= ord("~"))
