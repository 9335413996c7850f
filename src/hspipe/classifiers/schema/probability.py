"""The probabilities in a model file."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from hspipe.classifiers.schema.parts import ClosedPart


class _Logistic(ClosedPart):
    kind: Literal["logistic"]
    slope: PositiveFloat
    intercepts: list[float]


class _Leaves(ClosedPart):
    kind: Literal["leaves"]
    table: list[list[PositiveFloat]]


StoredProbability = Annotated[_Logistic | _Leaves, Field(discriminator="kind")]
