"""Reading the columns that overrides name, from a table that is another classifier's to encode."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.data.columns import array_labels, as_pandas
from hspipe.data.encoding import TableEncoder
from hspipe.errors import InputError
from hspipe.families.override_parsing import columns_named, listed_overrides


def override_reader(given: object, X: Any) -> TableEncoder | None:
    if not listed_overrides(given):
        return None
    if not isinstance(table := as_pandas(X), pd.DataFrame):
        if not isinstance(table, np.ndarray | list) or np.ndim(table) != 2:
            raise InputError("overrides name columns, so X must be a data frame or a dense array.")
        table = pd.DataFrame(table, columns=array_labels(np.shape(table)[1]))
    encoder = TableEncoder.fit(
        table.iloc[:, columns_named(given, table.columns)], keep_constant=True
    )
    # So that the columns of an array are found by their positions.
    return replace(encoder, origin=replace(encoder.origin, columns=tuple(map(str, table.columns))))
