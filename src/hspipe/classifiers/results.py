"""An experiment's results: each solve as it is stored, and its figures on a fold's rows."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from hspipe.classifiers.model_file import from_document, save, to_document
from hspipe.files import INCUMBENT
from hspipe.fitting.model import FittedModel
from hspipe.rates.assessment import Assessment, FloorCheck, missed_on_test

_STARTS = {
    "logistic": "a logistic fit with moved offsets",
    "refit": "a smooth fit to the objective",
    "search": "the search",
    "svm": "the SVM start",
    "cart": "the CART start",
    "card": "the scorecard learner",
    "neighbour": "the fit for the next bound",
}


@dataclass(frozen=True, kw_only=True)
class SolveResult:
    """A model that misses its floors is kept, with its `shortfall`."""

    model: FittedModel | None = None  # None for a frontier's floor that was not met
    shortfall: str | None  # None when every floor is met
    status: str = "no_feasible_found"
    stop_reason: str = "floors_not_met"
    made_by: str | None = None  # as in FitOutcome; a solve of format 1 does not say
    reason: str | None = None
    seconds: float = 0.0  # with the start's, except on a frontier
    seconds_to_best: float | None = None
    bound: float | None = None
    gap: float | None = None
    floor: float | None = None  # on a frontier
    iterates: list[dict[str, Any]] = field(default_factory=list, repr=False)  # Iterate's fields

    @classmethod
    def of(cls, model: FittedModel, start_seconds: float = 0.0, floor: float | None = None) -> Self:
        outcome = model.outcome
        assert outcome is not None
        return cls(
            model=model,
            shortfall=model.shortfall,
            status=outcome.status,
            stop_reason=outcome.stop_reason,
            made_by=outcome.made_by,
            reason=outcome.reason,
            seconds=start_seconds + outcome.seconds,
            seconds_to_best=start_seconds + outcome.seconds_to_best,
            bound=outcome.bound,
            gap=outcome.gap,
            floor=floor,
            iterates=[
                {**vars(each), "x": each.x.tolist(), "details": dict(each.details)}
                for each in outcome.history
            ],
        )

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        return cls(**{**fields, "model": fields["model"] and from_document(fields["model"])})

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "model": None if self.model is None else to_document(self.model)}

    @property
    def interrupted(self) -> bool:
        return self.stop_reason == "interrupted"

    @property
    def origin(self) -> str | None:
        """A sentence on what made the model."""
        if self.made_by is None:
            return None
        start, _, method = self.made_by.partition("+")
        reason = f", as {self.reason}" if self.reason else ""
        text = f"Made by {_STARTS.get(start, repr(start))}{reason}"
        if method:
            return f"{text}, and improved by {method}."
        ran = len(self.iterates) > 1
        return f"{text}; {'the method found nothing better' if ran else 'no subproblem ran'}."

    def save_model(self, folder: Path) -> Path:
        """Name the file so that a model which misses its floors is never taken for a success."""
        name = "model.json" if self.floor is None else f"model-{self.floor}.json"
        name = INCUMBENT if self.interrupted else "floors-not-met.json" if self.shortfall else name
        if self.model is not None:
            save(self.model, folder / name)
        return folder / name


@dataclass(frozen=True)
class FoldResult:
    """A solve, assessed on the training and test rows of its fold."""

    fold: int
    solved: SolveResult
    train: Assessment | None = None  # None without a model
    test: Assessment | None = None  # None also when the fold has no test rows

    @property
    def name(self) -> str:
        floor = self.solved.floor
        return f"fold {self.fold}" + ("" if floor is None else f" floor {floor:g}")

    @property
    def warnings(self) -> list[str]:
        """A sentence for each floor met in training and missed on the test rows."""
        return missed_on_test(self.train, self.test) if self.train and self.test else []

    def by_rows(self) -> dict[str, Assessment]:
        return {rows: each for rows, each in (("train", self.train), ("test", self.test)) if each}

    def floors(self) -> list[tuple[FloorCheck, FloorCheck | None]]:
        """Pair each floor's check on the training rows with that on the test rows."""
        tested = {check.key: check for check in (self.test.floors if self.test else ())}
        return [(each, tested.get(each.key)) for each in (self.train.floors if self.train else ())]
