"""The record of a retune in a model file."""

from pydantic import NonNegativeInt

from hspipe.classifiers.schema.parts import ClosedPart, Count
from hspipe.classifiers.schema.promise import Promise3
from hspipe.classifiers.schema.rates import Training3


class _EarlierModel(ClosedPart):
    objective: str
    focus: NonNegativeInt
    training: Training3
    test: Training3 | None
    promise: Promise3 | None
    edited: bool


class StoredRetune(ClosedPart):
    earlier: _EarlierModel
    before: Training3
    changed: Count
    offsets: list[float]
    times: str | None
