"""Showing a solve as it runs: a live line on a terminal, plain lines elsewhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from hspipe.cli.exits import write_line
from hspipe.escaping import for_terminal
from hspipe.methods.events import Iterate, Listener

_QUIET_SECONDS = 5.0


@contextmanager
def display(title: str, *, live: bool = True) -> Iterator[Listener]:
    """Yield a listener that writes to standard error. Parallel jobs must not be `live`."""
    title = for_terminal(title)
    if not (live and sys.stderr.isatty()):
        yield _plain_lines(title)
        return
    # The title comes last, because a narrow terminal cuts the line there.
    text = TextColumn(
        "{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)
    )
    columns = SpinnerColumn(), TimeElapsedColumn(), text
    with Progress(*columns, console=Console(stderr=True), transient=True, expand=True) as progress:
        task = progress.add_task(f"finding a start | {title}")
        yield lambda iterate: progress.update(task, description=f"{_state(iterate)} | {title}")


def _plain_lines(title: str) -> Listener:
    shown: Iterate | None = None

    def show(iterate: Iterate) -> None:
        nonlocal shown
        if (
            shown is None
            or (iterate.epsilon, not iterate.violation) != (shown.epsilon, not shown.violation)
            or iterate.total_seconds - shown.total_seconds >= _QUIET_SECONDS
        ):
            shown = iterate
            write_line(f"{title}: {_state(iterate)}", sys.stderr)

    return show


def _state(iterate: Iterate) -> str:
    bounds = "floors" if iterate.details else "constraints"  # only a classifier has details
    return (
        f"step {iterate.index}, eps {iterate.epsilon:g},"
        f" objective {iterate.objective:.4f}, {bounds} {'missed' if iterate.violation else 'met'}"
    )
