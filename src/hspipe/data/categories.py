"""A column of categories, and finding them again however a later table spells them."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Ints
from hspipe.data.reading.cells import MISSING, as_text, counted, quoted, value_key
from hspipe.data.reading.texts import Distinct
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
    def fit(cls, name: str, counts: Mapping[str, int]) -> CategoryColumn:
        categories = tuple(sorted(counts, key=lambda text: (not text, text.casefold(), text)))
        fills = sorted(_LOST_BY_PANDAS.intersection(categories))
        return cls(name, categories, fills[0] if fills else max(categories, key=counts.__getitem__))

    @property
    def feature_names(self) -> list[str]:
        return [
            f"{self.name} = {category}" if category else f"{self.name} is missing"
            for category in self.categories
        ]

    def codes(
        self, cells: pd.Series[Any], also_missing: Collection[str], fill: bool = True
    ) -> tuple[Ints, list[str]]:
        """Return each cell's position among the categories or -1, and notices of what was new."""
        missing = MISSING | set(map(as_text, also_missing))
        stand_in = self.fill if fill else ""
        distinct, found, gaps = Distinct.of(cells), [], 0
        unseen: Counter[str] = Counter()
        for cell, count in zip(distinct.cells, np.bincount(distinct.codes).tolist(), strict=True):
            text = as_text(cell)
            code = self._find(text, isinstance(cell, str), loosely=text not in missing)
            if code == _UNSEEN and text in missing:
                code, gaps = self._by_text.get(stand_in, [_UNSEEN])[0], gaps + count
            elif code == _UNSEEN:
                unseen[text] += count
            found.append(code)
        notices = []
        if gaps and stand_in:
            notices.append(
                f"Column {self.name!r}: took {counted(gaps, 'missing value')} as {self.fill!r}."
            )
        if unseen:
            notices.append(
                f"Column {self.name!r}: {quoted(unseen)}, in {counted(unseen.total(), 'row')},"
                " did not occur in training, and counts as none of the known categories."
            )
        return np.array(found, dtype=np.int64)[distinct.codes], notices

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
        if exact := self._by_text.get(text) or self._by_text.get(f"'{text}'"):
            return exact[0]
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
