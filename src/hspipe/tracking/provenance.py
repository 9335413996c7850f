"""Which code made a run."""

import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

import hspipe
from hspipe.milp.registry import SOLVERS

TRACKING_FORMAT = 1  # rises when a tag, metric or artifact changes its meaning
NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "highspy")


@cache
def versions() -> dict[str, str]:
    found = {"hspipe": hspipe.__version__, "python": platform.python_version()}
    for package in (
        *NUMERICAL_PACKAGES,
        *(solver.package for solver in SOLVERS.values()),
        "mlflow",
    ):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def provenance_tags() -> dict[str, str]:
    tags = {f"version.{package}": number for package, number in versions().items()}
    tags["hspipe.format"] = str(TRACKING_FORMAT)
    with suppress(OSError, subprocess.SubprocessError):  # no git, or not in a checkout
        tags["mlflow.source.git.commit"] = _git("rev-parse", "HEAD")
        changed = _git("--no-optional-locks", "status", "--porcelain", "--untracked-files=no")
        tags["git.dirty"] = str(bool(changed))
    return tags


def _git(*arguments: str) -> str:
    done = subprocess.run(["git", *arguments], capture_output=True, check=True, timeout=10)
    return done.stdout.decode(errors="replace").strip()
