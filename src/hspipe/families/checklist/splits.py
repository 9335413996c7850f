"""The candidate conditions. Each is one side of a split of a column's bins.

They depend on the columns and the user's arguments, and not on the classes of the rows, except
through a trend that is "auto". So all the folds of a fit may share them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple, Self

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.errors import InputError
from hspipe.families.cards.bins import Bins
from hspipe.families.cards.column_arguments import ColumnArguments, column_arguments
from hspipe.families.cards.column_options import ColumnOptions
from hspipe.families.cards.trends import Trend, monotone_trends
from hspipe.families.checklist.tuning import TUNING
from hspipe.families.rule import TableColumn
from hspipe.families.training_problem import TrainingProblem


class Split(NamedTuple):
    column: int  # its position
    inside: Bools  # marks the bins on one side
    sign: int  # that `monotone` demands of the inside's points for the second class, or 0


@dataclass(frozen=True)
class Splits:
    columns: tuple[Bins, ...]
    splits: tuple[Split, ...]  # column by column
    included: tuple[int, ...]  # the columns that must have a line
    trends: dict[TableColumn, Trend]

    @classmethod
    def of(cls, options: ColumnOptions, problem: TrainingProblem) -> Self:
        asked = column_arguments(options, problem)
        arguments = {column: asked.get(column, ColumnArguments()) for column in problem.columns}
        binned = {
            column: Bins.fit(column, problem.X, own.binning, quantiles=TUNING.quantiles)
            for column, own in arguments.items()
        }
        trends = monotone_trends(binned, asked, problem)
        least = int(np.clip(TUNING.least_share * len(problem.y), 1, TUNING.most_least_rows))
        splits: list[Split] = []
        for at, (column, bins) in enumerate(binned.items()):
            trend = 2 * trends[column].code - 1 if column in trends else 0
            sides = list(_distinct_sides(bins, least))
            if not sides and arguments[column].is_included:
                sides = list(_distinct_sides(bins, 1))
            splits += [Split(at, bins.members(s), trend * bins.direction(s)) for s in sides]
        included = (at for at, own in enumerate(arguments.values()) if own.is_included)
        return cls(tuple(binned.values()), tuple(splits), tuple(included), trends)

    def __len__(self) -> int:
        return len(self.splits)

    def __getitem__(self, at: int) -> Split:
        return self.splits[at]

    @cached_property
    def column_of(self) -> Ints:
        return np.array([split.column for split in self.splits], np.int64)

    @cached_property
    def signs(self) -> Ints:
        return np.array([split.sign for split in self.splits], np.int64)

    @cached_property
    def members(self) -> list[Ints]:
        """The bins inside each split."""
        return [np.flatnonzero(split.inside) for split in self.splits]

    def codes(self, X: Floats) -> Array:
        """Return each row's bin, as (columns, rows)."""
        return np.array([bins.codes(X) for bins in self.columns], np.uint32)

    def inside(self, at: int, codes: Array) -> Bools:
        """Mark the rows inside a split."""
        split = self.splits[at]
        return np.asarray(split.inside.take(codes[split.column]))

    def require_included(self, problem: TrainingProblem) -> None:
        for at in self.included:
            if at not in self.column_of:
                raise InputError(
                    f"include names {problem.columns[at].name!r}, which has one value in all the"
                    " training rows, so no condition can use it."
                )


def _distinct_sides(bins: Bins, least_rows: int) -> Iterator[int]:
    """Yield one side of each way to part the rows that leaves enough of them on both sides."""
    filled = sum(1 << int(at) for at in np.flatnonzero(bins.counts))
    seen, n_rows = set(), int(bins.counts.sum())
    for side in _sides(bins, filled):
        key = min(side & filled, ~side & filled)
        if key not in seen and least_rows <= bins.rows(side) <= n_rows - least_rows:
            seen.add(key)
            yield side


def _sides(bins: Bins, filled: int) -> Iterator[int]:
    """Yield sets of bins, the simplest to say first."""
    loose = [1 << at for at in range(bins.n_ordered, bins.size) if filled >> at & 1]
    yield from loose
    if not bins.n_ordered:
        if len(loose) <= TUNING.most_categories_to_pair:
            yield from map(sum, combinations(loose, 2))
        return
    # Missing values, and the special codes together, may join either side of a threshold.
    ordered, coded = (1 << bins.n_ordered) - 1, bins.coded & filled
    missing = sum(loose) & ~coded
    for extra, below in product((0, missing, coded, missing | coded), range(bins.n_ordered)):
        yield ordered >> below << below | extra
