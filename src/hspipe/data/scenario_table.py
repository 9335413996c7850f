"""The scenarios of a problem in the pipeline: a table that was read, a draw, or none at all."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from hspipe.data.reading.cells import counted, quoted
from hspipe.data.reading.options import ReadOptions
from hspipe.data.structure import INDEPENDENT, RowStructure
from hspipe.data.tables import read_unlabelled
from hspipe.errors import InputError
from hspipe.files import read_json, replacing, write_json

_INDEX, _TIMES = "scenarios.json", "times.parquet"


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    scenarios: Any = field(default=None, repr=False)  # an array, a frame, or a dict of them
    count: int = 0
    test_count: int | None = None  # how many are to be tested on; None leaves that to the folds
    is_drawn: bool = False  # or else any such test scenarios are the last
    times: pd.Index | None = field(default=None, repr=False)
    notices: tuple[str, ...] = ()

    @property
    def structure(self) -> RowStructure:
        return INDEPENDENT if self.times is None else RowStructure(times=self.times)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.test_count, self.is_drawn)).encode())
        times = {} if self.times is None else {"": pd.DataFrame({"time": self.times})}
        for name, part in (*self._parts().items(), *times.items()):
            if isinstance(part, pd.DataFrame):
                name = f"{name} {part.columns.tolist()}"
                part = pd.util.hash_pandas_object(part, index=False).to_numpy()
            digest.update(f"{name} {part.shape} {part.dtype}".encode() + part.tobytes())
        return digest.hexdigest()

    def describe(self) -> list[str]:
        if self.scenarios is None:
            return ["The problem has no scenarios, so it is solved once."]
        text = f"{'Drew' if self.is_drawn else 'Read'} {counted(self.count, 'scenario')}"
        if isinstance(self.scenarios, pd.DataFrame):
            text += f" of {quoted(list(map(str, self.scenarios.columns)), 10)}"
        tested = f", {self.test_count:,} of them to test on" if self.test_count else ""
        return [f"{text}{tested}.", *self.notices]

    def store(self, folder: Path) -> None:
        files = {}
        for number, (name, part) in enumerate(self._parts().items()):
            is_frame = isinstance(part, pd.DataFrame)
            files[name] = f"scenarios-{number}.{'parquet' if is_frame else 'npy'}"
            with replacing(folder / files[name]) as scratch:
                part.to_parquet(scratch) if is_frame else np.save(scratch, part)
        if self.times is not None:
            with replacing(folder / _TIMES) as scratch:
                pd.DataFrame({"time": self.times}).to_parquet(scratch)
        rest = {name: getattr(self, name) for name in ("count", "test_count", "is_drawn")}
        is_dict = isinstance(self.scenarios, Mapping)
        write_json(folder / _INDEX, {"files": files, "is_dict": is_dict, **rest})

    @staticmethod
    def is_in(folder: Path) -> bool:
        return (folder / _INDEX).exists()

    @classmethod
    def stored(cls, folder: Path) -> Self:
        index = read_json(folder / _INDEX)
        parts = {
            name: (np.load if file.endswith(".npy") else pd.read_parquet)(folder / file)
            for name, file in index.pop("files").items()
        }
        timed = (folder / _TIMES).exists()
        times = pd.Index(pd.read_parquet(folder / _TIMES)["time"]) if timed else None
        return cls(parts if index.pop("is_dict") else parts.get(""), times=times, **index)

    def _parts(self) -> Mapping[str, Any]:
        if self.scenarios is None:
            return {}
        return self.scenarios if isinstance(self.scenarios, Mapping) else {"": self.scenarios}


def read_scenarios(
    path: str | os.PathLike[str], options: ReadOptions, time: str | None, test: str | None
) -> ScenarioTable:
    """Read a table whose rows are scenarios, and after them those of any `test` table."""
    frame, times, notices = read_unlabelled(path, options, time)
    if test is None:
        return ScenarioTable(frame, len(frame), times=times, notices=notices)
    numeric = tuple(frame.select_dtypes("number").columns)
    alike = replace(options, numeric=numeric, ignore=())
    try:
        tested, _, more = read_unlabelled(test, alike, columns=frame.columns)
    except InputError as error:
        raise InputError(f"The test table {test}: {error}") from None
    both = pd.concat([frame, tested], ignore_index=True)
    notices += tuple(f"Test table: {each}" for each in more)
    return ScenarioTable(both, len(both), len(tested), notices=notices)


def storable(drawn: Any, sampler: str, is_entry: bool = False) -> Any:
    """Return what a sampler drew as arrays and frames, which are stored without pickling."""
    if isinstance(drawn, Mapping) and not is_entry and all(isinstance(n, str) for n in drawn):
        return {name: storable(part, sampler, True) for name, part in drawn.items()}
    if isinstance(drawn, pd.DataFrame):
        return drawn.reset_index(drop=True)
    if isinstance(drawn, np.ndarray | pd.Series) and np.asarray(drawn).dtype != object:
        return np.asarray(drawn)
    raise InputError(
        f"{sampler} must return a NumPy array of numbers, a pandas frame, or a dict of them by"
        f" name, and not {' '.join(repr(drawn).split()):.60}."
    )
