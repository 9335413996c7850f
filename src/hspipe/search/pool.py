"""The pool of restarts: many short runs, then rounds that rework the best of them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hspipe.arrays import Bools
from hspipe.search.budget import Budget

T = TypeVar("T")

_BROOD = 8
_ALIKE = 0.05  # points that differ on a smaller share of the terms
_PATIENCE = 8  # rounds without gain


@dataclass(frozen=True)
class Contender(Generic[T]):
    found: T
    rank: tuple[float, ...]  # minus the violation, then the objective as a share, then any more
    paid: Bools  # the terms that count in its objective
    perfect: bool

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0


class Searcher(ABC, Generic[T]):
    run_seconds: float  # an estimate, by which the runs are planned

    @abstractmethod
    def fresh(self, random: np.random.Generator) -> T: ...

    @abstractmethod
    def reworked(self, found: T, random: np.random.Generator, /) -> T: ...

    @abstractmethod
    def judged(self, found: T, /) -> Contender[T]: ...


def evolved(
    searcher: Searcher[T], seconds: float, budget: Budget, random: np.random.Generator,
    seed: T | None,
) -> T:  # fmt: skip
    def job(parent: Contender[T] | None, stream: np.random.Generator) -> Contender[T]:
        found = searcher.reworked(parent.found, stream) if parent else searcher.fresh(stream)
        return searcher.judged(found)

    runs = max(round(seconds / searcher.run_seconds), 1)
    brood = min(_BROOD, math.ceil(runs / 3))
    rounds, idle = math.ceil(runs / brood), 0
    pool = [] if seed is None else [searcher.judged(seed)]
    record = list(pool)  # the best so far, which the pool may drift away from
    # A search that has met no feasible point yet gets twice the rounds.
    for done in range(2 * rounds):
        remaining = max(1 - done / rounds, 0.0)
        exploring = remaining > 0.75
        stuck = bool(record) and not record[0].feasible
        parents = pool[: max(math.ceil(brood * remaining), 1)]
        items = [
            None if exploring or (stuck and i % 2) else parents[i % len(parents)]
            for i in range(brood)
        ]
        children = budget.run(job, items, random)
        for parent, child in sorted(zip(items, children, strict=False), key=lambda p: p[1].rank):
            # A child a row or so worse than its parent may replace it, to leave a local peak.
            slack = random.exponential(remaining) / len(child.paid)
            if parent is None or (child.rank[0], child.rank[1] + slack) >= parent.rank[:2]:
                pool = [other for other in pool if other is not parent] + [child]
        pool = _varied(_ranked(pool))[:brood]
        best = _ranked([*record, *children])[0]
        idle = 0 if exploring or not record or best.rank[:2] > record[0].rank[:2] else idle + 1
        record, spent = [best], best.feasible and done + 1 >= rounds
        if budget.over or best.perfect or spent or idle >= max(_PATIENCE, 0.6 * rounds):
            break
    return record[0].found


def _varied(ranked: list[Contender[T]]) -> list[Contender[T]]:
    """Put look-alikes of a better one last: a rough one of another kind may overtake them all."""
    leaders: list[Contender[T]] = []
    followers: list[Contender[T]] = []
    for candidate in ranked:
        alike = any((candidate.paid != other.paid).mean() < _ALIKE for other in leaders)
        (followers if alike else leaders).append(candidate)
    return leaders + followers


def _ranked(candidates: list[Contender[T]]) -> list[Contender[T]]:
    return sorted(candidates, key=lambda candidate: candidate.rank, reverse=True)
