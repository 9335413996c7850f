"""Ctrl-C and SIGTERM, as a request to stop that reaches every worker on this machine.

A signal raises KeyboardInterrupt only inside `interruptible`, where a solve can hand back its
incumbent. Anywhere else it just sets a flag, so saving and closing runs are never cut short.
"""

import _thread
import math
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_POLL_SECONDS = 0.1
_FORCE_AFTER_SECONDS = 3.0  # after this long, a second signal stops the driver at once
_REPEAT_SECONDS = 4.0
_GRACE_SECONDS = 15.0  # for a worker whose driver is gone to save its incumbent
_FIRST_PARENT = os.getppid()

_working = threading.Event()
_solving = threading.Event()
_deferring = threading.Event()
_deferred = threading.Event()
_raised_at = -math.inf


@dataclass(frozen=True)
class Stop:
    flag: Path  # a file that exists once a stop is requested
    driver: int  # the process id of the command

    @property
    def orphaned(self) -> bool:
        return os.getpid() != self.driver and os.getppid() != _FIRST_PARENT

    @property
    def requested(self) -> bool:
        return self.orphaned or self.flag.exists()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Let the request interrupt the solves of this process, which may be a worker."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_POLL_SECONDS):
                if _solving.is_set() and self.requested:
                    _thread.interrupt_main()

        previous = self._listen()
        threading.Thread(target=watch, daemon=True).start()
        _working.set()
        try:
            yield
        finally:
            _working.clear()
            done.set()
            # A pool kills all its workers if one dies, so an idle one must outlive the signal too.
            if os.getppid() != self.driver:
                _restore(previous)

    def _listen(self) -> dict[signal.Signals, Any]:
        if threading.current_thread() is not threading.main_thread():
            return {}
        return {number: signal.signal(number, self._handle) for number in _SIGNALS}

    def _handle(self, *_: object) -> None:
        global _raised_at
        with suppress(OSError):  # the driver may be gone
            if not self.flag.exists():
                self.flag.touch()
        if _deferring.is_set():
            _deferred.set()
        elif _solving.is_set():
            # Python drops an exception raised inside a C callback or __del__, so keep asking,
            # but leave time to hand back the incumbent.
            if time.monotonic() - _raised_at > _REPEAT_SECONDS:
                _raised_at = time.monotonic()
                raise KeyboardInterrupt
        elif os.getpid() == self.driver and self._request_age() > _FORCE_AFTER_SECONDS:
            raise KeyboardInterrupt

    def _request_age(self) -> float:
        return time.time() - self.flag.stat().st_mtime


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    with tempfile.TemporaryDirectory(prefix="hspipe-") as folder:
        stop = Stop(Path(folder) / "stop", os.getpid())
        previous = stop._listen()
        try:
            yield stop
        finally:
            _restore(previous)


def end_with(driver: int) -> None:
    """End this process, a child of `driver`, when that is gone. A pool's would wait for work."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(_POLL_SECONDS)
        deadline = time.monotonic() + _GRACE_SECONDS
        while _working.is_set() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def interruptible() -> Iterator[None]:
    global _raised_at
    _raised_at = -math.inf
    _solving.set()
    try:
        yield
    finally:
        _solving.clear()


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Hold an interrupt until the block ends: inside a write it would leave SQLite locked."""
    global _raised_at
    _deferred.clear()
    _deferring.set()
    try:
        yield
    finally:
        _deferring.clear()
    if _deferred.is_set():
        _raised_at = time.monotonic()
        raise KeyboardInterrupt


def _restore(handlers: dict[signal.Signals, Any]) -> None:
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)
