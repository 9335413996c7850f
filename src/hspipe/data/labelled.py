"""A table to learn from, and what a model remembers of the file that it came from."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Floats
from hspipe.data.clues import Clues, likely_times
from hspipe.data.reading.training_format import NumberFormat, TrainingFormat
from hspipe.data.structure import RowStructure, read_structure


@dataclass(frozen=True)
class Origin:
    """What a model keeps of its training file, so that it reads later files the same way."""

    columns: tuple[str, ...] = ()  # all of them, in order
    target: str = ""
    missing: tuple[str, ...] = ()  # the user's own spellings of a missing value
    writing: TrainingFormat | None = None  # None where it was not recorded

    @property
    def units(self) -> dict[str, str]:
        """The percent sign or currency of each column that had one."""
        styles = self.writing.numbers if self.writing else ()
        return {style.name: style.unit for style in styles if style.unit}

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        columns, missing = (tuple(map(str, stored[key])) for key in ("columns", "missing"))
        writing = None
        if plain := stored.get("writing"):
            numbers = tuple(NumberFormat(**each) for each in plain["numbers"])
            writing = TrainingFormat(**{**plain, "numbers": numbers})
        return cls(columns, str(stored["target"]), missing, writing)


class NamedColumns(NamedTuple):
    """The columns that rates name. They are read even if they are not features."""

    groups: tuple[str, ...] = ()
    weights: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class LabelledTable:
    features: pd.DataFrame  # numbers as floats and categories as pandas' own; missing cells are NA
    labels: Array  # integers or text
    target: str
    notices: tuple[str, ...] = ()  # what was dropped, merged or assumed in reading
    credit: str = ""
    origin: Origin = Origin()
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)  # named columns that are no features
    subject: str | None = None  # the column of `groups` that holds each row's subject
    time: str | None = None  # and its time
    subject_ids: tuple[str, ...] = ()  # columns that were set aside because they look like them
    test: "LabelledTable | None" = None  # the user's own test rows
    weight: str | None = None  # the column of `groups` that holds the sample weights
    likely_time: str | None = None  # a column of `groups` that is kept only to warn of drift

    @property
    def keys(self) -> tuple[str | None, str | None]:
        return self.subject, self.time

    @property
    def sample_weight(self) -> Floats | None:
        return None if self.weight is None else self.groups[self.weight].to_numpy(float)

    @cached_property
    def structure(self) -> RowStructure:
        structure = read_structure(*(None if k is None else self.groups[k] for k in self.keys))
        others = self.groups.drop(columns=[*self.features, self.subject], errors="ignore")
        found = () if self.time else likely_times(pd.concat([others, self.features], axis=1))
        return replace(structure, clues=replace(Clues(*found), subject_ids=self.subject_ids))

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the names and values, whatever file format they came from."""
        digest = hashlib.sha256(json.dumps([self.target, self.labels.tolist()]).encode())
        groups = self.groups.drop(columns=[self.likely_time], errors="ignore")
        for name, column in (*self.features.items(), *groups.items()):
            digest.update(json.dumps(str(name)).encode())
            if pd.api.types.is_numeric_dtype(column):
                values = column.to_numpy(dtype="<f8", na_value=np.nan)
                digest.update(np.where(np.isnan(values), np.inf, values).tobytes())
            else:
                cells = column.astype(object).fillna("").tolist()
                digest.update(json.dumps(cells, default=str).encode())
        if self.test is not None:
            digest.update(self.test.digest.encode())
        return digest.hexdigest()
