"""Finding rows that are copies of others, as distinct from rows that are alike by chance."""

from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Bools, Ints
from hspipe.data.columns import as_pandas

_FEWEST_COPIES, _LEAST_SHARE = 20, 0.1  # of the rows of some class
_OVER_CHANCE = 4.0
_FEW_VALUES = 20


def count_copies(X: Any, y: Ints) -> int:
    """Return how many rows repeat an earlier row and its class, or 0 if chance could explain them.

    Chance is judged in two ways. Shuffling each column shows what independent columns would give.
    Columns that go together give more, but then also give rows that differ in one category alone.
    """
    X = as_pandas(X)
    if not isinstance(X, pd.DataFrame | np.ndarray) or X.ndim != 2:
        return 0
    try:
        columns = _merged_flags([_codes(cells) for _, cells in pd.DataFrame(X).items()])
    except TypeError:  # cells such as lists, which a wrapped estimator may take
        return 0
    random = np.random.default_rng(0)
    keys = random.integers(2**64, size=len(columns) + 1, dtype=np.uint64)

    def hashed(codes: Ints, key: Any) -> Array:
        return pd.util.hash_array(codes.astype(np.uint64) + key)

    rows = np.asarray(sum(map(hashed, [*columns, y], keys)))
    copies = pd.Index(rows).duplicated()
    if not _are_many(copies, y):
        return 0
    shuffled = np.asarray(sum(map(hashed, map(random.permutation, [*columns, y]), keys)))
    if copies.sum() < _OVER_CHANCE * pd.Index(shuffled).duplicated().sum():
        return 0
    firsts, has_neighbour = np.flatnonzero(~copies), np.zeros(len(y), bool)
    for codes, key in zip(columns, keys, strict=False):
        if codes.max() < _FEW_VALUES:
            has_neighbour[firsts] |= pd.Index((rows - hashed(codes, key))[firsts]).duplicated(False)
    alone = copies & ~np.isin(rows, rows[has_neighbour])
    return int(copies.sum()) if 2 * alone.sum() >= copies.sum() else 0


def _codes(cells: pd.Series) -> Ints:
    """Code the commonest value as 0, so that a flag is 1 where it is set."""
    codes = pd.factorize(cells, use_na_sentinel=False)[0]
    return np.argsort(np.argsort(-np.bincount(codes), kind="stable"))[codes]


def _merged_flags(columns: list[Ints]) -> list[Ints]:
    """Make one column again of neighbouring flags that exclude each other, as one-hot ones do."""
    merged: list[Ints] = []
    for codes in columns:
        if merged and codes.max() == 1 and not merged[-1][codes == 1].any():
            merged[-1] = merged[-1] + codes * (merged[-1].max() + 1)
        else:
            merged.append(codes)
    return merged


def _are_many(copies: Bools, y: Ints) -> bool:
    counts = np.bincount(y, copies)
    return bool((counts >= np.maximum(_FEWEST_COPIES, _LEAST_SHARE * np.bincount(y))).any())
