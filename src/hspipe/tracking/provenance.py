"""What made a run or a report: the code, package versions, the commit, command and user."""

import getpass
import hashlib
import os
import platform
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from hspipe.milp.registry import SOLVERS
from hspipe.version import __version__

TRACKING_FORMAT = 1  # rises when a tag, metric or artifact changes its meaning
NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "highspy")
_UNUSED_BY_STAGES = ("cli", "study")  # packages


@cache
def versions() -> dict[str, str]:
    found = {"hspipe": __version__, "python": platform.python_version()}
    solvers = [solver.package for solver in SOLVERS.values()]
    for package in (*NUMERICAL_PACKAGES, *solvers, "mlflow"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def stage_code() -> list[Path]:
    root = Path(__file__).parents[1]
    files = sorted(root.rglob("*.py"))
    return [path for path in files if path.relative_to(root).parts[0] not in _UNUSED_BY_STAGES]


@cache
def code_fingerprint() -> str:
    """Hash the source that a result can depend on, which a commit does not tell once edited."""
    texts = [path.read_text(encoding="utf-8") for path in stage_code()]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def provenance_tags() -> dict[str, str]:
    tags = {f"version.{package}": number for package, number in versions().items()}
    tags |= {"hspipe.format": str(TRACKING_FORMAT), "code_sha256": code_fingerprint()}
    tags |= {"mlflow.source.name": _source(), "mlflow.source.type": "LOCAL"}
    with suppress(OSError, KeyError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    with suppress(OSError, subprocess.SubprocessError):  # no git, or not in a checkout
        tags["mlflow.source.git.commit"] = _git("rev-parse", "HEAD")
        changed = _git("--no-optional-locks", "status", "--porcelain", "--untracked-files=no")
        tags["git.dirty"] = str(bool(changed))
    return tags


def code_facts() -> dict[str, str]:
    """Return the same in words, for a report."""
    tags = provenance_tags()
    facts = {
        "Written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Versions": ", ".join(map(" ".join, versions().items())),
        "SHA-256 of hspipe's source": tags["code_sha256"],
    }
    if commit := tags.get("mlflow.source.git.commit"):
        changes = ", with uncommitted changes" * (tags.get("git.dirty") == "True")
        facts["Commit of the working folder"] = commit + changes
    return facts


def file_facts(name: str, path: str) -> dict[str, str]:
    facts = {name: path}
    if os.path.isfile(path):  # a pipe cannot be read again, and a worker may not have the file
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        facts[f"SHA-256 of the {name.lower()}"] = digest
    return facts


def _source() -> str:
    """Name the DVC stage, the command or the script that is running."""
    if stage := os.environ.get("DVC_STAGE"):
        return f"dvc repro {stage}"
    program = Path(sys.argv[0] if sys.argv and sys.argv[0] not in ("", "-c") else "python")
    name = program.parent.name if program.stem == "__main__" else program.name
    return " ".join([name, *sys.argv[1:2]]) if name == "hspipe" else name


def _git(*arguments: str) -> str:
    done = subprocess.run(["git", *arguments], capture_output=True, check=True, timeout=10)
    return done.stdout.decode(errors="replace").strip()
