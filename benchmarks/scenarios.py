"""The promise for chance constraints on known distributions, beside the scenario approach.

The peers are linear programs, solved by SciPy. Every point is judged by its exact chance and its
exact expected objective, so no figure rests on a test sample.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.optimize import OptimizeResult, linprog

import hspipe as hs
from benchmarks.jobs import Job, Record, records
from hspipe.arrays import Floats

CONFIDENCE, CHANCE = 0.9, 0.95
REPETITIONS = 200
SCENARIOS = 1500
EFFORT = 0.03  # so that a repetition takes about a second
_NEAREST = 100  # scenarios, on which the one to discard is chosen
_METHODS = {
    "hspipe": "hspipe",
    "scenario": "Scenario approach",
    "fewest": "The same on the fewest scenarios that its bound allows",
    "discarding": "Sampling and discarding",
}

# Six assets with normal returns, which share one factor.
_MEANS, _DEVIATIONS = np.linspace(0.002, 0.02, 6), np.linspace(0.005, 0.08, 6)
_COVARIANCE = np.outer(_DEVIATIONS, _DEVIATIONS) * (0.2 + 0.8 * np.eye(6))
_LOSS = 0.02
# Four depots and eight shops, whose demands are independent and lognormal.
_COSTS = np.random.default_rng(0).uniform(1, 10, (4, 8))
_MEDIANS, _SPREAD = np.random.default_rng(1).uniform(20, 80, 8), 0.2
_STOCK = np.full(4, 0.7 * _MEDIANS.sum())


@dataclass(frozen=True)
class Case:
    draw: Callable[[np.random.Generator, int], Floats]
    problem: Callable[[Floats], hs.Problem]
    program: Callable[[Floats, Floats], OptimizeResult]  # the LP in which the kept ones all hold
    truth: Callable[[Floats], tuple[float, float]]  # a point's objective and chance
    slacks: Callable[[Floats, Floats], Floats]  # of each scenario, at a point
    support: int  # the most scenarios that can bind in the LP
    sense: int


def _portfolio(returns: Floats) -> hs.Problem:
    shares = hs.Variable(returns.shape[1], lower=0, name="x")
    safe = hs.chance(returns @ shares >= -_LOSS)
    return hs.Problem(returns.mean(axis=0) @ shares, [shares.sum() == 1, safe >= CHANCE])


def _portfolio_program(returns: Floats, kept: Floats) -> OptimizeResult:
    limits = np.full(len(kept), _LOSS)
    return linprog(-returns.mean(axis=0), -kept, limits, np.ones((1, 6)), [1])


def _portfolio_truth(x: Floats) -> tuple[float, float]:
    return _MEANS @ x, stats.norm.cdf((_MEANS @ x + _LOSS) / np.sqrt(x @ _COVARIANCE @ x))


def _shipping(demand: Floats) -> hs.Problem:
    shipped = hs.Variable(_COSTS.shape, lower=0, name="x")
    served = hs.chance(hs.all(shipped.sum(axis=0) >= demand, axis=1))
    limits = [shipped.sum(axis=1) <= _STOCK, served >= CHANCE]
    return hs.Problem(minimize=(_COSTS * shipped).sum(), subject_to=limits)


def _shipping_program(_: Floats, kept: Floats) -> OptimizeResult:
    rows = np.vstack([-np.tile(np.eye(8), 4), np.kron(np.eye(4), np.ones(8))])
    return linprog(_COSTS.ravel(), rows, np.concatenate([-kept.max(axis=0), _STOCK]))


def _shipping_truth(x: Floats) -> tuple[float, float]:
    supply = x.reshape(_COSTS.shape).sum(axis=0)
    return _COSTS.ravel() @ x, stats.norm.cdf(np.log(supply / _MEDIANS) / _SPREAD).prod()


CASES = {
    "portfolio": Case(
        lambda random, n: random.multivariate_normal(_MEANS, _COVARIANCE, n),
        _portfolio, _portfolio_program, _portfolio_truth,
        lambda x, returns: returns @ x + _LOSS, support=5, sense=1,
    ),
    "joint": Case(
        lambda random, n: _MEDIANS * random.lognormal(0, _SPREAD, (n, 8)),
        _shipping, _shipping_program, _shipping_truth,
        lambda x, demand: (x.reshape(4, 8).sum(axis=0) / demand).min(axis=1) - 1,
        support=8, sense=-1,
    ),
}  # fmt: skip


def jobs() -> list[Job]:
    return [
        Job(f"scenarios-{name}", str(seed), partial(simulate, name, seed))
        for seed in range(REPETITIONS)
        for name in CASES
    ]


def simulate(name: str, seed: int, scenarios: int = SCENARIOS, effort: float = EFFORT) -> Record:
    case = CASES[name]
    sample = case.draw(np.random.default_rng([scenarios, seed]), scenarios)
    fewest = next(n for n in count(case.support) if _risk(n, 0, case.support) <= 1 - CONFIDENCE)
    points = {
        "scenario": case.program(sample, sample).x,
        "fewest": case.program(sample, sample[:fewest]).x,
        "discarding": _discarding(case, sample),
        "hspipe": None,
    }
    began = time.perf_counter()
    try:
        problem = hs.SampledProblem(case.problem, sample)
        result = problem.solve(
            confidence=CONFIDENCE, effort=effort, random_state=seed, time_limit=None
        )
        points["hspipe"] = result["x"].ravel()
    except hs.FloorsNotMet:
        pass
    record: Record = {"seconds": time.perf_counter() - began}
    for method, x in points.items():
        figures = (None, None) if x is None else map(float, case.truth(x))
        record |= dict(zip((f"{method}_objective", f"{method}_chance"), figures, strict=True))
    return record


def _risk(scenarios: int, discarded: int, support: int) -> float:
    """Campi and Garatti's bound on how often the LP's point misses the chance constraint."""
    most = discarded + support - 1
    return special.comb(most, discarded) * stats.binom.cdf(most, scenarios, 1 - CHANCE)


def _discarding(case: Case, sample: Floats) -> Floats | None:
    """Discard as many scenarios as the bound allows, each time the binding one that gains most."""
    allowed = next(k for k in count() if _risk(len(sample), k + 1, case.support) > 1 - CONFIDENCE)
    kept, solved = sample, case.program(sample, sample)
    if not solved.success:
        return None
    for _ in range(allowed):
        kept = kept[np.argsort(case.slacks(solved.x, kept))]
        binding = np.flatnonzero(case.slacks(solved.x, kept[:_NEAREST]) < 1e-9)
        trials = {row: case.program(sample, np.delete(kept[:_NEAREST], row, 0)) for row in binding}
        row = min(trials, key=lambda row: trials[row].fun, default=0)
        kept, solved = np.delete(kept, row, 0), trials.get(row, solved)
    return case.program(sample, kept).x


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for name, case in CASES.items():
        runs = pd.DataFrame.from_dict(records(out, f"scenarios-{name}"), orient="index")
        for method, title in _METHODS.items() if len(runs) else ():
            objective, chance = runs[f"{method}_objective"], runs[f"{method}_chance"]
            both = objective.notna() & runs.scenario_objective.notna()
            gain = case.sense * (objective[both].mean() / runs.scenario_objective[both].mean() - 1)
            yield {
                "Problem": name,
                "Method": title,
                "Returned a point": f"{objective.notna().sum()} of {len(runs)}",
                "Broke the promise": str((chance < CHANCE).sum()),
                "Mean chance": f"{chance.mean():.4f}",
                "Mean objective": f"{objective.mean():.5g}",
                "Gain on the scenario approach": f"{gain:+.1%}",
            }
