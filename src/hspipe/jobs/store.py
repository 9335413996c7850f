"""The outcome of a job, its files on disk, and the key that names them by its inputs."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hspipe.files import read_json, write_json

Record = dict[str, Any]


def cache_key(*inputs: object) -> str:
    """Name a result by its inputs. Stored studies are found by this key, so it must not change."""
    plain = json.loads(json.dumps(inputs, default=str))  # keys of mixed types cannot be sorted
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:10]


@dataclass(frozen=True)
class JobOutcome:
    record: Record | None = None  # the result, or the best so far of an interrupted job
    interrupted: bool = False
    error: str | None = None
    traceback: str | None = None
    expected: bool = True  # whether the error's message was written for the user
    reused: bool = False
    run_id: str | None = None  # the tracked run, if the store got all of it

    @property
    def finished(self) -> bool:
        return not self.interrupted and self.error is None


@dataclass(frozen=True)
class JobFiles:
    """A job's result, and beside it the files that say "running", "failed" or "incumbent"."""

    path: Path

    def status_file(self, kind: str) -> Path:
        return self.path.with_suffix(f".{kind}.json")

    def result(self) -> Record | None:
        """Return the finished result. A damaged file counts as none."""
        return read_json(self.path, {}) or None

    def error(self) -> Any:
        return read_json(self.status_file("failed"), {}).get("error")

    def save(self, outcome: JobOutcome) -> None:
        if outcome.error is not None:
            failure = {"error": outcome.error, "traceback": outcome.traceback}
            write_json(self.status_file("failed"), failure)
        elif outcome.record is not None and outcome.interrupted:
            write_json(self.status_file("incumbent"), outcome.record)
        elif outcome.record is not None:
            self.write(outcome.record)
            for leftover in ("failed", "incumbent"):
                self.status_file(leftover).unlink(missing_ok=True)

    def write(self, record: Record) -> None:
        write_json(self.path, record)
