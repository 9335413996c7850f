"""How a fitted classifier does on some rows: counts, and each bound beside the value reached."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any, NamedTuple

from hspipe.certify import binomial
from hspipe.rates.language import Grouping, Rate, Requirement, as_fraction, grouping_name
from hspipe.rates.ranking import Ranking

_TAIL = 0.025
_ADVICE = "Expect new rows to miss, too; confidence gives a promise or refuses."
TIGHTENING_TOO_DEAR = (
    "Only the training rows keep the requirements: clearing them by enough for out-of-fold"
    f" predictions to keep them cost too much accuracy. {_ADVICE}"
)
NOT_TIGHTENED = (
    "Only the training rows keep the requirements: no model was found that clears them by"
    f" enough for out-of-fold predictions to keep them. {_ADVICE}"
)


@dataclass(frozen=True)
class ClassCounts:
    label: Any
    support: int
    claims: int
    hits: int

    @property
    def precision(self) -> float | None:
        return self.hits / self.claims if self.claims else None

    @property
    def recall(self) -> float:
        return self.hits / self.support if self.support else 0.0


class GroupShare(NamedTuple):
    group: str | None
    hits: float
    total: float


@dataclass(frozen=True)
class FloorCheck:
    """One bound on one rate, in one group or over all rows, with the counts behind its value.

    With a `weight`, the counts are sums of that column.
    """

    label: Any
    kind: str  # the rate's name
    floor: float  # the bound, also where it is a cap
    hits: float
    total: float
    cap: bool = False
    by: Grouping | None = None
    group: str | None = None
    spread: tuple[GroupShare, ...] | None = None  # for a gap, in place of `hits` and `total`
    weight: str | None = None
    row_weight: float = 1.0  # Σw² / Σw, so that `total` is as sure as `total / row_weight` rows

    @property
    def key(self) -> tuple[Any, ...]:
        """What is checked, which pairs a check on training rows with its twin on test rows."""
        return self.requirement.rate, self.floor, self.cap, self.group

    @property
    def in_rows(self) -> FloorCheck:
        """The check on the number of plain rows that would give as sure a value (Kish)."""
        if self.weight is None:
            return self

        def rows(hits: float, total: float) -> tuple[float, float]:
            return hits / self.row_weight, total / self.row_weight

        spread = self.spread and tuple(GroupShare(s.group, *rows(*s[1:])) for s in self.spread)
        hits, total = rows(self.hits, self.total)
        return replace(self, hits=hits, total=total, spread=spread, weight=None, row_weight=1.0)

    @property
    def requirement(self) -> Requirement:
        rate = Rate(self.kind, self.label, self.by, self.spread is not None, weight=self.weight)
        return Requirement(rate, self.floor, self.cap)

    @property
    def path(self) -> tuple[str, ...]:
        """The parts of its value's name among a run's metrics."""
        parts = f"{self.kind}_gap" if self.spread is not None else self.kind, self.label
        by, weight = self.by and grouping_name(self.by), self.weight and f"weight_{self.weight}"
        return tuple(str(part) for part in (*parts, weight, by, self.group) if part is not None)

    @property
    def bound_name(self) -> str:
        return "cap" if self.cap else "floor"

    @property
    def rate_name(self) -> str:
        """Such as "recall", "gap in recall by sex" or "recall where sex is 'f'"."""
        words = self.kind.replace("_", " ")
        words += "" if self.weight is None else f" weighted by {self.weight}"
        if self.by is None:
            return words
        if self.spread is not None:
            return f"gap in {words}{',' * bool(self.weight)} by {grouping_name(self.by)}"
        return f"{words} where {grouping_name(self.by)} is {self.group!r}"

    def phrase(self, bound: str) -> str:
        """Such as "recall <bound> of class 'a' where sex is 'f'"."""
        rate, where, group = self.rate_name.partition(" where ")
        subject = "" if self.label is None else f" of class {self.label!r}"
        return f"{rate} {bound}{subject}{where}{group}"

    @property
    def value(self) -> float | None:
        return None if self._exact is None else float(self._exact)

    @property
    def met(self) -> bool:
        if self._exact is None:
            return self.cap or self.kind != "precision" or not self.floor
        bound = as_fraction(self.floor)
        return self._exact <= bound if self.cap else self._exact >= bound

    @property
    def slack(self) -> float:
        """By how much the value clears the bound."""
        if self.value is None:
            return 0.0 if self.met else -1.0
        return self.floor - self.value if self.cap else self.value - self.floor

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval, which is exact unless rows are weighted.

        A gap's comes from intervals that hold for all groups at once.
        """
        if self.weight is not None:
            return self.in_rows.interval
        if self.spread is None:
            return binomial.limits(self.hits, self.total, _TAIL)
        limits = [binomial.limits(s.hits, s.total, _TAIL / len(self.spread)) for s in self.spread]
        lows, highs = zip(*limits or [(0.0, 1.0)], strict=True)
        return max(max(lows) - min(highs), 0.0), max(highs) - min(lows)

    def limits(self, risk: float) -> tuple[float, float]:
        """Return the highest floor and the lowest cap that an exact test at this level proves."""
        if self.spread is None:
            return binomial.limits(self.hits, self.total, risk)
        return 0.0, binomial.gap_limit([(s.hits, s.total) for s in self.spread], risk)

    def passes(self, risk: float) -> bool:
        low, high = self.limits(risk)
        return high <= self.floor if self.cap else low >= self.floor

    def reached(self) -> str:
        if self.value is None:
            return "no predictions" if self.kind == "precision" else "no rows"
        digits = 3 if self.met or round(self.value, 3) != round(self.floor, 3) else 6
        counts = f"{self.hits} of {self.total}"
        if self.weight is not None:
            counts = f"{_amount(self.hits)} of {_amount(self.total)}"
        if self.spread is not None:
            ordered = sorted(
                (s for s in self.spread if s.total), key=lambda share: share.hits / share.total
            )
            ends = (f"{s.group!r} {s.hits / s.total:.3f}" for s in (ordered[-1], ordered[0]))
            counts = " less ".join(ends)
        return f"{self.value:.{digits}f} ({counts})"

    def need(self) -> str:
        subject = "the model" if self.label is None else f"class {self.label!r}"
        comma = "" if self.by is None else ","
        return f"{subject} needs {self.rate_name}{comma} {'at most ' * self.cap}{self.floor:g}"

    @property
    def _exact(self) -> Fraction | None:
        if self.spread is None:
            return _share(self.hits, self.total) if self.total else None
        rates = [_share(share.hits, share.total) for share in self.spread if share.total]
        return max(rates) - min(rates) if rates else None


def _share(hits: float, total: float) -> Fraction:
    """Sums of weights are decimals, and are read as they are written."""
    if isinstance(total, int) and isinstance(hits, int):
        return Fraction(hits, total)
    return Fraction(str(hits)) / Fraction(str(total))


def _amount(total: float) -> str:
    return f"{total:,.0f}" if 1000 <= total < 1e15 else f"{total:.4g}"


@dataclass(frozen=True)
class Period:
    name: str  # such as "2024-03"
    rows: int
    subjects: int  # as many as the rows, where those are independent
    floors: tuple[FloorCheck, ...]


@dataclass(frozen=True)
class Assessment:
    rows: int
    accuracy: float
    objective: float  # as asked; for accuracy, the share of rows that are right with the margin
    abstained: int
    classes: tuple[ClassCounts, ...]
    floors: tuple[FloorCheck, ...]
    ranking: Ranking | None = None  # None if the rows are of one class, or the file is older
    periods: tuple[Period, ...] = ()  # earliest first, if the rows have times

    @property
    def floors_met(self) -> bool:
        return all(check.met for check in self.floors)

    def shortfall(self) -> str | None:
        missed = [
            f"{c.need()}, and the best reached is {c.reached()}" for c in self.floors if not c.met
        ]
        return f"Floors not met: {'; '.join(missed)}." if missed else None

    def to_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "ranking": self.ranking and self.ranking.to_dict(),
            "classes": [
                {**vars(c), "precision": c.precision, "recall": c.recall} for c in self.classes
            ],
            "floors": _plain_checks(self.floors),
            "periods": [{**vars(p), "floors": _plain_checks(p.floors)} for p in self.periods],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Assessment:
        ranking = stored.get("ranking")
        return cls(
            **{key: stored[key] for key in ("rows", "accuracy", "objective", "abstained")},
            classes=tuple(
                ClassCounts(c["label"], c["support"], c["claims"], c["hits"])
                for c in stored["classes"]
            ),
            floors=tuple(map(_stored_check, stored["floors"])),
            ranking=Ranking(ranking["auc"], ranking["ks"]) if ranking else None,
            periods=tuple(
                Period(p["name"], p["rows"], p["subjects"], tuple(map(_stored_check, p["floors"])))
                for p in stored.get("periods", ())
            ),
        )


def _plain_checks(checks: tuple[FloorCheck, ...]) -> list[dict[str, Any]]:
    return [{**vars(c), "value": c.value, "met": c.met, "interval": [*c.interval]} for c in checks]


def _stored_check(stored: Mapping[str, Any]) -> FloorCheck:
    known = {each.name: stored[each.name] for each in fields(FloorCheck) if each.name in stored}
    if known.get("spread") is not None:
        known["spread"] = tuple(GroupShare(*share) for share in known["spread"])
    if isinstance(known.get("by"), list):
        known["by"] = tuple(known["by"])
    return FloorCheck(**known)


def missed_on_test(training: Assessment, test: Assessment) -> list[str]:
    held = {check.key for check in training.floors if check.met}
    return [
        f"The {new.phrase(f'{new.bound_name} {new.floor:g}')}"
        f" was met on the training rows but missed on the test rows: {new.reached()},"
        f" 95% interval {new.interval[0]:.3f} to {new.interval[1]:.3f}."
        for new in test.floors
        if new.key in held and not new.met
    ]


def only_training(missed: list[FloorCheck]) -> list[str]:
    return [
        f"Only the training rows keep this: {check.need()}, and out-of-fold predictions reach"
        f" {check.reached()}. {_ADVICE}"
        for check in missed
    ]
