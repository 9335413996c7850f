"""The files of a job that solves one fold: a folder, with its models beside its result."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from hspipe.classifiers.results import INCUMBENT, SolveResult
from hspipe.files import write_text
from hspipe.jobs.store import Ending, JobFiles, Record

_BESIDE = {"running": "running.json", "failed": "error.txt", "incumbent": INCUMBENT}


@dataclass(frozen=True)
class FoldFiles(JobFiles):
    roles: str  # of the fold's rows: a result for other rows does not count

    def record(self, solves: list[SolveResult]) -> Record:
        return {"rows": self._rows(), "solves": [each.to_dict() for each in solves], "run_ids": []}

    def beside(self, kind: str) -> Path:
        return self.path.with_name(_BESIDE[kind])

    def result(self) -> Record | None:
        record = super().result()
        return record if record and record.get("rows") == self._rows() else None

    def keep(self, ending: Ending) -> None:
        """Save the models first, and then the record that marks the fold as finished."""
        for solved in solves_in(ending):
            solved.save_model(self.path.parent)
        if ending.finished:
            super().keep(ending)
        elif ending.traceback and not ending.foreseen:
            write_text(self.beside("failed"), ending.traceback)

    def trouble(self, ending: Ending) -> str | None:
        """Say what went wrong, in words that follow the job's name."""
        if ending.error is not None:
            more = "" if ending.foreseen else f". The traceback is in {self.beside('failed')}."
            return f"failed: {ending.error}{more}"
        if ending.interrupted and (incumbent := self.beside("incumbent")).exists():
            return f"was interrupted. Its best model is {incumbent}"
        if ending.interrupted and (points := len((ending.record or {}).get("solves", []))):
            return f"was interrupted. Its finished points ({points}) are in {self.path.parent}"
        return None

    def _rows(self) -> str:
        return hashlib.sha256(self.roles.encode()).hexdigest()


def solves_in(ending: Ending) -> list[SolveResult]:
    """Return one solve, or one for each floor of a frontier."""
    return [SolveResult.from_dict(fields) for fields in (ending.record or {}).get("solves", [])]
