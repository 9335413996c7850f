"""Showing a solve's progress on standard error."""

import logging
import math

from hspipe.methods.events import Iterate
from hspipe.modelling.result import Result

_QUIET_SECONDS = 1.0


class ProgressLog:
    """A line for each gain, and one a second between them."""

    def __init__(self) -> None:
        # A logger outside the hierarchy, so that asking for progress changes nobody's settings.
        self._log = logging.Logger("hspipe.progress")
        self._log.addHandler(logging.StreamHandler())
        titles = "seconds", "step", "move", "objective", "violation"
        self._log.info("%8s %6s  %-10s %14s %10s", *titles)
        self._shown, self._shown_at = (math.nan, math.nan), 0.0

    def __call__(self, iterate: Iterate) -> None:
        state, now = (iterate.objective, iterate.violation), iterate.total_seconds
        if state != self._shown or now - self._shown_at >= _QUIET_SECONDS:
            self._shown, self._shown_at = state, now
            cells = now, iterate.index, iterate.move, *state
            self._log.info("%8.2f %6d  %-10s %14.8g %10.4g", *cells)

    def end(self, result: Result) -> None:
        found = "" if result.objective is None else f", objective {result.objective:.8g}"
        found += "" if result.bound is None else f", bound {result.bound:.8g}"
        self._log.info(f"{result.status}{found}; {result.stop_reason} after {result.seconds:.2f} s")
