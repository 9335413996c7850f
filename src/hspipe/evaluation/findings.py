"""What an evaluation finds in some rows, as plain frozen data."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from hspipe.rates.assessment import ClassCounts, FloorCheck
from hspipe.rates.ranking import Ranking

Verdict: TypeAlias = Literal["holds", "broken", "too_few_rows"]


@dataclass(frozen=True)
class RequirementResult:
    """One requirement, or one group of a requirement by group."""

    check: FloorCheck  # the bound and the counts; its own `interval` is for a single look
    interval: tuple[float, float]  # valid at any time
    verdict: Verdict
    training: float | None = None  # the value on the training rows
    broken_in: str | None = None  # the span of time that breaks it, if all rows together do not
    value_there: float | None = None

    @property
    def requirement(self) -> str:
        return repr(self.check.requirement)

    @property
    def group(self) -> str | None:
        return self.check.group

    @property
    def value(self) -> float | None:
        return self.check.value


@dataclass(frozen=True)
class CalibrationBin:
    low: float
    high: float
    rows: int
    predicted: float  # the mean probability
    observed: float  # the share of the rows that are of the class


@dataclass(frozen=True)
class ClassCalibration:
    label: Any
    predicted: float
    observed: float
    error: float  # the mean distance between a bin's `predicted` and its `observed`
    brier: float
    bins: tuple[CalibrationBin, ...]  # cut near the training deciles; none is empty


@dataclass(frozen=True)
class CutOff:
    """The rates if a class were given to just the rows at or above a threshold."""

    threshold: float  # its probability, or for a model that has none, its score
    selection_rate: float
    precision: float
    recall: float
    false_positive_rate: float


@dataclass(frozen=True)
class TradeOff:
    label: Any
    auc: float  # of this class against the rest
    cut_offs: tuple[CutOff, ...]  # from the highest threshold down


@dataclass(frozen=True)
class StabilityBin:
    name: str
    training: float  # shares of the rows
    share: float


@dataclass(frozen=True)
class Stability:
    """How far a distribution lies from that of the training rows."""

    name: str
    kind: Literal["score", "prediction", "column"]
    psi: float  # the population stability index
    moved: bool  # the index is at least 0.1, and beyond chance
    moved_most: StabilityBin  # the bin that adds most to the index
    bins: tuple[StabilityBin, ...]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """All rows, those of one period, or those of one group. What needs labels is None or empty."""

    name: str
    rows: int
    labelled: int
    subjects: int | None  # None if the rows are taken as independent, and for a group
    predictions: tuple[tuple[Any, int], ...]  # each outcome, and how many of all rows get it
    classes: tuple[ClassCounts, ...]  # in the labelled rows
    accuracy: float | None
    objective: float | None
    ranking: Ranking | None
    calibration: tuple[ClassCalibration, ...]  # for each class
    trade_offs: tuple[TradeOff, ...] = ()  # for each class; only for all rows together
    requirements: tuple[RequirementResult, ...] = ()  # none for a group
    stability: tuple[Stability, ...] = ()  # none for a group

    @property
    def auc(self) -> float | None:
        return self.ranking.auc if self.ranking else None

    @property
    def broken(self) -> bool:
        """Whether any requirement is shown to be broken."""
        return any(each.verdict == "broken" for each in self.requirements)

    @property
    def moved(self) -> tuple[Stability, ...]:
        """What has moved since training, the farthest first."""
        return tuple(sorted((s for s in self.stability if s.moved), key=lambda s: -s.psi))


@dataclass(frozen=True)
class GroupFindings:
    by: str  # the column, or columns
    groups: tuple[Findings, ...]


@dataclass(frozen=True, kw_only=True)
class AllFindings(Findings):
    """The findings in all rows, with those by period and by group."""

    confidence: float  # of all verdicts together
    objective_name: str
    focus: Any  # the class that the objective or the first requirement names
    periods: tuple[Findings, ...]  # earliest first
    groups: tuple[GroupFindings, ...]
    subject_column: str | None
    time_column: str | None
    notes: tuple[str, ...]  # what was assumed, and what cannot be known
