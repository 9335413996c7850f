"""What a retuned model records of each retune, and of the model that it began with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hspipe.rates.assessment import Assessment
from hspipe.rates.promise import Promise


@dataclass(frozen=True)
class EarlierModel:
    """History: these figures and this promise were for cut-offs that have since been replaced."""

    objective: str  # such as "maximize recall('good')"
    focus: int  # of two classes, the one that its printed points favour
    training: Assessment
    test: Assessment | None
    promise: Promise | None
    edited: bool  # in its file; then the figures were for yet another rule

    def to_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("training", "test", "promise")}
        return vars(self) | {name: part and part.to_dict() for name, part in parts.items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        test, promise = stored["test"], stored["promise"]
        return cls(
            stored["objective"], stored["focus"], Assessment.from_dict(stored["training"]),
            test and Assessment.from_dict(test), promise and Promise.from_dict(promise),
            stored["edited"],
        )  # fmt: skip


@dataclass(frozen=True)
class Retune:
    earlier: EarlierModel
    before: Assessment  # the earlier cut-offs, on the retuning rows and by the new requirements
    changed: int  # the retuning rows that now get another label
    offsets: tuple[float, ...]  # added to each class's score
    times: str | None  # the span of the retuning rows

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"earlier": self.earlier.to_dict(), "before": self.before.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            EarlierModel.from_dict(stored["earlier"]), Assessment.from_dict(stored["before"]),
            stored["changed"], tuple(stored["offsets"]), stored["times"],
        )  # fmt: skip
