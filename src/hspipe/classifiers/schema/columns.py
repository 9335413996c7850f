"""What a model file says of the training table: its encoding, scaling and profile."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PositiveFloat,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hspipe.classifiers.schema.parts import ClosedPart, Count, Names, Part, all_different


class _StoredNumbers(Part):
    kind: Literal["number"]
    name: str
    fill: float


class _StoredCategories(Part):
    kind: Literal["category"]
    name: str
    categories: Names
    fill: str
    order: Names = Field(default_factory=list)

    @field_validator("fill")
    @classmethod
    def _is_a_category(cls, fill: str, info: ValidationInfo) -> str:
        if fill not in info.data.get("categories", [fill]):
            raise ValueError("it is not among the categories")
        return fill

    @field_validator("order")
    @classmethod
    def _places_each_category(cls, order: list[str], info: ValidationInfo) -> list[str]:
        if order and set(order) != set(info.data.get("categories", order)) - {""}:
            raise ValueError("it does not list the categories")
        return order


class _StoredNumberFormat(ClosedPart):
    name: str
    decimal: Literal[".", ","] | None
    unit: str


class _StoredTrainingFormat(ClosedPart):
    has_header: bool
    has_row_names: bool
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None
    encoding: str | None
    numbers: list[_StoredNumberFormat]


class _Origin1(Part):
    columns: Names
    target: str
    missing: list[str]
    writing: _StoredTrainingFormat | None = None


class _Origin2(_Origin1):
    writing: _StoredTrainingFormat | None = Field()


class Encoder1(Part):
    columns: list[Annotated[_StoredNumbers | _StoredCategories, Field(discriminator="kind")]]
    origin: _Origin1

    @model_validator(mode="after")
    def _agrees_with_its_origin(self) -> Self:
        origin, names = self.origin, all_different([column.name for column in self.columns])
        if origin.columns and not {*names, origin.target} <= {"", *origin.columns}:
            raise ValueError("origin.columns lacks a column or the target")
        numbers = {column.name for column in self.columns if column.kind == "number"}
        if origin.writing and not numbers <= {style.name for style in origin.writing.numbers}:
            raise ValueError("origin.writing.numbers lacks a column")
        return self


class Encoder2(Encoder1):
    origin: _Origin2


class StoredScaling(Part):
    mean: list[float]
    scale: list[PositiveFloat]


class _StoredNumberProfile(ClosedPart):
    kind: Literal["number"]
    gaps: Count
    zeros: Count
    limits: list[float]
    edges: list[float]
    counts: list[Count]
    magnitudes: list[PositiveFloat]

    @property
    def rows(self) -> int:
        return self.gaps + sum(self.counts)

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        known, limits, magnitudes = sum(self.counts), self.limits, self.magnitudes
        lengths = len(self.edges) + 1, 2 * (known > 0), 5 * (known > self.zeros)
        if (len(self.counts), len(limits), len(magnitudes)) != lengths or self.zeros > known:
            raise ValueError("its lists do not fit its counts")
        rising = [*limits[:1], *self.edges]
        ordered = all(a < b for a, b in pairwise(rising)) and magnitudes == sorted(magnitudes)
        if not ordered or rising[-1:] > limits[-1:]:
            raise ValueError("its values are out of order")
        if max(magnitudes, default=0) != max(map(abs, limits), default=0):
            raise ValueError("its magnitudes do not end at its limits")
        return self


class _StoredCategoryProfile(ClosedPart):
    kind: Literal["category"]
    gaps: Count
    unseen: Count
    counts: list[Count]

    @property
    def rows(self) -> int:
        return self.gaps + self.unseen + sum(self.counts)


class StoredProfile(Part):
    rows: Annotated[Count, Field(gt=0)]
    columns: list[
        Annotated[_StoredNumberProfile | _StoredCategoryProfile, Field(discriminator="kind")]
    ]

    @model_validator(mode="after")
    def _counts_every_row(self) -> Self:
        if any(column.rows != self.rows for column in self.columns):
            raise ValueError("a column's counts do not add up to its rows")
        return self
