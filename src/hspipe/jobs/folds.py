"""The files of a job that solves one fold: a folder, with its models beside its result."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hspipe.classifiers.results import SolveResult
from hspipe.files import INCUMBENT, write_text
from hspipe.jobs.store import JobFiles, JobOutcome, Record
from hspipe.modelling.fold_results import ProblemSolve

Solved = SolveResult | ProblemSolve
_STATUS_FILES = {"running": "running.json", "failed": "error.txt", "incumbent": INCUMBENT}


@dataclass(frozen=True)
class FoldFiles(JobFiles):
    roles: str  # of the fold's rows: a result for other rows does not count
    problem: str = ""  # its hash, if it is the user's own: nor does a result for another

    def record(self, solves: Sequence[Solved]) -> Record:
        return {"rows": self._rows(), "solves": [each.to_dict() for each in solves], "run_ids": []}

    def status_file(self, kind: str) -> Path:
        return self.path.with_name(_STATUS_FILES[kind])

    def result(self) -> Record | None:
        record = super().result()
        return record if record and record.get("rows") == self._rows() else None

    def save(self, outcome: JobOutcome) -> None:
        """Save the models first, and then the record that marks the fold as finished."""
        for solved in solves_in(outcome):
            solved.save_model(self.path.parent)
        if outcome.finished:
            super().save(outcome)
        elif outcome.traceback and not outcome.expected:
            write_text(self.status_file("failed"), outcome.traceback)

    def failure_message(self, outcome: JobOutcome) -> str | None:
        """Say what went wrong, in words that follow the job's name."""
        if outcome.error is not None:
            more = (
                "" if outcome.expected else f". The traceback is in {self.status_file('failed')}."
            )
            return f"failed: {outcome.error}{more}"
        if outcome.interrupted and (incumbent := self.status_file("incumbent")).exists():
            return f"was interrupted. Its best model is {incumbent}"
        if outcome.interrupted and (points := len((outcome.record or {}).get("solves", []))):
            return f"was interrupted. Its finished points ({points}) are in {self.path.parent}"
        return None

    def _rows(self) -> str:
        return hashlib.sha256((self.roles + self.problem).encode()).hexdigest()


def solves_in(outcome: JobOutcome) -> list[Solved]:
    """Return one solve, or one for each floor of a frontier."""
    return [restored_solve(fields) for fields in (outcome.record or {}).get("solves", [])]


def restored_solve(fields: Record) -> Solved:
    return (SolveResult if "model" in fields else ProblemSolve).from_dict(fields)
