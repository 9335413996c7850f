"""Sums by key, which take memory for each distinct key and none for each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Floats, Ints


class KeyedSums:
    def __init__(self, n_keys: int, n_values: int) -> None:
        self._keys = [np.zeros((n_keys, 0), np.int64)]
        self._values = [np.zeros((n_values, 0))]

    def add(self, keys: Sequence[Ints], values: Sequence[Array]) -> None:
        table = np.array(values, float).reshape(len(values), len(keys[0]))
        new_keys, sums = summed(np.array(keys, np.int64), table)
        self._keys.append(new_keys)
        self._values.append(sums)
        # Merging only when the table has doubled keeps the whole work linear.
        if sum(each.shape[1] for each in self._keys) > 2 * self._keys[0].shape[1]:
            self.table()

    def table(self) -> tuple[Ints, Floats]:
        """Return the keys and their sums, with a column for each distinct key."""
        if len(self._keys) > 1:
            keys, sums = summed(np.hstack(self._keys), np.hstack(self._values))
            self._keys, self._values = [keys], [sums]
        return self._keys[0], self._values[0]


def summed(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Add up the columns of `values` that have the same column of `keys`."""
    codes = pd.factorize(keys[0])[0]
    for key in keys[1:]:
        own, distinct = pd.factorize(key)
        codes = pd.factorize(codes * len(distinct) + own)[0] if len(distinct) > 1 else codes
    example = np.zeros(codes.max(initial=-1) + 1, np.int64)
    example[codes] = np.arange(len(codes))
    sums = np.array([np.bincount(codes, each) for each in values], float)
    return keys[:, example], sums.reshape(len(values), len(example))
