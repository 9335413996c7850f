"""What the stages hand to each other."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hspipe.arrays import Array, Floats
from hspipe.classifiers.model import FittedModel
from hspipe.data.encoding import TableEncoder
from hspipe.data.scaling import Scaling
from hspipe.rates.assessment import Assessment


@dataclass(frozen=True)
class Fold:
    number: int  # from 1
    roles: str = field(repr=False)  # per row: "f" trains and fits the scaler, "v" trains, "t" tests

    def rows(self, roles: str) -> list[int]:
        return [row for row, role in enumerate(self.roles) if role in roles]


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """One fold, with the preprocessing learned from its training rows."""

    fold: Fold
    target: str
    digest: str  # of the whole table
    encoder: TableEncoder
    scaling: Scaling
    train: pd.DataFrame = field(repr=False)  # as read
    test: pd.DataFrame = field(repr=False)
    y_train: Array = field(repr=False)
    y_test: Array = field(repr=False)

    @property
    def X_train(self) -> Floats:
        """The training rows, encoded but not scaled."""
        return self.encoder.transform(self.train)


@dataclass(frozen=True, kw_only=True)
class Solved:
    """The end of one solve. A model that misses its floors is kept, with its `shortfall`."""

    model: FittedModel | None  # None for a frontier's floor that was not met
    shortfall: str | None  # None when every floor is met
    status: str
    stop_reason: str
    seconds: float  # with the start's, except on a frontier
    seconds_to_best: float | None = None
    bound: float | None = None
    gap: float | None = None
    floor: float | None = None  # on a frontier
    iterates: list[dict[str, Any]] = field(default_factory=list, repr=False)  # Iterate's fields

    @classmethod
    def unmet(cls, shortfall: str, floor: float | None = None) -> Solved:
        return cls(
            model=None,
            shortfall=shortfall,
            status="no_feasible_found",
            stop_reason="floors_not_met",
            seconds=0.0,
            floor=floor,
        )

    @property
    def interrupted(self) -> bool:
        return self.stop_reason == "interrupted"


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    train: Assessment
    test: Assessment | None  # None when the fold has no test rows
    warnings: list[str]  # a sentence for each floor met in training and missed on the test rows

    def by_rows(self) -> dict[str, Assessment]:
        return {"train": self.train} | ({} if self.test is None else {"test": self.test})
