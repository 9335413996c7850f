"""hs.Problem beside the usual methods, on problems from operations research and econometrics.

Every answer is judged by the family's own NumPy evaluator. The seconds include building the model,
and for hspipe starting the solver's process.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.general_families import FAMILIES, SIZES, instance
from benchmarks.jobs import Job, Record, records
from hspipe.milp.solve import _close_idle

SECONDS = float(os.environ.get("HSPIPE_BENCHMARK_SECONDS", 10))  # more, on a shared machine
SEEDS = range(3)
EFFORT = 4.0


def jobs() -> list[Job]:
    return [
        Job(group, f"{family}-{size}-{seed}", partial(measure, family, size, seed))
        for seed, family, size in product(SEEDS, FAMILIES, SIZES[1:])
        for group, measure in (("general", ours), ("general-peers", peers))
    ]


def effort_jobs() -> list[Job]:
    more = partial(ours, size="large", seed=0, effort=EFFORT)
    return [Job("effort", f"{family}-large-0", partial(more, family)) for family in FAMILIES]


def ours(family: str, size: str, seed: int, effort: float = 1.0) -> Record:
    _compile()
    case, used, began = instance(family, size, seed), _processor_seconds(), time.perf_counter()
    problem, x = case.model()
    result = problem.solve(time_limit=began + effort * SECONDS - time.perf_counter(), effort=effort)
    seconds, (objective, feasible) = time.perf_counter() - began, case.evaluate(result[x])
    used = _processor_seconds() - used
    start, started = case.evaluate([each for each in result.history if each.move == "start"][-1][x])
    return {
        "objective": objective if feasible else None,
        "start": start if started else None,
        "sense": 1 if case.maximizes else -1,
        "seconds": seconds,
        "processor_seconds": used,
        "stop_reason": result.stop_reason,
    }


def peers(family: str, size: str, seed: int) -> Record:
    case, found = instance(family, size, seed), {}
    for name, method in case.peers().items():
        x, _ = method(time.perf_counter() + SECONDS)
        objective, feasible = (None, False) if x is None else case.evaluate(x)
        found[name] = objective if feasible else None
    return found


def _processor_seconds() -> float:
    """End the solver's process, whose time counts only then."""
    _close_idle()
    return sum(os.times()[:4])


@cache
def _compile() -> None:
    instance("consensus", "moderate").model()[0].solve(effort=0.2)


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    """Give each family's means over the seeds, and how far each lies beyond the best peer."""
    rivals, runs = records(out, "general-peers"), records(out, "general")
    for family, size in product(FAMILIES, SIZES[1:]):
        names = [
            name for seed in SEEDS if (name := f"{family}-{size}-{seed}") in set(runs) & set(rivals)
        ]
        if not names:
            continue
        own = pd.DataFrame([runs[name] for name in names]).astype(
            {"objective": float, "start": float}
        )
        sense = own.sense[0]
        theirs = sense * pd.DataFrame([rivals[name] for name in names], dtype=float)
        best = theirs.max(axis=1)
        gains = 100 * (sense * own.objective - best) / best.abs()
        yield {
            "Family": f"{family} {'↑' if sense > 0 else '↓'}",
            "Size": size,
            "Feasible": f"{own.objective.count()} of {len(own)}",
            "Best peer": f"{sense * best.mean():.4g} {theirs.mean(skipna=False).idxmax()}",
            "The start": f"{own.start.mean(skipna=False):.4g}",
            "With PIP": f"{own.objective.mean(skipna=False):.4g}",
            "Beyond the best peer, %": ", ".join(f"{round(gain, 2) + 0.0:+.2f}" for gain in gains),
            "Proved": str((own.stop_reason == "proved").sum()),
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
