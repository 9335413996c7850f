"""The types and base classes that all parts of a model file share."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
)


def all_different(items: list[Any]) -> list[Any]:
    if len(set(items)) < len(items):
        raise ValueError("an entry occurs twice")
    return items


Label = str | bool | int | float
Share = Annotated[float, Field(ge=0, le=1)]
Confidence = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Names = Annotated[list[str], AfterValidator(all_different)]


class Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class ClosedPart(Part):
    """Its keys become a constructor's arguments, so it can have no others."""

    model_config = ConfigDict(extra="forbid")
