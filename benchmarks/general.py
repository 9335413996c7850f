"""hs.Problem beside the usual methods, on problems from operations research and econometrics.

Every answer is judged by the family's own NumPy evaluator. The seconds include building the model,
and for hspipe starting the solver's process. A method has reached a value once it is within 0.2%.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.general_applications import APPLICATIONS
from benchmarks.general_families import FAMILIES, SIZES, Family, instance
from benchmarks.jobs import Job, Record, records
from hspipe.arrays import Floats
from hspipe.milp.solve import _close_idle

SECONDS = float(os.environ.get("HSPIPE_BENCHMARK_SECONDS", 10))  # more, on a shared machine
SEEDS = range(3)
EFFORT = 4.0
NEAR = 0.002
PROBLEMS = [*product(FAMILIES, SIZES[1:]), *product(APPLICATIONS, ["moderate"])]


def jobs() -> list[Job]:
    return [
        Job(group, f"{family}-{size}-{seed}", partial(measure, family, size, seed))
        for seed, (family, size) in product(SEEDS, PROBLEMS)
        for group, measure in (("general", ours), ("general-peers", peers))
    ]


def effort_jobs() -> list[Job]:
    more = partial(ours, size="large", seed=0, effort=EFFORT)
    return [Job("effort", f"{family}-large-0", partial(more, family)) for family in FAMILIES]


def case_of(family: str, size: str, seed: int) -> Family:
    return APPLICATIONS[family](seed) if family in APPLICATIONS else instance(family, size, seed)


def ours(family: str, size: str, seed: int, effort: float = 1.0) -> Record:
    _compile()
    case, used, began = case_of(family, size, seed), _processor_seconds(), time.perf_counter()
    problem, x = case.model()
    times: list[float] = []  # of each entry in the history
    result = problem.solve(
        time_limit=began + effort * SECONDS - time.perf_counter(),
        effort=effort,
        callback=lambda _: times.append(time.perf_counter() - began),
    )
    seconds, used = time.perf_counter() - began, _processor_seconds() - used
    values = [_if_feasible(case, iterate[x]) for iterate in result.history]
    starts = sum(iterate.move == "start" for iterate in result.history)
    return {
        "objective": _if_feasible(case, result[x]),
        "start": values[starts - 1],
        "progress": [pair for pair in zip(times, values, strict=True) if pair[1] is not None],
        "sense": 1 if case.maximizes else -1,
        "seconds": seconds,
        "processor_seconds": used,
        "stop_reason": result.stop_reason,
    }


def peers(family: str, size: str, seed: int) -> Record:
    case, found = case_of(family, size, seed), {}
    for name, method in case.peers().items():
        began = time.perf_counter()
        x, _ = method(began + SECONDS)
        found[name] = {"objective": _if_feasible(case, x), "seconds": time.perf_counter() - began}
    return found


def _if_feasible(case: Family, x: Floats | None) -> float | None:
    objective, feasible = (None, False) if x is None else case.evaluate(x)
    return objective if feasible else None


def _processor_seconds() -> float:
    """End the solver's process, whose time counts only then."""
    _close_idle()
    return sum(os.times()[:4])


@cache
def _compile() -> None:
    instance("consensus", "moderate").model()[0].solve(effort=0.2)


def _compared(run: Record, rivals: Record) -> Record:
    """Add the best peer to a run, how far beyond it the run ended, and when it reached it."""
    sense = run["sense"]
    answers = {name: each for name, each in rivals.items() if each["objective"] is not None}
    if not answers:
        return run | {"peer": "none", "target": math.nan, "gain": math.nan, "reached": math.nan}
    best = max(answers, key=lambda name: sense * answers[name]["objective"])
    target = answers[best]["objective"]

    def gain(objective: float | None) -> float:
        return -math.inf if objective is None else sense * (objective - target) / abs(target)

    near = [each["seconds"] for each in answers.values() if gain(each["objective"]) >= -NEAR]
    reached = (seconds for seconds, objective in run["progress"] if gain(objective) >= -NEAR)
    return run | {
        "peer": best,
        "target": target,
        "peer_seconds": min(near),
        "gain": gain(run["objective"]),
        "reached": next(reached, math.inf),
    }


def _runs(out: Path) -> pd.DataFrame:
    rivals, runs = records(out, "general-peers"), records(out, "general")
    rows = [
        _compared(runs[name], rivals[name]) | {"family": family, "size": size}
        for (family, size), seed in product(PROBLEMS, SEEDS)
        if (name := f"{family}-{size}-{seed}") in runs and name in rivals
    ]
    return pd.DataFrame(rows).astype({"objective": float, "start": float} if rows else {})


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    """Give each family's mean objectives and median times over the seeds."""
    if (runs := _runs(out)).empty:
        return
    for (family, size), own in runs.groupby(["family", "size"], sort=False):
        gains = (f"{round(100 * gain, 2) + 0.0:+.2f}" for gain in own.gain)
        yield {
            "Family": f"{family} {'↑' if own.sense.iloc[0] > 0 else '↓'}",
            "Size": size,
            "Best peer": f"{own.target.mean():.4g} {own.peer.mode()[0]}",
            "The start": f"{own.start.mean(skipna=False):.4g}",
            "With PIP": f"{own.objective.mean(skipna=False):.4g}",
            "Beyond the best peer, %": ", ".join(gains),
            "Seconds to reach it": f"{own.reached.median():.2f}",
            "The peer's own": f"{own.peer_seconds.median():.2f}",
            "Proved": str((own.stop_reason == "proved").sum()),
        }


def total_rows(out: Path) -> Iterator[dict[str, str]]:
    if (runs := _runs(out)).empty:
        return
    applied = runs.family.isin(list(APPLICATIONS))
    for name, own in (("Families", runs[~applied]), ("Applications", runs[applied]), ("All", runs)):
        yield {
            "Problems": f"{name}: {len(own)}",
            "Feasible": str(own.objective.count()),
            "Within 0.2% or better": str((own.gain >= -NEAR).sum()),
            "More than 1% better": str((own.gain > 0.01).sum()),
            "Median seconds to reach the best peer": f"{own.reached.median():.2f}",
            "Cut short": str((own.stop_reason == "time_limit").sum()),
            "Max CPU s": f"{own.processor_seconds.max():.1f}",
        }


def effort_rows(out: Path) -> Iterator[dict[str, str]]:
    usual = records(out, "general")
    for name, more in records(out, "effort").items():
        if name in usual:
            runs = {"effort=1": usual[name], f"effort={EFFORT:g}": more}
            cells = {
                t: f"{r['objective']:.5g} in {r['processor_seconds']:.0f} s"
                for t, r in runs.items()
            }
            yield {"Problem": name, **cells}
