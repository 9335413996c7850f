"""A multistart search with a small population: short runs, then perturbations of the best.

The first rounds are independent restarts. Later ones perturb ever fewer of the best points, as
iterated local search does. It stops early if the restarts agree, and goes on while it still gains.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hspipe.arrays import Bools
from hspipe.search.budget import Budget

T = TypeVar("T")

WORTHWHILE = 5e-4  # the gain in the objective, as a share, that earns more work than was planned

_POPULATION = 8  # the runs in a round
_AGREEING = 8  # the fewest restarts that can agree
_ALIKE = 0.015  # points that differ on a smaller share of the terms
_PATIENCE = 3  # rounds without a gain


@dataclass(frozen=True)
class Individual(Generic[T]):
    """A point that a run found, with what it is ranked by."""

    found: T
    rank: tuple[float, ...]  # minus the violation, then the objective as a share, then any more
    counted: Bools  # the terms that count in its objective
    perfect: bool

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0

    def lead(self, other: "Individual[T]") -> float:
        return self.rank[1] - other.rank[1] if self.rank[0] == other.rank[0] else math.inf


class Searcher(ABC, Generic[T]):
    """The local search whose runs `evolve` schedules."""

    run_seconds: float  # an estimate, by which the runs are planned

    @abstractmethod
    def restart(self, random: np.random.Generator) -> T: ...

    @abstractmethod
    def perturb(self, found: T, random: np.random.Generator, /) -> T: ...

    @abstractmethod
    def evaluate(self, found: T, /) -> Individual[T]: ...


def evolve(
    searcher: Searcher[T], seconds: float, budget: Budget, random: np.random.Generator,
    seed: T | None,
) -> T:  # fmt: skip
    """Make runs for about `seconds`, by the searcher's estimate, and return the best point."""

    def job(parent: Individual[T] | None, stream: np.random.Generator) -> Individual[T]:
        found = searcher.perturb(parent.found, stream) if parent else searcher.restart(stream)
        return searcher.evaluate(found)

    runs = max(round(seconds / searcher.run_seconds), 1)
    # Few runs do better in many small rounds that soon build on each other.
    is_long = runs > 20 * _POPULATION
    size, restart_share = (_POPULATION, 0.25) if is_long else (_POPULATION // 2, 0.15)
    size = min(size, math.ceil(runs / 3))
    rounds = math.ceil(runs / size)
    exploring_rounds = math.ceil(restart_share * rounds)
    population = [] if seed is None else [searcher.evaluate(seed)]
    incumbent = list(population)  # the best so far, which the population may drift away from
    restarts: list[Individual[T]] = []
    bests: list[Individual[T]] = []  # the incumbent after each round
    for done in range(2 * rounds):
        remaining = max(1 - done / rounds, 0.0)
        exploring = done < exploring_rounds
        stuck = bool(incumbent) and not incumbent[0].feasible
        parents = population[: max(math.ceil(size * remaining), 1)]
        items = [
            None if exploring or (stuck and i % 2) else parents[i % len(parents)]
            for i in range(size)
        ]
        children = budget.run(job, items, random)
        for parent, child in sorted(zip(items, children, strict=False), key=lambda p: p[1].rank):
            # A child a row or so worse than its parent may replace it, to leave a local peak.
            slack = random.exponential(remaining) / len(child.counted)
            if parent is None or (child.rank[0], child.rank[1] + slack) >= parent.rank[:2]:
                population = [other for other in population if other is not parent] + [child]
        population = _diversified(_ranked(population))[:size]
        incumbent = _ranked([*incumbent, *children])[:1]
        restarts += children * exploring
        bests += incumbent
        if done + 1 == exploring_rounds and _nearly_agree(restarts):
            rounds = math.ceil(0.4 * rounds)
        if budget.over or incumbent[0].perfect or _agree(restarts) or _is_done(bests, rounds):
            break
    return incumbent[0].found


def _agree(restarts: list[Individual[T]]) -> bool:
    """Whether nearly all end at one objective, which is then taken for the best there is."""
    return _within(restarts, 0.85, 0.5 / len(restarts[0].counted))


def _nearly_agree(restarts: list[Individual[T]]) -> bool:
    """Whether only a few rows are left to win, where a row is worth little."""
    return len(restarts[0].counted) * WORTHWHILE > 1 and _within(restarts, 0.25, 3 * WORTHWHILE)


def _within(restarts: list[Individual[T]], share: float, reach: float) -> bool:
    best = _ranked(restarts)[0]
    close = sum(each.feasible and best.lead(each) < reach for each in restarts)
    return len(restarts) >= _AGREEING and close >= max(share * len(restarts), 3)


def _is_done(bests: list[Individual[T]], rounds: int) -> bool:
    """Whether to stop. A search outlasts its plan while it is infeasible or still gains."""
    best, done = bests[-1], len(bests)
    gaining = done > _PATIENCE and best.lead(bests[-_PATIENCE - 1]) >= WORTHWHILE
    return best.feasible and done >= rounds and not gaining


def _diversified(ranked: list[Individual[T]]) -> list[Individual[T]]:
    """Put near copies of a better point last: one that is different may yet overtake them."""
    leaders: list[Individual[T]] = []
    followers: list[Individual[T]] = []
    for candidate in ranked:
        alike = any((candidate.counted != other.counted).mean() < _ALIKE for other in leaders)
        (followers if alike else leaders).append(candidate)
    return leaders + followers


def _ranked(candidates: list[Individual[T]]) -> list[Individual[T]]:
    return sorted(candidates, key=lambda candidate: candidate.rank, reverse=True)
