"""The errors that users see, and the checks that several packages share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class HspipeError(Exception):
    """An error whose message is written for the user: commands print it with no traceback."""


class InputError(HspipeError, ValueError):
    """Data or settings that cannot be used."""


class UnknownClass(InputError):
    """A name that spells none of the classes."""


class DamagedModel(InputError):
    """A part of a model file is missing, misshapen, or at odds with another."""

    def __str__(self) -> str:
        key, fault = self.args
        return f"The model is damaged: {key!r} {fault.removesuffix('.')}."


class UserCodeError(InputError):
    """An error in the user's own Python file. The message names its line."""

    def __str__(self) -> str:
        return str(self.args[0])

    @property
    def traceback(self) -> str:
        """From the user's own code on."""
        return "\n".join([self.args[1].rstrip(), *getattr(self, "__notes__", ())])


class SolverError(HspipeError, RuntimeError):
    """The solver is missing, unlicensed or broken."""


class ProgramTooLarge(SolverError):
    """The solver's licence does not cover a program of this size."""


class FloorsNotMet(HspipeError, RuntimeError):
    """No model was found that meets the floors, or the data cannot support the promise."""


class Advice(UserWarning):
    """What the user should know of a fit that has succeeded."""


class FeedWarning(UserWarning):
    """A column of the rows to predict for looks broken, beside the training rows."""


class Stopped(KeyboardInterrupt):
    """A signal ended the work in good order. The message tells the user what was kept."""


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the nearest of `known`, and lists them when they are few."""
    names = {str(option).casefold(): str(option) for option in known}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), names, n=1, cutoff=0.6)
    guess = f"Did you mean {names[nearest[0]]!r}? " if nearest else ""
    listed = ", ".join(list(names.values())[:20]) + (", ..." if len(names) > 20 else "")
    return f"{guess}Choose from: {listed}."


def require_choice(what: str, value: object, known: Iterable[str]) -> None:
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {what} {value!r}. {suggestion(value, options)}")


def require_number(
    name: str, value: object, *, above: float | None = None, least: float = -math.inf,
    most: float = math.inf,
) -> None:  # fmt: skip
    """Require a finite number that is > `above` or >= `least`, and <= `most`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and least <= number <= most and (above is None or number > above):
            return
    opening = f"[{least:g}" if above is None else f"({above:g}"
    closing = f"{most:g}]" if math.isfinite(most) else "inf)"
    raise InputError(f"{name} must be a number in {opening}, {closing}, not {value!r}.")


def require_jobs(n_jobs: object) -> None:
    """Require what joblib takes: a count, None for one, or a negative number from the last core."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or not n_jobs):
        raise InputError(f"n_jobs must be a count of threads, or -1, not {n_jobs!r}.")


def require_count(name: str, value: object, *, least: int = 1, most: float = math.inf) -> None:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return
    span = f"from {least} to {most}" if math.isfinite(most) else f"of at least {least}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
