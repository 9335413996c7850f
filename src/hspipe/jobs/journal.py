"""What a command's parent run holds so far, so that the same command goes on in that run."""

import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from hspipe.files import read_json, write_json


def _new_stamp() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"


@dataclass
class Journal:
    path: Path
    stamp: str = field(default_factory=_new_stamp)  # names a sweep
    run_id: str | None = None
    reported: list[str] = field(default_factory=list)  # the sweep's jobs that have their own run
    closed: bool = False  # the run holds everything

    @classmethod
    def at(cls, path: Path) -> Self:
        return cls(path, **read_json(path, {}))

    def note_run(self, run_id: str | None) -> None:
        if run_id not in (None, self.run_id):
            self.run_id, self.reported = run_id, []
            self.save()

    def close_if(self, whole: bool) -> None:
        if whole:
            self.closed = True
            self.save()

    def save(self) -> None:
        write_json(self.path, {name: value for name, value in vars(self).items() if name != "path"})
