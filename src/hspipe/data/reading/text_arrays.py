"""Vectorized operations on columns of text, with Arrow arrays and factorized columns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hspipe.arrays import Array, Bools, Ints
from hspipe.data.reading.cells import as_text

SAMPLE = 1000
Texts: TypeAlias = Any  # an Arrow array of strings with no nulls; PyArrow has no types
# Two spaces, or a character that `as_text` might change. Latin letters and the euro stay.
_UNTIDY = r"[^\x20-\x7e\xa1-\xac\xae-\x{2ff}€]|  "


@dataclass(frozen=True, eq=False)
class Factorized:
    """A column as its unique cells, and for each row the index of its cell among them."""

    codes: Ints
    cells: list[Any]

    @classmethod
    def of(cls, column: pd.Series) -> Factorized:
        if column.dtype == object and pd.api.types.infer_dtype(column) not in ("string", "boolean"):
            # Hashing the cells themselves would take True for 1, and fail on a list.
            seen: dict[tuple[type, str], tuple[int, Any]] = {}
            found = [seen.setdefault((type(c), str(c)), (len(seen), c))[0] for c in column.tolist()]
            return cls(np.array(found, dtype=np.int64), [cell for _, cell in seen.values()])
        if (texts := arrow_texts(column)) is not None:
            encoded = texts.dictionary_encode()
            return cls(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, values = column.cat.codes.to_numpy(), column.cat.categories
        else:
            codes, values = pd.factorize(column)
        # Iterating would widen a float32, and spell 0.1 as 0.10000000149.
        cells = list(values.to_numpy() if values.dtype.kind == "f" else values.tolist())
        gaps = int(codes.min(initial=0) < 0)  # pandas codes a missing value as -1
        return cls(codes.astype(np.intp) + gaps, [None] * gaps + cells).part(slice(None))

    def part(self, rows: Bools | slice) -> Factorized:
        """Keep some rows, and only the cells that they hold."""
        codes, occurs = self.codes[rows], np.zeros(len(self.cells), dtype=bool)
        occurs[codes[:SAMPLE]] = True
        if occurs.all():
            return Factorized(codes, self.cells)
        occurs[codes] = True
        codes = (np.cumsum(occurs) - 1)[codes]
        return Factorized(codes, list(itertools.compress(self.cells, occurs)))

    def mapped(self, change: Callable[[Any], str]) -> Factorized:
        """Change each cell, and merge those that become equal."""
        merged: dict[str, int] = {}
        moves = [merged.setdefault(change(cell), len(merged)) for cell in self.cells]
        return Factorized(np.array(moves, dtype=np.int64)[self.codes], list(merged))

    def counts(self) -> dict[str, int]:
        """Return how often each text occurs."""
        sizes = np.bincount(self.codes, minlength=len(self.cells)).tolist()
        return {cell: size for cell, size in zip(self.cells, sizes, strict=True) if size}

    def among(self, texts: Collection[str]) -> Bools:
        return np.array([cell in texts for cell in self.cells], dtype=bool)[self.codes]

    def as_categorical(self) -> pd.Categorical:
        """Return the text of each row, and a missing value for an empty one."""
        filled = np.array(list(map(bool, self.cells)), dtype=bool)
        codes = np.where(filled, np.cumsum(filled) - 1, -1)[self.codes]
        categories = pd.Index([*filter(None, self.cells)])
        return pd.Categorical.from_codes(codes, categories, validate=False)


def distinct_texts(column: pd.Series) -> Factorized:
    return Factorized.of(column).mapped(as_text)


def ordered_levels(column: pd.Series) -> list[str]:
    """Return the texts of an ordered categorical type from the lowest, and none for any other."""
    if not (isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered):
        return []
    return list(filter(None, distinct_texts(pd.Series(column.cat.categories)).cells))


def as_column(texts: Texts, tidy: Callable[[Texts], Texts]) -> Any:
    """Return a pandas array of the normalized cells, which is categorical if they repeat."""
    if not repeats(texts):
        return pd.arrays.ArrowExtensionArray(tidy(texts))
    written = texts.dictionary_encode()
    merged = tidy(written.dictionary).dictionary_encode()
    codes = merged.indices.to_numpy()[written.indices.to_numpy()]
    return pd.Categorical.from_codes(codes, pd.Index(merged.dictionary.to_pylist()), validate=False)


def repeats(texts: Texts) -> bool:
    return len(texts) > SAMPLE and len(texts[:SAMPLE].unique()) < SAMPLE / 4


def arrow_texts(column: pd.Series) -> Texts | None:
    """Return the column as Arrow strings, if it is stored so. A null becomes empty."""
    if getattr(column.dtype, "storage", None) != "pyarrow":
        return None
    texts = pa.array(column.array)
    if not (pa.types.is_string(texts.type) or pa.types.is_large_string(texts.type)):
        return None
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    return (texts.fill_null("") if texts.null_count else texts).cast(pa.string())


def flags(booleans: Any) -> Bools:
    return np.asarray(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matches(texts: Texts, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(texts, pattern))


def containing(column: pd.Series, pattern: str) -> Bools:
    """Return where a cell is text that has a match of `pattern`."""
    if (texts := arrow_texts(column)) is not None:
        return matches(texts, pattern)
    distinct = distinct_texts(column)
    return matches(pa.array(distinct.cells, pa.string()), pattern)[distinct.codes]


def equal_to(column: pd.Series, cell: object) -> Bools:
    return (column == cell).to_numpy(dtype=bool, na_value=False)


def bytes_of(texts: Texts) -> Array:
    """Return the UTF-8 of all the cells, end to end, without copying it."""
    content, ends = texts.buffers()[2], offsets_of(texts)
    if content is None:
        return np.zeros(0, dtype=np.uint8)
    return np.frombuffer(content, dtype=np.uint8)[ends[0] : ends[-1]]


def offsets_of(texts: Texts) -> Array:
    """Return where each cell starts among the bytes, and where the last one ends."""
    if not len(texts):
        return np.zeros(1, dtype=np.int32)
    count = texts.offset + len(texts) + 1
    return np.frombuffer(texts.buffers()[1], dtype=np.int32, count=count)[texts.offset :]


def normalized(texts: Texts) -> Texts:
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
