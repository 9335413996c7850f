"""The tracked run that holds a command's jobs, and the file through which it is resumed."""

import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from hspipe.errors import Stopped
from hspipe.files import read_json, write_json
from hspipe.jobs.stopping import Stop, stop_on_signals
from hspipe.tracking.runs import Run, parent_run
from hspipe.tracking.settings import TrackingSettings


def _new_stamp() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"


@dataclass
class ParentState:
    """What the parent run holds so far, so that the same command goes on in that run."""

    path: Path
    stamp: str = field(default_factory=_new_stamp)  # names a sweep
    run_id: str | None = None
    reported: list[str] = field(default_factory=list)  # the sweep's jobs that have their own run
    closed: bool = False  # the run holds everything

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls(path, **read_json(path, {}))

    def close(self) -> None:
        self.closed = True
        self.save()

    def save(self) -> None:
        write_json(self.path, {name: value for name, value in vars(self).items() if name != "path"})


@contextmanager
def open_parent(
    tracking: TrackingSettings, name: str, tags: Mapping[str, object] | None = None,
    state: ParentState | None = None,
) -> Iterator[tuple[Run, Stop]]:  # fmt: skip
    """Open the parent run of some jobs, or reopen the one that `state` names, and catch signals.

    After a signal, the block ends by raising `Stopped`.
    """
    earlier = None if state is None else state.run_id
    with stop_on_signals() as stop, parent_run(tracking, name, tags=tags, resume=earlier) as parent:
        if state is not None and parent.id not in (None, earlier):
            state.run_id, state.reported = parent.id, []
            state.save()
        yield parent, stop
        if stop.requested:
            raise Stopped("Stopped. The same command goes on from the finished solves.")
