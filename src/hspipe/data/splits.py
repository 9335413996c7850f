"""Every split of rows: for the pipeline's tests, a promise's calibration, and validation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.errors import InputError, require_choice, require_count

SCHEMES = ("stratified", "holdout", "none")
FIT, VALIDATE, TEST = "f", "v", "t"
CALIBRATION_SHARE = 1 / 3
_HOLDOUT_PARTS = 4  # two to fit, one to validate and one to test


class Split(NamedTuple):
    train: Ints
    test: Ints


class Folds(NamedTuple):
    """Cross-validation of some `rows` of a table. The splits count rows as the table does."""

    rows: Ints
    splits: list[Split]

    @classmethod
    def among(cls, rows: Ints, splits: list[Split]) -> Folds:
        return cls(rows, [Split(rows[train], rows[test]) for train, test in splits])

    def numbers(self, n_rows: int) -> Ints:
        """Return the fold that tests each of the table's rows, or -1."""
        numbers = np.full(n_rows, -1)
        for number, split in enumerate(self.splits):
            numbers[split.test] = number
        return numbers


@dataclass(frozen=True)
class Splitter:
    """Cross-validation of the rows that a model is trained on."""

    strata: Ints  # of each row; every fold gets its share of each

    def on_rows(self, rows: Array) -> Splitter:
        return Splitter(self.strata[rows])

    def folds(self, count: int, random: np.random.Generator) -> list[Split]:
        return self.deal(count, random.permutation(len(self.strata)))

    def deal(self, count: int, shuffled: Ints) -> list[Split]:
        """Deal each stratum's rows to the folds in turn. There are no more folds than rows."""
        dealt = shuffled[np.argsort(self.strata[shuffled], kind="stable")]
        tests = (dealt[fold::count] for fold in range(min(count, len(dealt))))
        return [Split(np.delete(np.arange(len(dealt)), test), test) for test in tests]


def fitting_rows(n_rows: int, seed: int) -> Bools:
    """Mark the rows that are not held out for calibration. Labels play no part in the draw."""
    return np.random.default_rng([seed, 0]).permutation(n_rows) >= int(CALIBRATION_SHARE * n_rows)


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


def make_folds(labels: Array, scheme: str, n_folds: int = 4, seed: int = 42) -> Array:
    """Return each row's role in each fold, as a (folds, rows) array of letters.

    "f" rows train the model and fit its preprocessing, "v" rows only train it, and "t" rows test
    it. `stratified` tests each row once; `holdout` draws 50%, 25% and 25% anew for each fold;
    `none` is one fold that trains on everything.
    """
    from sklearn.model_selection import StratifiedKFold, train_test_split  # slow to import

    require_choice("fold scheme", scheme, SCHEMES)
    if scheme == "none":
        return np.full((1, len(labels)), FIT)
    stratified = scheme == "stratified"
    require_count("The number of folds", n_folds, least=2 if stratified else 1)
    require_count("The seed of the folds", seed, least=0, most=2**32 - 1 - n_folds)
    codes = _class_codes(labels, least_rows=n_folds if stratified else _HOLDOUT_PARTS)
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


def _class_codes(labels: Array, least_rows: int) -> Ints:
    classes, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if counts.min() < least_rows:
        raise InputError(
            f"Class {classes.tolist()[counts.argmin()]!r} has {counts.min()} of the {least_rows}"
            " rows that each class needs for test rows to be held out. Add rows, merge it with"
            " another class, or hold out none."
        )
    return codes.astype(np.int64)
