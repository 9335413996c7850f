"""A rule as formulas, which is all that a family gives in order to be exported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from hspipe.families import formulas as f
from hspipe.families.formulas import Formula, Step
from hspipe.families.rule import PlaneRule
from hspipe.families.view import CardPart, PrintedCard


class Feature(NamedTuple):
    """One of the user's columns, as the rule reads it."""

    value: Step  # a number, missing only if the rule `reads_gaps`; or a category
    categories: tuple[str, ...] = ()  # the values that set each of the column's 0/1 features


Features: TypeAlias = Mapping[int, Feature]  # by the position of each column's first feature


class PartFormulas(NamedTuple):
    """A table of a printed card. A row is in the band of the first condition that holds."""

    part: CardPart
    bands: Sequence[tuple[Formula, int]]  # the last condition is True
    points: Sequence[Step]  # for each heading


class CardFormulas(NamedTuple):
    printed: PrintedCard
    parts: Sequence[PartFormulas]
    start: Sequence[int]  # for each heading
    totals: Sequence[Step]


@dataclass(frozen=True)
class RuleFormulas:
    """Each member mirrors the method of `Rule` that has its name, and has the same default."""

    scores: Sequence[Formula]
    evidence: Sequence[Formula] = ()  # if it differs from the scores
    leaves: Formula = None
    card: CardFormulas | None = None

    @cached_property
    def leader(self) -> Formula:
        return f.first_highest("leading class", self.scores, range(len(self.scores)))

    def margin(self, code: int) -> Formula:
        """Return the margin of a row that this class leads."""
        others = [score for at, score in enumerate(self.scores) if at != code]
        return f.difference(self.scores[code], f.greatest(others))

    def fallback(self, allowed: Sequence[int]) -> Formula:
        return f.first_highest("fallback class", [self.scores[at] for at in allowed], allowed)


def plane_formulas(rule: PlaneRule, features: Features, titles: Sequence[str]) -> list[Formula]:
    """Return each of the rule's `planes`, added in its own order so that it rounds alike."""

    def term(weights: list[float], first: int, feature: Feature) -> Formula:
        if feature.categories:
            own = dict(zip(feature.categories, weights[first:], strict=False))
            return f.lookup(feature.value, own, 0.0)
        return weights[first] and f.product(weights[first], feature.value)

    return [
        f.step(title, f.total([*(term(plane, *each) for each in features.items()), plane[-1]]))
        for title, plane in zip(titles, rule.planes.tolist(), strict=True)
    ]


def printed_formulas(
    printed: PrintedCard, cells: Sequence[Sequence[tuple[Formula, int]]], labels: Sequence[Any]
) -> CardFormulas:
    """Add up a card. For each table, `cells` pairs conditions with cells, and the first holds."""
    endings = [f" for {label}" for label in labels] if printed.favours is None else [""]
    parts, start = [], [0] * len(endings)
    for part in printed.parts:
        if part.table is None:
            start = [sum(pair) for pair in zip(start, part.lines[0].points, strict=True)]
            continue
        bands = [(condition, part.band_of[cell]) for condition, cell in cells[part.table]]
        points = [
            Step(f"points of {part.name}{ending}", f.case((when, own[at]) for when, at in bands))
            for ending, own in zip(endings, part.points.T.tolist(), strict=True)
        ]
        parts.append(PartFormulas(part, bands, points))
    totals = [
        Step(f"total{ending}", f.total([start[at], *(part.points[at] for part in parts)]))
        for at, ending in enumerate(endings)
    ]
    return CardFormulas(printed, parts, start, totals)
