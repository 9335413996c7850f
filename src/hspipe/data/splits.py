"""Every split of rows: for the pipeline's tests, a promise's calibration, and validation.

No subject lies on both sides of a split. With times, the test rows follow the training rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.data.reading.cells import counted
from hspipe.data.structure import INDEPENDENT, RowStructure
from hspipe.errors import InputError, require_choice, require_count

SCHEMES = ("stratified", "holdout", "none")
FIT, VALIDATE, TEST, UNUSED = "f", "v", "t", "-"
CALIBRATION_SHARE = 1 / 3
_HOLDOUT_PARTS = 4  # two to fit, one to validate and one to test
_FIRST_BLOCK_SHARE = 1 / 3  # of the rows: the earliest, which only train
_MOST_PURGED = 0.5
_FEWEST_SUBJECTS = 5


class Split(NamedTuple):
    train: Ints
    test: Ints


class Folds(NamedTuple):
    """Cross-validation of some `rows` of a table. The splits count rows as the table does."""

    rows: Ints
    splits: list[Split]
    structure: RowStructure = INDEPENDENT  # of the whole table

    @classmethod
    def among(cls, rows: Ints, splits: list[Split], structure: RowStructure = INDEPENDENT) -> Folds:
        return cls(rows, [Split(rows[train], rows[test]) for train, test in splits], structure)

    def numbers(self, n_rows: int) -> Ints:
        """Return the fold that tests each of the table's rows, or -1."""
        numbers = np.full(n_rows, -1)
        for number, split in enumerate(self.splits):
            numbers[split.test] = number
        return numbers


@dataclass(frozen=True)
class Splitter:
    """Cross-validation of the rows that a model is trained on."""

    strata: Ints  # of each row; every fold gets its share of each, unless there are times
    structure: RowStructure = INDEPENDENT

    @property
    def is_forward(self) -> bool:
        """Whether the folds follow time. Then no fold tests the earliest rows."""
        return self.structure.spans_time

    @property
    def tested_share(self) -> float:
        """About what share of the rows the folds test."""
        return 1 - _FIRST_BLOCK_SHARE * self.is_forward

    def on_rows(self, rows: Array) -> Splitter:
        return Splitter(self.strata[rows], self.structure.on_rows(rows))

    def folds(self, count: int, random: np.random.Generator) -> list[Split]:
        return self.deal(count, random.permutation(len(self.strata)))

    def deal(self, count: int, shuffled: Ints) -> list[Split]:
        """Return up to `count` folds, of which no two test the same row.

        Each stratum's subjects are dealt to the folds in turn, and a subject belongs to the rarest
        stratum among its rows. With times, the folds test consecutive blocks, earliest first.
        """
        if self.is_forward:
            shares = np.linspace(_FIRST_BLOCK_SHARE, 1, count + 1)
            return _forward_splits(self.structure, shares, shuffled)
        units = self.structure.units(len(self.strata))
        by_rarity = np.argsort(np.bincount(self.strata)[self.strata], kind="stable")
        strata = self.strata[by_rarity[np.unique(units[by_rarity], return_index=True)[1]]]
        order = pd.unique(units[shuffled])
        order = order[np.argsort(strata[order], kind="stable")]
        turns = np.argsort(order)[units]
        dealt = np.argsort(turns, kind="stable")
        tests = (dealt[turns[dealt] % count == fold] for fold in range(min(count, len(order))))
        return [Split(np.delete(np.arange(len(dealt)), test), test) for test in tests]


def calibration_split(
    n_rows: int, seed: int, structure: RowStructure = INDEPENDENT, share: float = CALIBRATION_SHARE
) -> tuple[Bools, Bools]:
    """Mark the fitting rows and the calibration rows. Labels play no part in the draw.

    Only with both subjects and times can a row be neither.
    """
    random = np.random.default_rng([seed, 0])
    if structure.times is None:
        units = structure.units(n_rows)
        count = int(units.max(initial=-1)) + 1
        fitting = (random.permutation(count) >= int(share * count))[units]
        return fitting, ~fitting
    shares = np.array([1 - share, 1])
    (split,) = _forward_splits(structure, shares, random.permutation(n_rows))
    return np.isin(np.arange(n_rows), split.train), np.isin(np.arange(n_rows), split.test)


def fitting_rows(n_rows: int, seed: int, structure: RowStructure = INDEPENDENT) -> Bools:
    return calibration_split(n_rows, seed, structure)[0]


def require_enough(structure: RowStructure, calibrates: bool = False) -> None:
    """Refuse subjects or times too few to be split for validation, and any calibration."""
    if structure.subjects is not None:
        purpose = " with confidence" * calibrates
        count, least = len(np.unique(structure.subjects)), _FEWEST_SUBJECTS * (1 + calibrates)
        if count < least:
            raise InputError(
                f"The rows have only {counted(count, 'subject')}, and a fit{purpose} needs at least"
                f" {least}, since it holds out whole subjects. For requirements in each of a few"
                " groups, use by= instead."
            )
    if structure.times is not None and not structure.spans_time:
        raise InputError(
            "All training rows have the same time, so no later rows are left to validate on. Add"
            " other periods, or leave the time out."
        )


def _forward_splits(structure: RowStructure, shares: Floats, shuffled: Ints) -> list[Split]:
    """Test the block between each two `shares` of the rows, and train on all rows before it.

    A cut moves to the nearest change of time, so blocks may be fewer than asked for.
    """
    moments = structure.moments()
    before = np.cumsum(np.bincount(moments))[:-1] / len(moments)  # each change of time
    cuts = [np.abs(before - share).argmin() + 1 for share in shares[:-1]] if len(before) else []
    edges = [*np.unique(cuts), len(before) + 1]
    splits = [
        Split(np.flatnonzero(moments < start), np.flatnonzero((start <= moments) & (moments < end)))
        for start, end in pairwise(edges)
    ]
    if structure.subjects is not None:
        splits = [_purged(each, structure.units(len(moments)), shuffled) for each in splits]
    if not (splits := [each for each in splits if len(each.test)]):
        raise InputError(
            "The rows cannot be split into earlier ones to train on and later ones to test on"
            f"{', of other subjects' * (structure.subjects is not None)}. Add more periods."
        )
    return splits


def _purged(split: Split, units: Ints, shuffled: Ints) -> Split:
    """Take the tested subjects' earlier rows out of training.

    Where that would cost over half of them, as when every subject is seen in every period, only a
    random part of the block's subjects is tested.
    """
    order = np.argsort(shuffled[np.unique(units, return_index=True)[1]])  # whatever their sizes
    earlier = np.bincount(units[split.train], minlength=units.max() + 1)
    most = _MOST_PURGED * len(split.train)
    order = order[np.isin(order, units[split.test]) & (earlier[order] <= most)]
    tested = np.isin(units, order[np.cumsum(earlier[order]) <= most])
    return Split(split.train[~tested[split.train]], split.test[tested[split.test]])


def weighted_sample(
    strata: Ints, weights: Floats, size: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return about `size` rows at most, weighted to stand for all. Small strata stay whole."""
    rows = np.flatnonzero(weights > 0)
    counts, chances = np.bincount(strata[rows]), np.ones(len(rows))
    if len(rows) > size:
        caps = np.arange(1, size + 1)
        cap = caps[np.searchsorted(sum(np.minimum(caps, count) for count in counts), size)]
        chances = np.minimum(cap / counts[strata[rows]], 1)
    kept = random.random(len(rows)) < chances
    return rows[kept], (weights[rows] / weights[rows].mean() / chances)[kept]


def make_folds(
    labels: Array, scheme: str, n_folds: int = 4, seed: int = 42,
    structure: RowStructure = INDEPENDENT,
) -> Array:  # fmt: skip
    """Return each row's role in each fold, as a (folds, rows) array of letters.

    "f" rows train the model and fit its preprocessing, "v" rows only train it, and "t" rows test
    it. `stratified` tests each row once; `holdout` draws 50%, 25% and 25% anew for each fold;
    `none` is one fold that trains on everything. With times, `stratified` tests consecutive blocks
    and `holdout` only the latest quarter, and a fold has "-" for the rows that it does not use.
    """
    from sklearn.model_selection import StratifiedKFold, train_test_split  # slow to import

    require_choice("fold scheme", scheme, SCHEMES)
    if scheme == "none":
        return np.full((1, len(labels)), FIT)
    stratified = scheme == "stratified"
    require_count("The number of folds", n_folds, least=2 if stratified else 1)
    require_count("The seed of the folds", seed, least=0, most=2**32 - 1 - n_folds)
    codes = _class_codes(labels, least_rows=n_folds if stratified else _HOLDOUT_PARTS)
    if not structure.is_plain:
        return _structured_roles(Splitter(codes, structure), stratified, n_folds, seed)
    roles = np.full((n_folds, len(codes)), FIT)
    rows = np.arange(len(codes))
    if stratified:
        splitter = StratifiedKFold(n_folds, shuffle=True, random_state=seed)
        for role, (_, test) in zip(roles, splitter.split(rows, codes), strict=True):
            role[test] = TEST
        return roles
    for number, role in enumerate(roles, start=1):
        rest, test = train_test_split(
            rows, test_size=0.25, stratify=codes, random_state=seed + number
        )
        _, validate = train_test_split(
            rest, test_size=1 / 3, stratify=codes[rest], random_state=seed + number
        )
        role[test], role[validate] = TEST, VALIDATE
    return roles


def scenario_folds(
    n_rows: int, scheme: str, n_folds: int, seed: int, structure: RowStructure = INDEPENDENT
) -> Array:
    """As `make_folds`, for rows that have no classes."""
    if scheme != "none" and n_rows < (least := max(n_folds, _HOLDOUT_PARTS)):
        raise InputError(f"Folds need at least {least} scenarios, and there are {n_rows}.")
    return make_folds(np.zeros(n_rows, np.int64), scheme, n_folds, seed, structure)


def one_fold(n_rows: int, n_tested: int, seed: int | None = None) -> Array:
    """Test on the last rows, or with a `seed` on random ones."""
    roles = np.repeat([FIT, TEST], [n_rows - n_tested, n_tested])
    if seed is not None:
        require_count("The seed of the folds", seed, least=0)
        np.random.default_rng(seed).shuffle(roles)
    return roles[None]


def _structured_roles(splitter: Splitter, stratified: bool, n_folds: int, seed: int) -> Array:
    require_enough(splitter.structure)
    random, n_rows = np.random.default_rng(seed), len(splitter.strata)
    validated: list[Ints] = []
    if stratified:
        splits = splitter.folds(n_folds, random)
    elif splitter.is_forward:
        shares = np.array([1 - 1 / _HOLDOUT_PARTS, 1])
        splits = _forward_splits(splitter.structure, shares, random.permutation(n_rows))
    else:
        draws = [splitter.folds(_HOLDOUT_PARTS, random) for _ in range(n_folds)]
        splits, validated = [each[0] for each in draws], [each[1].test for each in draws]
    roles = np.full((len(splits), n_rows), UNUSED)
    for role, (train, test) in zip(roles, splits, strict=True):
        role[train], role[test] = FIT, TEST
        if len(np.unique(splitter.strata[train])) < 2 <= len(np.unique(splitter.strata)):
            held = "later rows" if splitter.is_forward else "whole subjects"
            raise InputError(f"Only one class is left to train on, once {held} are held out.")
    for role, rows in zip(roles, validated, strict=False):
        role[rows] = VALIDATE
    return roles


def _class_codes(labels: Array, least_rows: int) -> Ints:
    classes, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if counts.min() < least_rows:
        raise InputError(
            f"Class {classes.tolist()[counts.argmin()]!r} has {counts.min()} of the {least_rows}"
            " rows that each class needs for test rows to be held out. Add rows, merge it with"
            " another class, or hold out none."
        )
    return codes.astype(np.int64)
