"""A rule as a reader sees it: a table of weights, or nested conditions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.scaling import Scaling


@dataclass(frozen=True)
class Legend:
    """What a rule's features and class codes stand for."""

    features: list[str]
    groups: Ints  # for each feature, the position of its column of categories, or -1 for a number
    labels: list[Any]
    scaling: Scaling
    keep_units: bool  # a promise's thresholds are in the units of the sums


@dataclass(frozen=True)
class WeightTable:
    weights: Floats  # (classes, features)
    constants: Floats


@dataclass(frozen=True)
class Leaf:
    label: object


@dataclass(frozen=True)
class Condition:
    terms: tuple[str, ...]  # of a weighted sum, the most telling first; or one whole condition
    comparison: str  # such as ">= 3", or "" after a whole condition
    yes: Node
    no: Node


Node: TypeAlias = Leaf | Condition


@dataclass(frozen=True)
class Outline:
    title: str  # with {} where the target's name goes
    body: WeightTable | Node
    used: Bools  # features
    margin: str  # what a row's margin is, in words


def number(value: float) -> str:
    return f"{value + 0.0:.6g}" if not 1e6 <= abs(value) < 1e15 else f"{value:.0f}"
