"""Copying, clearing and random draws for kernels, quicker to compile than NumPy's own."""

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import llvm_inlined


@llvm_inlined
def copy(source: Array, target: Array) -> None:
    for j in range(source.size):
        target.flat[j] = source.flat[j]


@llvm_inlined
def clear(array: Array) -> None:
    for j in range(array.size):
        array.flat[j] = 0


@llvm_inlined
def randint(count: int) -> int:
    return int(np.random.random() * count)


@llvm_inlined
def triangular() -> float:
    """Draw from a triangular distribution with mean 0 and variance 1."""
    return 2.45 * (np.random.random() - np.random.random())
