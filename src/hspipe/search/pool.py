"""The pool of restarts: many short runs, then rounds that rework the best of them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hspipe.arrays import Bools
from hspipe.search.budget import Budget

T = TypeVar("T")

WORTHWHILE = 5e-4  # the gain in the objective, as a share, that earns more work than was planned

_BROOD = 8
_AGREEING = 8  # the fewest restarts that can agree
_ALIKE = 0.015  # points that differ on a smaller share of the terms
_LATELY = 3  # rounds


@dataclass(frozen=True)
class Contender(Generic[T]):
    found: T
    rank: tuple[float, ...]  # minus the violation, then the objective as a share, then any more
    paid: Bools  # the terms that count in its objective
    perfect: bool

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0

    def lead(self, other: "Contender[T]") -> float:
        return self.rank[1] - other.rank[1] if self.rank[0] == other.rank[0] else math.inf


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
    # Few runs do better in many small rounds that soon build on each other.
    brood, afresh = (_BROOD, 0.25) if runs > 20 * _BROOD else (_BROOD // 2, 0.15)
    brood = min(brood, math.ceil(runs / 3))
    rounds = math.ceil(runs / brood)
    exploring_rounds = math.ceil(afresh * rounds)
    pool = [] if seed is None else [searcher.judged(seed)]
    record = list(pool)  # the best so far, which the pool may drift away from
    restarts: list[Contender[T]] = []
    bests: list[Contender[T]] = []  # the record after each round
    for done in range(2 * rounds):
        remaining = max(1 - done / rounds, 0.0)
        exploring = done < exploring_rounds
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
        pool, record = _varied(_ranked(pool))[:brood], _ranked([*record, *children])[:1]
        restarts += children * exploring
        bests += record
        if done + 1 == exploring_rounds and _nearly_agree(restarts):
            rounds = math.ceil(0.4 * rounds)
        if budget.over or record[0].perfect or _agree(restarts) or _spent(bests, rounds):
            break
    return record[0].found


def _agree(restarts: list[Contender[T]]) -> bool:
    """Whether nearly all end at one objective, which is then taken for the best there is."""
    return _within(restarts, 0.85, 0.5 / len(restarts[0].paid))


def _nearly_agree(restarts: list[Contender[T]]) -> bool:
    """Whether only a few rows are left to win, where a row is worth little."""
    return len(restarts[0].paid) * WORTHWHILE > 1 and _within(restarts, 0.25, 3 * WORTHWHILE)


def _within(restarts: list[Contender[T]], share: float, reach: float) -> bool:
    best = _ranked(restarts)[0]
    close = sum(each.feasible and best.lead(each) < reach for each in restarts)
    return len(restarts) >= _AGREEING and close >= max(share * len(restarts), 3)


def _spent(bests: list[Contender[T]], rounds: int) -> bool:
    """A search goes on past its plan while it is infeasible or still gains."""
    best, done = bests[-1], len(bests)
    gaining = done > _LATELY and best.lead(bests[-_LATELY - 1]) >= WORTHWHILE
    return best.feasible and done >= rounds and not gaining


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
