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
_EXPLORING = 0.15  # the share of the rounds that start afresh
_AGREEING = 8  # fresh runs that all end at one objective, which is then taken for the best
_ALIKE = 0.05  # points that differ on a smaller share of the terms
_PATIENCE = 8  # rounds without gain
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
    # Few runs do better in many small rounds, since each round builds on the last.
    brood = min(_BROOD if runs > 16 * _BROOD else _BROOD // 2, math.ceil(runs / 3))
    rounds = math.ceil(runs / brood)
    pool = [] if seed is None else [searcher.judged(seed)]
    record = list(pool)  # the best so far, which the pool may drift away from
    restarts: list[Contender[T]] = []
    bests: list[Contender[T]] = []  # the record after each round
    for done in range(2 * rounds):
        remaining = max(1 - done / rounds, 0.0)
        exploring = done < _EXPLORING * rounds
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
        if budget.over or record[0].perfect or _agree(restarts, record[0]) or _spent(bests, rounds):
            break
    return record[0].found


def _agree(restarts: list[Contender[T]], best: Contender[T]) -> bool:
    close = (each.feasible and best.lead(each) < 0.5 / len(best.paid) for each in restarts)
    return len(restarts) >= _AGREEING and all(close)


def _spent(bests: list[Contender[T]], rounds: int) -> bool:
    """A search ends early if it has long been idle, and late if it is infeasible or still gains."""
    best, done = bests[-1], len(bests)
    patience = math.ceil(max(_PATIENCE, 0.6 * rounds))
    if done >= patience + _EXPLORING * rounds and best.rank[:2] == bests[-patience - 1].rank[:2]:
        return True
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
