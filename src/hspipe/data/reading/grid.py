"""The raw rows of a text file or a sheet, before the header and the records are found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hspipe.arrays import Bools, Ints
from hspipe.data.reading.text_arrays import equal_to

SAMPLE_ROWS = 500


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet shows it
    cells: list[object]

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if cell != ""]


@dataclass(frozen=True, eq=False)
class Grid:
    cells: pd.DataFrame  # under the row numbers; short rows are padded with ""
    lengths: Ints  # of the rows, before padding
    delimiter: str | None = None
    quotes_first_cells: bool = False
    is_first: bool = True  # among the batches of a long file
    is_last: bool = True

    @classmethod
    def of_rows(cls, rows: list[list[object]]) -> Self:
        lengths = np.array(list(map(len, rows)), dtype=np.int64)
        width = int(lengths.max(initial=1))
        padded = [row + [""] * (width - len(row)) for row in rows]
        return cls(pd.DataFrame(padded, pd.RangeIndex(1, len(rows) + 1), dtype=object), lengths)

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def numbers(self) -> Ints:
        return self.cells.index.to_numpy()

    def part(self, rows: slice | Bools | Ints) -> Self:
        return replace(self, cells=self.cells.iloc[rows], lengths=self.lengths[rows])

    def without(self, dropped: Bools) -> Self:
        return self.part(~dropped) if dropped.any() else self

    def rows(self, where: slice | Bools | Ints = slice(SAMPLE_ROWS)) -> list[Row]:
        part = self.part(where)
        found = zip(part.numbers.tolist(), part.cells.to_numpy(object), part.lengths, strict=True)
        return [Row(number, row[:length].tolist()) for number, row, length in found]

    def first_filled(self, where: Bools, width: int) -> Iterator[tuple[int, Ints]]:
        """Yield each column's position, and the rows of `where` whose first filled cell it has."""
        for at in range(min(width, self.cells.shape[1])):
            empty = equal_to(self.cells[at], "")
            if len(rows := np.flatnonzero(where & ~empty)):
                yield at, rows
            if not (where := where & empty).any():
                return

    def rows_like(self, cells: Iterable[object], start: int = 0) -> Bools:
        """Return which rows hold `cells` from position `start` on, and nothing after them."""
        same, wanted = np.ones(len(self), dtype=bool), iter(cells)
        for position in range(start, self.cells.shape[1]):
            same &= equal_to(self.cells.iloc[:, position], next(wanted, ""))
            if not same.any():
                break
        return same
