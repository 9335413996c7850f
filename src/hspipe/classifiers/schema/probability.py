"""The probabilities in a model file, their scale, and how the training rows fall."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hspipe.classifiers.schema.parts import ClosedPart, Count, Share


class _Logistic(ClosedPart):
    kind: Literal["logistic"]
    slope: PositiveFloat
    intercepts: list[float]


class _Leaves(ClosedPart):
    kind: Literal["leaves"]
    table: list[list[PositiveFloat]]


StoredProbability = Annotated[_Logistic | _Leaves, Field(discriminator="kind")]


class StoredScale(ClosedPart):
    points: float
    odds: PositiveFloat
    double: PositiveFloat
    favours: Annotated[int, Field(ge=0, le=1)]
    start: Annotated[int, Field(ge=-(10**9), le=10**9)]


class StoredCellCounts(ClosedPart):
    rows: list[list[Count]]
    weights: list[list[NonNegativeFloat]] | None


class StoredScoreProfile(ClosedPart):
    edges: list[Share]
    counts: list[Count]

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(self.counts) != len(self.edges) + 1 or any(a >= b for a, b in pairwise(self.edges)):
            raise ValueError("its edges must rise, and be one fewer than its counts")
        return self
