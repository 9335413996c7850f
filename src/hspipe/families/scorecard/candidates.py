"""Proposing features to add to a card: the best splits of one column, and pairs of splits."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.binned import BinnedRows, best_splits_within, histogram
from hspipe.families.scorecard.shape import CardLimits, CardShape, Clause, Feature, table_of
from hspipe.families.scorecard.tuning import TUNING


class CandidateFinder:
    """Finds features from histograms of one set of gradients and Hessians."""

    def __init__(
        self, rows: BinnedRows, features: Sequence[Feature], shape: CardShape, derivatives: Floats,
        limits: CardLimits,
    ) -> None:  # fmt: skip
        self.rows, self.features, self.shape = rows, features, shape
        self.derivatives, self.limits = derivatives, limits
        self.fitted = derivatives.any(axis=1)
        self.sums = rows.histogram(np.flatnonzero(self.fitted), derivatives)
        self.is_open = np.full(len(rows.columns), len(self.shape.used) < limits.columns)
        self.is_open[list(self.shape.used)] = True

    def candidates(self, random: np.random.Generator) -> list[Feature]:
        singles = self._singles()
        columns = enumerate(self.rows.columns)
        fixed = [(Clause(column, split),) for column, bins in columns for split in bins.fixed]
        if not self.limits.pairs:
            return [*fixed, *singles]
        pairs = self._interactions(self._anchors(singles, random))
        return [*fixed, *singles, *pairs, *self._free_cells()]

    def _singles(self) -> list[Feature]:
        """Return the best split of each of the card's intervals and groups of categories."""
        rows, is_edge = self.rows, self._edges_in_use()
        firsts, is_large = self._intervals(is_edge)
        gains = rows.gains(self.sums, is_edge) * rows.roundness
        gains *= (
            is_large & self.is_open[rows.owners] & (self._has_room()[rows.owners] | rows.is_exempt)
        )
        tops, found = np.maximum.reduceat(gains, firsts), {}
        for interval in _largest(tops, TUNING.candidates):
            at = firsts[interval] + int((gains[firsts[interval] :] == tops[interval]).argmax())
            found[self._split(at)] = tops[interval]
        for column in np.flatnonzero((rows.grid.n_ordered == 0) & self.is_open).tolist():
            for group in self.shape.tables.get((column,), [[rows.columns[column].all_bins]])[0]:
                found.update(self._category_split(Clause(column, group), self.sums))
        ranked = sorted(found, key=lambda split: -found[split])
        return [(split,) for split in ranked[: TUNING.candidates]]

    def _edges_in_use(self) -> Array:
        is_edge = np.zeros(len(self.sums), np.bool_)
        for (column, *others), (parts, *_) in self.shape.tables.items():
            if not others:
                ordered = (1 << self.rows.columns[column].n_ordered) - 1
                tops = [(part & ordered).bit_length() - 1 for part in parts if part & ordered]
                is_edge[self.rows.grid.starts[column] + np.array(tops, np.int64)] = True
        return is_edge

    def _intervals(self, is_edge: Array) -> tuple[Ints, Array]:
        """Return each interval's first bin, and mark the splits that leave no band too small."""
        rows = self.rows
        least = np.array([self.limits.band_rows(bins) for bins in rows.columns])[rows.owners]
        is_first = np.append(True, (is_edge | rows.is_alone)[:-1]) | rows.is_alone
        firsts, interval = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        below = np.cumsum(rows.counts)
        below -= (below - rows.counts)[firsts][interval]
        above = np.add.reduceat(rows.counts, firsts)[interval] - below
        return firsts, np.where(
            rows.is_alone, below >= least, np.minimum(below, above) >= least
        ) | rows.is_exempt

    def _has_room(self) -> Array:
        """Mark the columns whose own table may get another band."""
        has_room = np.ones(len(self.rows.columns), bool)
        for (column, *others), (parts, *_) in self.shape.tables.items():
            if not others and len(parts) >= self.limits.bands:
                regular = self.rows.columns[column].regular
                has_room[column] = sum(part & regular > 0 for part in parts) < self.limits.bands
        return has_room

    def _split(self, at: int) -> Clause:
        column = int(self.rows.owners[at])
        index = int(at - self.rows.grid.starts[column])
        return Clause(column, self.rows.columns[column].split(index))

    def _category_split(self, group: Clause, sums: Floats) -> dict[Clause, float]:
        """Sort a group's categories by their Newton step for one class, and split that order."""
        bins, first = self.rows.columns[group.column], self.rows.grid.starts[group.column]
        if bins.n_ordered or group.bins.bit_count() < 5:
            return {}
        own, half = sums[first : first + bins.size], sums.shape[1] // 2
        gradients, hessians = own[:, :half], own[:, half:]
        present = np.flatnonzero(bins.members(group.bins) & (hessians.sum(axis=1) > 1e-9))
        if len(present) < 4:
            return {}
        gradients, hessians = gradients[present], hessians[present]
        total, ridge = hessians.sum(axis=0) + 1e-12, TUNING.split_ridge
        gradients = gradients - hessians * gradients.sum(axis=0) / total
        steps = gradients / (hessians + ridge)
        order = np.argsort(steps[:, (steps * gradients).sum(axis=0).argmax()], kind="stable")
        gradients, hessians = (each[order[:-1]].cumsum(axis=0) for each in (gradients, hessians))
        gains = (gradients**2 / (hessians * (1 - hessians / total) + ridge)).sum(axis=1)
        below = bins.counts[present[order[:-1]]].cumsum()
        gains *= np.minimum(below, bins.rows(group.bins) - below) >= self.limits.rows
        if not gains.any():
            return {}
        chosen = sum(1 << index for index in present[order[: gains.argmax() + 1]].tolist())
        if chosen >> bins.reference & 1:
            chosen = (group.bins ^ chosen) & ~bins.missing
        return {Clause(group.column, chosen): gains.max()}

    def _anchors(self, singles: Sequence[Feature], random: np.random.Generator) -> list[Clause]:
        """Return the splits to find partners for: the card's, the best new ones, and medians."""
        columns = self.rows.columns
        splits = [
            Clause(column, columns[column].without_reference(chosen))
            for feature in [*self.features, *singles[:4]]
            for column, chosen in feature
        ]
        splits = list(dict.fromkeys(splits))
        drawn = np.sort(random.permutation(len(splits))[: TUNING.max_anchors])
        splits = [splits[index] for index in drawn]
        # Two columns can matter together while neither does alone.
        idle = np.setdiff1d(np.flatnonzero(self.is_open), [split.column for split in splits])
        for column in random.permutation(idle)[:6].tolist():
            bins = columns[column]
            highest = (bins.n_ordered or bins.size - 1) - 2
            splits.append(Clause(column, bins.split(max(min(bins.reference, highest), 0))))
        return splits

    def _interactions(self, anchors: Sequence[Clause]) -> list[Feature]:
        """Return pairs of clauses: one side of an anchor, and either side of a split within it."""
        rows, open_to = self.rows, {each.column: self._partners(each.column) for each in anchors}
        if not (anchors := [anchor for anchor in anchors if open_to[anchor.column].any()]):
            return []
        members = np.array([rows.holds(anchor) for anchor in anchors]) & self.fitted
        partners = np.array([open_to[anchor.column] for anchor in anchors])
        costs = rows.gains(self.sums) / 2  # a split that is as good alone needs no pair
        factors = rows.roundness * self._intervals(np.zeros(len(costs), np.bool_))[1]
        tops, places = best_splits_within(
            rows.grid, members, partners, self.derivatives, self.sums, factors, costs
        )
        np.put_along_axis(tops, np.argsort(-tops, kind="stable")[:, :, 3:], 0.0, axis=2)
        pairs: list[Feature] = []
        taken: Counter[frozenset[int]] = Counter()
        ranked = np.array(_largest(tops.ravel(), tops.size), np.int64)
        for index, is_other, column in np.transpose(np.unravel_index(ranked, tops.shape)).tolist():
            side = self._other(anchors[index]) if is_other else anchors[index]
            taken[pair := frozenset((side.column, column))] += 1
            if taken[pair] > TUNING.candidates_per_pair:
                continue
            best = self._split(places[index, is_other, column])
            for split in (best, *self._groups_within(side, column)):
                pairs += [tuple(sorted((side, half))) for half in (split, self._other(split))]
            if len(pairs) >= TUNING.candidates:
                break
        return pairs

    def _groups_within(self, side: Clause, column: int) -> dict[Clause, float]:
        """Return the best split of a column's categories among the rows that meet a clause."""
        rows = self.rows
        if rows.grid.n_ordered[column]:
            return {}
        held = np.flatnonzero(rows.holds(side) & self.fitted)
        sums = histogram(rows.grid, held, np.array([column]), self.derivatives)
        return self._category_split(Clause(column, rows.columns[column].all_bins), sums)

    def _partners(self, column: int) -> Array:
        partners: Array = self.is_open & (self.shape.pairs < self.limits.pairs)
        for key in self.shape.tables:
            if column in key:
                partners[list(key)] = True
        partners[column] = False
        return partners

    def _other(self, side: Clause) -> Clause:
        return Clause(side.column, self.rows.columns[side.column].other(side.bins))

    def _free_cells(self) -> Iterator[Feature]:
        """Yield features that the tables of pairs already have room for."""
        tables: dict[tuple[int, ...], list[Feature]] = {}
        for feature in self.features:
            if len(feature) == 2:
                tables.setdefault(table_of(feature), []).append(feature)
        for own in tables.values():
            yield from product(*(sorted(set(side)) for side in zip(*own, strict=True)))


def _largest(values: Floats, count: int) -> list[int]:
    order: Ints = np.argsort(-values, kind="stable")[:count]
    return [index for index in order.tolist() if values[index] > 1e-9]
