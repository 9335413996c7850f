import numpy as np
import pytest

from hspipe.search.compiled import assembly


def moved(source, target, i, j):
    target[i, j] = source[j, -1, i] + source[j, 0][i]


@pytest.mark.parametrize("step", [1, 2])
def test_an_assembly_indexes_arrays_as_python_does(step):
    source = np.arange(48.0).reshape(4, 2, 6)[:, :, ::step]
    compiled = assembly(moved)
    for i, j in [(0, 0), (2, 1), (-1, 2), (1, -4)]:
        found, wanted = np.zeros((2, 3, 4), np.float32)
        compiled(source, found, i, j)
        moved(source, wanted, i, j)
        assert wanted.any()
        assert found.tolist() == wanted.tolist()
