"""python -m benchmarks.machine: the wait for the compiler, and what a second core gains.

It needs two idle cores, so it is not among the suites, whose jobs have one core each.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from typing import Any

from sklearn.datasets import make_classification

from benchmarks.general import PROBLEMS, case_of
from benchmarks.jobs import warm_up
from benchmarks.scale import FLOORS, KINDS

_COMPILES = 3
_PAIRS = 9  # on a shared host, the same fit can take half as long again
_COMPILE = """
import sys, time, numba
from hspipe.families.registry import FAMILIES
began = time.process_time()
FAMILIES[sys.argv[1]]().learner().compile()
print(time.process_time() - began)
"""
_FITS = (("score", 10), ("tree", 100), ("score", "auto"), ("tree", "auto"), ("scorecard", "auto"))


def compile_seconds(family: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", _COMPILE, family]
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        done = subprocess.run(command, env=environment, check=True, capture_output=True)
    return float(done.stdout)


def timed_fit(family: str, X: Any, y: Any, **settings: Any) -> tuple[float, Any]:
    model = KINDS[family](min_precision=FLOORS, on_infeasible="warn", **settings)
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model.fit(X, y)
    return time.perf_counter() - began, model


def timed_solve(family: str, size: str, n_jobs: int) -> tuple[float, float]:
    """Return the seconds, and the objective with the sign that makes more better."""
    case = case_of(family, size, 0)
    (problem, x), began = case.model(), time.perf_counter()
    point = problem.solve(n_jobs=n_jobs)[x]
    return time.perf_counter() - began, case.evaluate(point)[0] * (1 if case.maximizes else -1)


def compare_solves() -> None:
    timed_solve("consensus", "moderate", 2)  # compiles, and starts the solvers' processes
    pairs = [(timed_solve(*each, 1), timed_solve(*each, 2)) for each in PROBLEMS]
    ratios = [slow / fast for (slow, _), (fast, _) in pairs]
    gains = [100 * (two - one) / abs(one) for (_, one), (_, two) in pairs]
    print(
        f"{len(pairs)} general problems: {spread(ratios, 2)} times as fast on two cores,"
        f" and {spread(gains, 2)} percent better"
    )


def spread(values: Sequence[float], digits: int) -> str:
    least, middle, most = (f"{pick(values):.{digits}f}" for pick in (min, statistics.median, max))
    return f"{middle} ({least} to {most})"


def main() -> None:
    for family in (*KINDS, "checklist"):
        seconds = [compile_seconds(family) for _ in range(_COMPILES)]
        print(f"{family} compiles in {spread(seconds, 1)} s", flush=True)
    warm_up()
    X, y = make_classification(
        30_000, 20, n_informative=10, n_classes=5, class_sep=1.2, random_state=0
    )
    for family, bound in _FITS:
        fits = [timed_fit(family, X, y, norm_bound=bound, n_jobs=n) for n in (1, 2) * _PAIRS]
        one, two = ([seconds for seconds, _ in fits[n::2]] for n in (0, 1))
        ratios = [slow / fast for slow, fast in zip(one, two, strict=True)]
        first = fits[0][1]
        same = all((m.decision_function(X) == first.decision_function(X)).all() for _, m in fits)
        print(
            f"{family}, norm_bound={bound}, made by {first.result_.made_by}:"
            f" {statistics.median(one):.1f} s on one core and {statistics.median(two):.1f} s on"
            f" two, {spread(ratios, 2)} times as fast; the same model: {same}",
            flush=True,
        )
    compare_solves()


if __name__ == "__main__":
    main()
