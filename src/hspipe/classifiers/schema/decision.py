"""The overrides and the thresholds for review, as a model file holds them."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from hspipe.classifiers.schema.parts import ClosedPart, Count, Label
from hspipe.families.overrides import Operator


class _Comparison(ClosedPart):
    column: str
    operator: Operator
    values: list[float | str]


class StoredOverride(ClosedPart):
    comparisons: Annotated[list[_Comparison], Field(min_length=1)]
    label: Label
    rows: Count
    log_odds: list[float]


class StoredReview(ClosedPart):
    label: Label
    thresholds: list[NonNegativeFloat]
