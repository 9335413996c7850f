"""The promise in a model file."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
)

from hspipe.classifiers.schema.parts import Confidence, Count, Label, Part, Share


class _PromisedClass(Part):
    label: Label
    min_precision: Share
    threshold: NonNegativeFloat


class Promise1(Part):
    confidence: Confidence
    calibration_rows: Annotated[Count, Field(gt=0)]
    has_recall_floors: bool
    classes: Annotated[list[_PromisedClass], Field(min_length=1)]


class Promise2(Promise1):
    classes: list[_PromisedClass]
    others: list[str]
    shifts: list[float]


class _Range(Part):
    requirement: str
    most: PositiveFloat
    weight: str | None


class Promise3(Promise2):
    tested_times: str | None
    calibration_subjects: Annotated[Count, Field(gt=0)] | None
    ranges: list[_Range]
    kind: Literal["exact", "cross_validated"]
    is_retuned: bool
