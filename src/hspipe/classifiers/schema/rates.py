"""The objective and the requirements in a model file, and the counts behind them."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hspipe.classifiers.schema.parts import ClosedPart, Count, Label, Names, Part, Share
from hspipe.rates.language import CLASSLESS, RATES, SHARES

_Sum = Count | NonNegativeFloat  # of rows, or of weights


class StoredRate(ClosedPart):
    name: Literal[*RATES]  # type: ignore[valid-type]
    label: Label | None
    by: str | Names | None
    weight: str | None = None
    gap: bool
    detail: float | list[Label] | list[tuple[Label, Label, float]] | None


class StoredRequirement(ClosedPart):
    rate: StoredRate
    bound: Share
    cap: bool


class StoredObjective(Part):
    rate: StoredRate
    minimizes: bool


class _StoredCounts(Part):
    label: Label
    support: Count
    claims: Count
    hits: Count
    precision: Share | None
    recall: Share


class _Floor1(Part):
    label: Label
    kind: Literal["precision", "recall"]
    floor: Share
    hits: Count
    total: Count
    value: Share | None
    met: bool
    interval: tuple[Share, Share]

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        if self.hits > self.total:
            raise ValueError("its hits exceed its total")
        low, high = self.interval
        if not low - 1e-9 <= (low if self.value is None else self.value) <= high + 1e-9:
            raise ValueError("its value lies outside its interval")
        return self


class _Floor2(_Floor1):
    kind: Literal[*SHARES]  # type: ignore[valid-type]
    label: Label | None  # type: ignore[assignment]
    cap: bool
    by: str | Names | None
    group: str | None
    spread: list[tuple[str, Count, Count]] | None

    @model_validator(mode="after")
    def _has_its_class_and_groups(self) -> Self:
        if self.label is None and self.kind not in CLASSLESS:
            raise ValueError("its 'label' is null")
        if (self.by is None) != (self.group is None and self.spread is None):
            raise ValueError("'by' goes with a 'group' or a 'spread'")
        if any(hits > total for _, hits, total in self.spread or ()):
            raise ValueError("a group's hits exceed its total")
        return self


class _Floor3(_Floor2):
    hits: _Sum  # type: ignore[assignment]
    total: _Sum  # type: ignore[assignment]
    spread: list[tuple[str, _Sum, _Sum]] | None  # type: ignore[assignment]
    weight: str | None
    row_weight: PositiveFloat

    @model_validator(mode="after")
    def _counts_whole_rows(self) -> Self:
        sums = (self.hits, self.total, *(n for _, *pair in self.spread or () for n in pair))
        if self.weight is None and not all(isinstance(each, int) for each in sums):
            raise ValueError("its counts of rows are not whole")
        return self


class Training1(Part):
    rows: Count
    accuracy: Share
    objective: Share
    abstained: Count
    classes: list[_StoredCounts]
    floors: list[_Floor1]


class Training2(Training1):
    objective: float
    floors: list[_Floor2]  # type: ignore[assignment]


class _StoredRanking(ClosedPart):
    auc: Share
    gini: float
    ks: Share

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if abs(2 * self.auc - 1 - self.gini) > 1e-9:
            raise ValueError("its gini does not follow from its auc")
        return self


class _StoredPeriod(ClosedPart):
    name: str
    rows: Count
    subjects: Count
    floors: list[_Floor3]


class Training3(Training2):
    floors: list[_Floor3]  # type: ignore[assignment]
    ranking: _StoredRanking | None
    periods: list[_StoredPeriod]


class StoredLeaf(ClosedPart):
    rows: Count
    claims: Count
    hits: Count

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.hits <= self.claims <= self.rows:
            raise ValueError("its hits exceed its claims, or its claims its rows")
        return self
