"""A column's fine bins, with what the user has fixed of them. A card merges bins into bands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.edges import last_place, round_edges
from hspipe.families.rule import TableColumn

_FEW_EDGES = 30  # up to which comparing with each is faster than a search
_ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS = 25, 50, 250
_DIGIT_COST = 0.03  # the share of a split's gain that a rounder edge may give up


@dataclass(frozen=True)
class Source:
    """Where a column lies in the matrix: one feature, or a 0/1 feature for each category."""

    first: int
    categories: int = 0  # none for a number

    @classmethod
    def of(cls, column: TableColumn) -> Self:
        return cls(column.first, len(column.categories))

    @property
    def features(self) -> range:
        return range(self.first, self.first + max(self.categories, 1))

    def codes(self, X: Floats, edges: Floats, special: Sequence[float] = ()) -> Array:
        """Number the categories, or the intervals and then any special codes.

        The last code is for a missing or unseen value.
        """
        if self.categories:
            flags = X[:, self.first : self.first + self.categories] > 0.5
            return np.where(flags.any(axis=1), flags.argmax(axis=1), self.categories)
        values = np.ascontiguousarray(X[:, self.first])
        missing = len(edges) + len(special) + 1
        if len(edges) > _FEW_EDGES or special:
            found = np.where(np.isnan(values), missing, edges.searchsorted(values, "right"))
            for code, value in enumerate(special, len(edges) + 1):
                found[values == value] = code
            return found
        found = np.isnan(values) * np.uint8(missing)
        for edge in edges:
            found += values >= edge
        return np.asarray(found)


@dataclass
class Binning:
    """What the user has said of a column's bins. Categories are given by their positions."""

    edges: tuple[float, ...] = ()
    special: tuple[float, ...] = ()
    groups: tuple[tuple[int, ...], ...] = ()
    order: tuple[int, ...] = ()  # of all categories but the one for missing values


class Step(NamedTuple):
    """One point more or less on a set of bins, in one column of points."""

    bins: int
    code: int
    sign: int


@dataclass(frozen=True, eq=False)
class Bins:
    """One column's bins: any that have an order, then the others, and last the missing values.

    A set of bins is an integer, whose bit b stands for bin b.
    """

    source: Source
    edges: Floats  # a value on an edge belongs to the bin above
    counts: Ints  # of the rows in each bin
    n_ordered: int
    special: tuple[float, ...] = ()
    bin_of: Ints | None = None  # for each category, and last for an unseen one
    order: tuple[int, ...] = ()
    gap: int = 0  # the set that holds only missing values, if they are enough for a band
    fixed: tuple[int, ...] = ()  # splits that the column's table has from the start
    is_given: bool = False  # the user chose those, so they are printed whatever their points
    first_step: Step | None = None  # for a column that has to count, if nothing else does
    trend: int = 0  # 1 if the total may only rise with the value, -1 if it may only fall
    favoured: int = 0  # the column of points that the trend speaks of

    @classmethod
    def fit(
        cls, column: TableColumn, X: Floats, binning: Binning | None = None, missing_rows: int = 1,
        quantiles: int | None = None,
    ) -> Self:  # fmt: skip
        source, binning = Source.of(column), binning or Binning()
        if column.categories:
            return cls._of_categories(column, X, binning, missing_rows)
        values, special = X[:, source.first], binning.special
        edges = np.array(binning.edges) if binning.edges else None
        if edges is None:
            ordinary = values[~np.isin(values, special)] if special else values
            count = np.count_nonzero(~np.isnan(ordinary)) // _ROWS_PER_BIN
            edges = round_edges(
                ordinary, quantiles or int(np.clip(count, _FEWEST_BINS, _MOST_BINS))
            )
        n_ordered = len(edges) + 1
        counts = np.zeros(n_ordered + len(special) + 1, np.int64)
        bins = cls(source, edges, counts, n_ordered, special).counting(X)
        fixed = tuple(map(bins.split, range(len(binning.edges))))
        gap = bins.missing if bins.counts[-1] >= missing_rows else 0
        return replace(bins, gap=gap, fixed=fixed, is_given=bool(fixed))

    @classmethod
    def _of_categories(
        cls, column: TableColumn, X: Floats, binning: Binning, missing_rows: int
    ) -> Self:
        """Each given group is one bin. Among ordered categories, a gap counts as among numbers."""
        names, order = column.categories, binning.order
        group_of = {at: group for group in binning.groups for at in group}
        units = list(dict.fromkeys(group_of.get(at, (at,)) for at in order or range(len(names))))
        bin_of = np.full(len(names) + 1, len(units))
        for index, unit in enumerate(units):
            bin_of[list(unit)] = index
        counts, n_ordered = np.zeros(len(units) + 1, np.int64), len(units) if order else 0
        bins = cls(Source.of(column), np.empty(0), counts, n_ordered, (), bin_of, order).counting(X)
        given, gap = sorted({int(bin_of[group[0]]) for group in binning.groups}), 0
        if "" in names and np.count_nonzero(bin_of[:-1] == (at := bin_of[names.index("")])) == 1:
            is_left_alone = not order and len(given) == len(units) - 1
            is_band = bins.counts[at] >= missing_rows or at in given or is_left_alone
            gap = 1 << int(at) if is_band else 0
        if order:
            cuts = {cut for at in given if at < n_ordered for cut in (at - 1, at)}
            fixed = [bins.split(cut) for cut in sorted(cuts) if 0 <= cut < n_ordered - 1]
        else:
            is_all = len(given) == len(units)  # then the other groups leave the reference alone
            fixed = [bins.split(at) for at in given if not (is_all and at == bins.reference)]
        return replace(bins, gap=gap, fixed=tuple(fixed), is_given=bool(given))

    def counting(self, X: Floats) -> Self:
        return replace(self, counts=np.bincount(self.codes(X), minlength=self.size))

    def codes(self, X: Floats) -> Array:
        """Return each row's bin."""
        codes = self.source.codes(X, self.edges, self.special)
        return codes if self.bin_of is None else self.bin_of.take(codes)

    @cached_property
    def size(self) -> int:
        return len(self.counts)

    @cached_property
    def reference(self) -> int:
        """The median's bin or the commonest category. Bins with no rows follow it."""
        if not self.n_ordered:
            return int(self.counts[:-1].argmax())
        below = np.cumsum(self.counts[: self.n_ordered])
        return int(np.searchsorted(below, below[-1] / 2))

    @cached_property
    def all_bins(self) -> int:
        return (1 << self.size) - 1

    @cached_property
    def missing(self) -> int:
        """The set that holds only the last bin, of missing or unseen values."""
        return 1 << (self.size - 1)

    @cached_property
    def coded(self) -> int:
        """The set of the special codes."""
        return ((1 << len(self.special)) - 1) << self.n_ordered

    @cached_property
    def regular(self) -> int:
        """The set of the bins that limits on the size and the number of bands apply to."""
        return self.all_bins & ~(self.coded | self.missing | self.gap)

    @cached_property
    def uncommon_rows(self) -> int:
        """How many rows have a value other than the commonest."""
        return int(self.counts.sum() - self.counts.max())

    @property
    def is_required(self) -> bool:
        return self.is_given or self.first_step is not None

    @cached_property
    def pair_parts(self) -> list[int]:
        """The bands that the column has in any table: each special code, and all the rest."""
        codes = (1 << (self.n_ordered + at) for at in range(len(self.special)))
        return [self.all_bins ^ self.coded, *codes]

    @cached_property
    def own_parts(self) -> list[int]:
        """The bands that the column's own table begins with."""
        parts = refined(self.pair_parts, self.gap & self.missing)
        for split in self.fixed:
            parts = refined(parts, split)
        return parts

    @cached_property
    def roundness(self) -> Floats:
        """Return a factor for the gain of the split above each bin, which favours round edges."""
        factors = np.ones(self.size)
        if len(self.edges) > 10 and not self.is_given:
            places = np.array([last_place(edge) if edge else np.inf for edge in self.edges])
            extra_digits = (np.sort(places)[-3] - places).clip(0, 4)
            factors[: len(self.edges)] -= _DIGIT_COST * extra_digits
        return factors

    def members(self, chosen: int) -> Array:
        """Return a set of bins as a flag for each bin."""
        packed = np.frombuffer(chosen.to_bytes(self.size // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=self.size, bitorder="little").view(np.bool_)

    def rows(self, chosen: int) -> int:
        return int(self.counts @ self.members(chosen))

    def is_band(self, part: int, least: int) -> bool:
        """Whether a set has the rows for a band. Special codes and enough gaps always do."""
        return not part & ~(self.coded | self.gap) or self.rows(part) >= least

    def split(self, index: int) -> int:
        """Return the side without the reference bin, of a split as `split_gains` numbers them."""
        if index >= self.n_ordered:
            return self.without_reference(1 << index | self.missing * (index == self.reference))
        below = (2 << index) - 1
        return below if index < self.reference else ((1 << self.n_ordered) - 1) ^ below

    def splits(self, means: Floats) -> Iterator[tuple[int, float]]:
        """Yield splits with their roundness. Categories are sorted by each column of `means`."""
        for index in range(self.n_ordered - 1):
            yield self.split(index), self.roundness[index]
        if self.gap:
            yield self.split(self.gap.bit_length() - 1), 1.0
        for own in () if self.n_ordered else means[:-1].T:
            chosen = 0
            for index in np.argsort(own, kind="stable")[:-1].tolist():
                chosen |= 1 << index
                yield self.without_reference(chosen) & ~self.missing, 1.0

    def other(self, chosen: int) -> int:
        """Return the other side of a split. Special codes lie on neither side of an edge."""
        return self.all_bins & ~(chosen | self.coded)

    def without_reference(self, chosen: int) -> int:
        """Return the set or its other side, whichever leaves out the reference bin."""
        return self.other(chosen) if chosen >> self.reference & 1 else chosen

    def direction(self, chosen: int) -> int:
        """Return 1 for a set of high bins, -1 for a set of low ones, and 0 for any other."""
        return (chosen >> (self.n_ordered - 1) & 1) - (chosen & 1) if self.n_ordered else 0

    def edge(self, chosen: int) -> int:
        """Return how many bins lie below a set of high bins, or in a set of low ones."""
        count = (chosen & ((1 << self.n_ordered) - 1)).bit_count()
        return count if chosen & 1 else self.n_ordered - count

    def allowed_sign(self, chosen: int) -> int:
        """Return the sign that the trend demands of one side's points, or 0 for any."""
        return self.trend * self.direction(chosen)


def refined(parts: Sequence[int], split: int) -> list[int]:
    """Cut each set of bins in two by another."""
    return [piece for part in parts for piece in (part & split, part & ~split) if piece]
