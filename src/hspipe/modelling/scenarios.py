"""The forms that scenarios may take: an array, a frame, or a dict of them. A row is a scenario."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np
from scipy import sparse

from hspipe.arrays import Ints
from hspipe.errors import InputError


def count_scenarios(scenarios: Any) -> int:
    if isinstance(scenarios, Mapping):
        counts = {name: count_scenarios(part) for name, part in scenarios.items()}
        if len(set(counts.values())) != 1:
            listed = ", ".join(f"{name!r} has {count}" for name, count in counts.items())
            raise InputError(
                f"Each entry of the scenarios needs a row for each scenario, but"
                f" {listed or 'there is none'}. Pass other data as keyword arguments."
            )
        return next(iter(counts.values()))
    if isinstance(scenarios, list | tuple):
        return len(scenarios)
    if not getattr(scenarios, "shape", ()) and not nw.dependencies.is_into_series(scenarios):
        raise InputError(
            "Scenarios are an array, a frame or a dict of them, with a row for each scenario, and"
            f" not {scenarios!r:.40}. Pass other data as keyword arguments."
        )
    return int(scenarios.shape[0] if sparse.issparse(scenarios) else len(scenarios))


def take_scenarios(scenarios: Any, rows: Ints) -> Any:
    """Return some of the scenarios, in the form that they came in."""
    if isinstance(scenarios, Mapping):
        return {name: take_scenarios(part, rows) for name, part in scenarios.items()}
    if isinstance(scenarios, list | tuple):
        return [scenarios[row] for row in rows]
    if sparse.issparse(scenarios):
        return scenarios.tocsr()[rows]
    table = nw.from_native(scenarios, eager_only=True, allow_series=True, pass_through=True)
    if table is scenarios:
        return scenarios[rows]
    index, taken = nw.maybe_get_index(table), table[rows]
    # A function may read `frame[column][i]`, so labels that only counted the rows still do.
    counted = index is not None and np.array_equal(index, np.arange(len(table)))
    return (nw.maybe_reset_index(taken) if counted else taken).to_native()
