"""Where the library's log messages go: a command chooses the function that shows INFO and above."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

RESULTS = logging.getLogger("hspipe.results")  # what a command puts on standard output
_ALL = logging.getLogger("hspipe")
ShowMessage = Callable[[logging.LogRecord], None]


class _Relay(logging.Handler):
    def __init__(self, show: ShowMessage) -> None:
        super().__init__()
        self.show = show

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record)


def current_display() -> ShowMessage | None:
    """Return the function in use. Unlike a handler, it can be sent to a worker process."""
    return next((each.show for each in _ALL.handlers if isinstance(each, _Relay)), None)


@contextmanager
def shown_by(show: ShowMessage | None) -> Iterator[None]:
    handlers, propagate, level = _ALL.handlers, _ALL.propagate, _ALL.level
    if show is not None:
        _ALL.handlers, _ALL.propagate = [_Relay(show)], False
        _ALL.setLevel(logging.INFO)
    try:
        yield
    finally:
        _ALL.handlers, _ALL.propagate = handlers, propagate
        _ALL.setLevel(level)
