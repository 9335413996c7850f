"""Large tables, time limits and Ctrl-C. Each measurement has a process of its own."""

from __future__ import annotations

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from sklearn.datasets import make_classification

import hspipe as hs
from benchmarks.jobs import Job, Record, warm_up

KINDS = {
    "score": hs.ScoreClassifier,
    "tree": hs.TreeClassifier,
    "scorecard": hs.ScorecardClassifier,
}
FLOORS = {0: 0.8, 1: 0.75}


def jobs() -> list[Job]:
    def job(group: str, kind: str, rows: int, method: str = "idsa_pip", **extra: float) -> Job:
        name = "-".join(map(str, (kind, rows, method, *extra.values())))
        return Job(
            group, name, partial(_in_new_process, kind=kind, rows=rows, method=method, **extra)
        )

    found = [job("scale", kind, rows) for kind in KINDS for rows in (10**4, 10**5, 10**6)]
    for kind in ("score", "tree"):
        for rows, method in ((3000, "idsa_pip"), (10**5, "idsa_pip"), (3000, "full_mip")):
            found += [job("time_limit", kind, rows, method, time_limit=limit) for limit in (1, 5)]
            found += [job("ctrl_c", kind, rows, method, interrupt_at=at) for at in (1, 4)]
    found += [job("time_limit", "scorecard", 10**5, time_limit=limit) for limit in (1, 5)]
    return found + [job("ctrl_c", "scorecard", 10**5, interrupt_at=at) for at in (1, 4)]


def measure(
    kind: str, rows: int, method: str, time_limit: float = 120, interrupt_at: float = 0
) -> Record:
    X, y = make_classification(
        rows, 20, n_informative=10, n_classes=5, class_sep=1.2, random_state=0
    )
    model = KINDS[kind](
        min_precision=FLOORS, method=method, time_limit=time_limit, on_infeasible="warn"
    )
    if method == "full_mip":
        model.set_params(start="svm" if kind == "score" else "cart", norm_bound=10)
    warm_up()
    if interrupt_at:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        timer = threading.Timer(interrupt_at, os.kill, (os.getpid(), signal.SIGINT))
        timer.daemon = True
        timer.start()
    began = time.perf_counter()
    with suppress(KeyboardInterrupt):
        model.fit(X, y)
    return {
        "seconds": time.perf_counter() - began,
        "allowed": interrupt_at or time_limit,
        "feasible": model.floors_met_,
        "stop_reason": model.result_.stop_reason,
    }


def _in_new_process(**arguments: object) -> Record:
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.scale", json.dumps(arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _peak_kilobytes() -> int:
    """`getrusage` would start from the peak of the process that began this one."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:"))


if __name__ == "__main__":
    from hspipe.milp.solve import _close_idle

    record = measure(**json.loads(sys.argv[1]))
    _close_idle()  # so that the solver's process is counted among the children
    solver = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(json.dumps({**record, "megabytes": (_peak_kilobytes() + solver) / 1024}))
