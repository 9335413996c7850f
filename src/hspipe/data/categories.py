"""A column of categories, and finding them again however a later table spells them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hspipe.arrays import Ints
from hspipe.data.reading.cells import MISSING, as_text, counted, quoted
from hspipe.data.reading.text_arrays import Factorized
from hspipe.data.values import KnownValues
from hspipe.errors import InputError

_UNSEEN = -1
# pandas reads these as NaN, so a NaN in a column that had one as a category stands for it.
_LOST_BY_PANDAS = (MISSING - {"?", r"\N"}) | {"None"}


@dataclass(frozen=True)
class CategoryColumn:
    name: str
    categories: tuple[str, ...]  # "" is the category of missing values, if training had any
    fill: str  # the category that a missing value counts as
    order: tuple[str, ...] = ()  # from the lowest, if the column's type gives one

    @classmethod
    def fit(cls, name: str, counts: Mapping[str, int], levels: Iterable[str] = ()) -> Self:
        categories = tuple(sorted(counts, key=lambda text: (not text, text.casefold(), text)))
        fills = sorted(_LOST_BY_PANDAS.intersection(categories))
        fill = fills[0] if fills else max(categories, key=counts.__getitem__)
        return cls(name, categories, fill, tuple(text for text in levels if text in counts))

    @property
    def feature_names(self) -> list[str]:
        return [
            f"{self.name} = {category}" if category else f"{self.name} is missing"
            for category in self.categories
        ]

    @property
    def fill_reads_as_gap(self) -> bool:
        """Whether `fill` is a category, such as "None", that pandas reads as NaN."""
        return self.fill != "" and self.fill in _LOST_BY_PANDAS

    def codes(
        self, cells: pd.Series, also_missing: Collection[str], fill: bool = True
    ) -> tuple[Ints, list[str]]:
        """Return each cell's position among the categories or -1, and notices of what was new."""
        missing = MISSING | set(map(as_text, also_missing))
        distinct, found, gaps = Factorized.of(cells), [], 0
        unseen: Counter[str] = Counter()
        for cell, count in zip(distinct.cells, np.bincount(distinct.codes).tolist(), strict=True):
            text = as_text(cell)
            same = self._known.exactly(text) if text in missing else self._matching(cell)
            code = same[0] if len(same) == 1 else _UNSEEN
            if code == _UNSEEN and text in missing:
                code = self._by_default(fill)
                gaps += count * (code != _UNSEEN and self.categories[code] != "")
            elif code == _UNSEEN:
                unseen[text] += count
            found.append(code)
        notices = []
        if gaps:
            notices.append(
                f"Column {self.name!r}: took {counted(gaps, 'missing value')} as {self.fill!r}."
            )
        if unseen:
            notices.append(
                f"Column {self.name!r}: {quoted(unseen)}, in {counted(unseen.total(), 'row')},"
                " did not occur in training, and counts as none of the known categories."
            )
        return np.array(found, dtype=np.int64)[distinct.codes], notices

    def _by_default(self, fill: bool) -> int:
        """Return the code of a missing value."""
        if "" in self.categories and not fill:
            return self.categories.index("")
        return self.categories.index(self.fill) if fill or self.fill in _LOST_BY_PANDAS else _UNSEEN

    def _matching(self, cell: object) -> list[int]:
        same = self._known.matching(cell)
        if len(same) > 1 and not isinstance(cell, str):
            raise InputError(
                f"Column {self.name!r} holds the number {as_text(cell)}, which may be any of the"
                f" categories {quoted([self.categories[code] for code in same])}."
                " Store or read the column as text."
            )
        return same

    @cached_property
    def _known(self) -> KnownValues:
        return KnownValues(self.categories)
