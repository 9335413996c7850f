"""Dividing rows into training and test rows."""

from __future__ import annotations

import numpy as np
from sklearn.model_selection import StratifiedKFold, train_test_split

from hspipe.arrays import Array, Ints
from hspipe.errors import InputError, require_choice, require_count

SCHEMES = ("stratified", "holdout", "none")
FIT, VALIDATE, TEST = "f", "v", "t"
_HOLDOUT_PARTS = 4  # two to fit, one to validate and one to test


def make_folds(labels: Array, scheme: str, n_folds: int = 4, seed: int = 42) -> Array:
    """Return each row's role in each fold, as a (folds, rows) array of letters.

    "f" rows train the model and fit its preprocessing, "v" rows only train it, and "t" rows test
    it. `stratified` tests each row once; `holdout` draws 50%, 25% and 25% anew for each fold;
    `none` is one fold that trains on everything.
    """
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
