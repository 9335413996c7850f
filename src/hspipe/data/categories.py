"""A column of categories, and finding them again however a later table spells them."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Ints
from hspipe.data import limits
from hspipe.data.reading.cells import MISSING, as_text, counted, quoted, value_key
from hspipe.errors import InputError

_UNSEEN = -1
# pandas reads these as NaN, so a NaN in a column that had one as a category stands for it.
_LOST_BY_PANDAS = (MISSING - {"?", r"\N"}) | {"None"}


@dataclass(frozen=True)
class CategoryColumn:
    name: str
    categories: tuple[str, ...]  # "" is the category of missing values, if training had any
    fill: str  # the category that a missing value counts as

    @classmethod
    def fit(cls, name: str, cells: pd.Series[Any]) -> CategoryColumn:
        counts = Counter(map(as_text, cells))
        remedy = "Group them, or leave the column out with --ignore."
        limits.require_within(limits.CATEGORIES, len(counts), f"categories in {name!r}", remedy)
        categories = tuple(sorted(counts, key=lambda text: (not text, text.casefold(), text)))
        fills = sorted(_LOST_BY_PANDAS.intersection(categories))
        return cls(name, categories, fills[0] if fills else max(categories, key=counts.__getitem__))

    @property
    def feature_names(self) -> list[str]:
        return [
            f"{self.name} = {category}" if category else f"{self.name} is missing"
            for category in self.categories
        ]

    def codes(self, cells: pd.Series[Any], also_missing: Collection[str]) -> tuple[Ints, list[str]]:
        """Return each cell's position among the categories or -1, and notices of what was new."""
        missing = MISSING | set(map(as_text, also_missing))
        keys = [(as_text(cell), isinstance(cell, str)) for cell in cells]
        found: dict[tuple[str, bool], int] = {}
        unseen: Counter[str] = Counter()
        gaps = 0
        for (text, is_text), count in Counter(keys).items():
            code = self._find(text, is_text, loosely=text not in missing)
            if code == _UNSEEN and text in missing:
                code, gaps = self.categories.index(self.fill), gaps + count
            elif code == _UNSEEN:
                unseen[text] += count
            found[text, is_text] = code
        notices = []
        if gaps and self.fill:
            notices.append(
                f"Column {self.name!r}: took {counted(gaps, 'missing value')} as {self.fill!r}."
            )
        if unseen:
            notices.append(
                f"Column {self.name!r}: {quoted(unseen)}, in {counted(unseen.total(), 'row')},"
                " did not occur in training, and counts as none of the known categories."
            )
        return np.array([found[key] for key in keys], dtype=np.int64), notices

    def _find(self, text: str, is_text: bool, loosely: bool) -> int:
        # A cell that arrives as a number has lost its spelling: 1 may have been "01" or "1.0".
        if not is_text and loosely and (same := self._by_number.get(_number_key(text))):
            if len(same) > 1:
                raise InputError(
                    f"Column {self.name!r} holds the number {text}, which may be any of the"
                    f" categories {quoted([self.categories[code] for code in same])}."
                    " Store or read the column as text."
                )
            return same[0]
        if text in self._by_text:
            return self._by_text[text][0]
        if not loosely:
            return _UNSEEN
        same = self._by_value.get(value_key(text)) or self._by_number.get(_number_key(text), [])
        return same[0] if len(same) == 1 else _UNSEEN

    @cached_property
    def _by_text(self) -> dict[object, list[int]]:
        return self._index(str)

    @cached_property
    def _by_value(self) -> dict[object, list[int]]:
        return self._index(value_key)

    @cached_property
    def _by_number(self) -> dict[object, list[int]]:
        return self._index(_number_key)

    def _index(self, key: Callable[[str], object]) -> dict[object, list[int]]:
        index: dict[object, list[int]] = {}
        for code, category in enumerate(self.categories):
            index.setdefault(key(category), []).append(code)
        return index


def _number_key(text: str) -> object:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return text
