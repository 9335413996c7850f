"""Finding a column, and reading its values."""

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

from hspipe.data.columns import as_pandas, find_arguments, find_columns, named_columns
from hspipe.data.encoding import TableEncoder
from hspipe.data.values import KnownValues, as_floats
from hspipe.errors import InputError


@pytest.mark.parametrize(
    ("name", "labels", "position"),
    [
        ("1", [2, 1], 1),
        (1, ["1", "2"], 0),
        ("1.0", [2.0, 1.0], 1),
        ("Unit price", ["x", " UNIT_PRICE"], 1),
        ("age", ["Age", "age ", "age"], 2),
        ("age", ["Age", "age "], 1),
        (0, [5, 6], None),
    ],
)
def test_a_name_finds_its_closest_spelling(name, labels, position):
    assert find_columns([name], labels) == [position]


def test_a_number_names_a_label_before_it_names_an_arrays_column():
    assert find_arguments([1, "0"], ["x0", "x1"]) == [1, 0]
    assert find_arguments([1], ["x1", "1"]) == [1]


@pytest.mark.parametrize(
    ("names", "labels"), [(["age"], ["Age", "AGE"]), (["a"], ["a", "a"]), (["a", "A"], ["a"])]
)
def test_an_ambiguous_name_is_refused(names, labels):
    with pytest.raises(InputError, match="Cannot tell"):
        find_columns(names, labels)


def test_extra_columns_come_before_x_unless_only_x_spells_the_name_exactly():
    X, extra = pd.DataFrame({"a": [1], "B": [1], "c ": [1]}), {"a": [2], "b": [2], "C": [2]}
    found = [named_columns([name], X, extra, 1, "group")[name].item() for name in "aBc"]
    assert found == [2, 1, 2]


def test_a_lazy_frame_is_refused():
    with pytest.raises(InputError, match="Collect it"):
        as_pandas(polars.LazyFrame({"a": [1]}))


@pytest.mark.parametrize(
    ("known", "cell", "positions"),
    [
        (["False", "True"], 1, [1]),
        (["False", "True"], "0.0", [0]),
        (["0", "1"], True, [1]),
        (["0.0", "1.0"], "TRUE", [1]),
        (["1", "True"], True, [1]),
        (["1", "True"], 1.0, [0]),
        (["0.1", "0.7"], np.float32(0.7), [1]),
        (["f", "m"], " M", [1]),
        (["no", "yes"], 1, []),
        (["ab", "AB"], "Ab", [0, 1]),
    ],
)
def test_a_value_is_found_in_another_spelling(known, cell, positions):
    assert KnownValues(known).matching(cell) == positions


def test_a_float32_is_read_as_numpy_prints_it():
    random = np.random.default_rng(0)
    sizes = 10.0 ** random.uniform(-44, 37, 20_000)
    edges = [0, np.nan, np.inf, *2.0 ** np.arange(-60, 40), *10.0 ** np.arange(-20, 20)]
    values = np.float32([*(random.normal(size=20_000) * sizes), *edges, *np.arange(999) / 100])
    np.testing.assert_array_equal(as_floats(values), values.astype(str).astype(float))


@pytest.mark.parametrize(
    "cells",
    [
        *(
            pd.Series([0.7, None], dtype=dtype)
            for dtype in ("float16", "float32", "Float32", pd.ArrowDtype(pa.float32()))
        ),
        pd.Series([np.float32(0.7), None], dtype=object),
        pd.Series([0.7, None], dtype="float32").astype("category"),
    ],
    ids=lambda cells: str(cells.dtype),
)
def test_a_narrow_float_of_any_type_is_its_shortest_decimal(cells):
    encoder = TableEncoder.fit(pd.DataFrame({"dose": [1.0, 2.0, 3.0]}))
    assert encoder.transform(cells.to_frame("dose")).tolist() == [[0.7], [2]]
