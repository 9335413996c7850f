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
from typing import Any

from sklearn.datasets import make_classification

from benchmarks.jobs import warm_up
from benchmarks.scale import FLOORS, KINDS

_REPEATS = 3
_COMPILE = """
import sys, time, numba
from hspipe.families.registry import FAMILIES
began = time.perf_counter()
FAMILIES[sys.argv[1]]().compile()
print(time.perf_counter() - began)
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


def main() -> None:
    for family in KINDS:
        seconds = statistics.median(compile_seconds(family) for _ in range(_REPEATS))
        print(f"{family} compiles in {seconds:.1f} s", flush=True)
    warm_up()
    X, y = make_classification(
        30_000, 20, n_informative=10, n_classes=5, class_sep=1.2, random_state=0
    )
    for family, bound in _FITS:
        fits = [timed_fit(family, X, y, norm_bound=bound, n_jobs=n) for n in (1, 2) * _REPEATS]
        one, two = (statistics.median(seconds for seconds, _ in fits[n::2]) for n in (0, 1))
        first, second = (model for _, model in fits[:2])
        same = (first.decision_function(X) == second.decision_function(X)).all()
        print(
            f"{family}, norm_bound={bound}, made by {first.result_.made_by}: {one:.1f} s on one"
            f" core and {two:.1f} s on two, {one / two:.2f} times as fast; the same model: {same}",
            flush=True,
        )


if __name__ == "__main__":
    main()
