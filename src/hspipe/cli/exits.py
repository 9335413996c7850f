"""Printing a command's messages, and turning its errors into one line and an exit status."""

import io
import logging
import os
import sys
from collections.abc import Callable
from typing import TextIO

from hspipe.errors import HspipeError, InputError, Stopped, UserCodeError
from hspipe.escaping import for_terminal
from hspipe.messages import RESULTS, shown_by

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


def exit_status(command: Callable[[], int], *, as_module: bool = False) -> int:
    """Run `command`, and turn what it raises into one line and a status.

    `as_module` is for `python -m hspipe.study` and the DVC stages. Scripts rely on their
    documented status 1 for every error, bad input included.
    """
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # the command was started with it closed
            setattr(sys, name, io.TextIOWrapper(io.FileIO(os.devnull, "w"), errors="replace"))
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for terminals that lack a character

    def fail(cause: object, status: int) -> int:
        write_line(f"{'Error' if as_module else 'hspipe'}: {for_terminal(cause)}", sys.stderr)
        show_traceback(cause)
        return status

    try:
        with shown_by(_show):
            status = command()
        sys.stdout.flush()
    except SystemExit as stop:  # from argparse, which has printed the help or the fault
        write_line("", sys.stdout, end="")
        return stop.code if isinstance(stop.code, int) else fail(stop.code, FAILED)
    except BrokenPipeError:
        _discard_output(sys.stdout)
        return BROKEN_PIPE
    except (HspipeError, OSError) as error:
        return fail(error, BAD_INPUT if isinstance(error, InputError) and not as_module else FAILED)
    except MemoryError:
        return fail("Out of memory. Use fewer rows or columns.", FAILED)
    except Stopped as stop:
        write_line(str(stop), sys.stderr)
        return INTERRUPTED
    except KeyboardInterrupt:
        return INTERRUPTED if as_module else fail("Interrupted.", INTERRUPTED)
    return status


def show_traceback(error: object) -> None:
    """Only an error in the user's own code has one that the user can act on."""
    if isinstance(error, UserCodeError):
        write_line("\n".join(map(for_terminal, error.traceback.splitlines())), sys.stderr)


def write_line(line: str, stream: TextIO, end: str = "\n") -> None:
    """Print a message. If its reader has left, as `head` does, the command's work goes on."""
    try:
        # One write, so that the lines of parallel workers do not run into each other.
        print(line + end, end="", file=stream, flush=True)
    except BrokenPipeError:
        _discard_output(stream)


def _discard_output(stream: TextIO) -> None:
    """Python flushes the stream again on its way out, which must not fail too."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _show(record: logging.LogRecord) -> None:
    write_line(record.getMessage(), sys.stdout if record.name == RESULTS.name else sys.stderr)
