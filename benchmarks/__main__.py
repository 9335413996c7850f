"""python -m benchmarks [SUITE ...]: measure what is not yet measured, then print the tables."""

from __future__ import annotations

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path

from benchmarks import (
    amounts,
    cards,
    field,
    field_promise,
    general,
    instances,
    probabilities,
    promise,
    promise_kinds,
    promise_units,
    reading,
    real_rows,
    requirements,
    retune,
    review,
    scale,
    scenarios,
    small,
)
from benchmarks.jobs import run, usable_cores
from benchmarks.summary import summary
from hspipe.cli.exits import exit_status
from hspipe.files import write_text

SUITES = {
    "paper": instances.default_jobs,
    "reseeded": instances.reseeded_jobs,
    "auto": instances.auto_jobs,
    "baselines": instances.baseline_jobs,
    "afar": instances.afar_jobs,
    "general": general.jobs,
    "effort": general.effort_jobs,
    "scenarios": scenarios.jobs,
    "field": field.jobs,
    "cards": cards.jobs,
    "small": small.jobs,
    "probabilities": probabilities.jobs,
    "field_promise": field_promise.jobs,
    "real_rows": real_rows.jobs,
    "requirements": requirements.jobs,
    "amounts": amounts.jobs,
    "scale": scale.jobs,
    "reading": reading.jobs,
    "certified": instances.certified_jobs,
    "promise": promise.jobs,
    "review": review.jobs,
    "retune": retune.jobs,
    "promise_units": promise_units.jobs,
    "promise_kinds": promise_kinds.jobs,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--only", default="*", help="a pattern for job names, such as 'score-*-f1'")
    parser.add_argument("--jobs", type=int, default=1, help="cores to use")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results")
    parser.add_argument("--published", type=Path, help="a folder with the paper's published.csv")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(sorted(unknown))}")
    if not 1 <= arguments.jobs <= len(usable_cores()):
        parser.error(f"--jobs must be from 1 to {len(usable_cores())}: each job needs its own core")
    jobs = [job for suite in arguments.suites or SUITES for job in SUITES[suite]()]
    run([job for job in jobs if fnmatch(job.name, arguments.only)], arguments.out, arguments.jobs)
    text = summary(arguments.out, arguments.published)
    write_text(arguments.out / "summary.md", text)
    print(text)
    return 0


if __name__ == "__main__":
    sys.exit(exit_status(main))
