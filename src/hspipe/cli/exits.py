"""How every command shows the library's messages, and how it ends."""

import io
import logging
import os
import sys
from collections.abc import Callable

from hspipe.errors import HspipeError, InputError, Stopped
from hspipe.escaping import for_terminal
from hspipe.messages import RESULTS, shown_by

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


def exit_status(command: Callable[[], int], *, as_module: bool = False) -> int:
    """Run `command`, and turn what it raises into one line and a status.

    `as_module` is for `python -m hspipe.study` and the DVC stages. Scripts rely on their
    documented status 1 for every error, bad input included.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for terminals that lack a character

    def fail(cause: object, status: int) -> int:
        print(f"{'Error' if as_module else 'hspipe'}: {for_terminal(cause)}", file=sys.stderr)
        return status

    try:
        with shown_by(_show):
            status = command()
        sys.stdout.flush()
    except SystemExit as stop:  # from argparse, which has printed the help or the fault
        return stop.code if isinstance(stop.code, int) else fail(stop.code, FAILED)
    except BrokenPipeError:
        # Python flushes again on its way out, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (HspipeError, OSError) as error:
        return fail(error, BAD_INPUT if isinstance(error, InputError) and not as_module else FAILED)
    except MemoryError:
        return fail("Out of memory. Use fewer rows or columns.", FAILED)
    except Stopped as stop:
        print(stop, file=sys.stderr)
        return INTERRUPTED
    except KeyboardInterrupt:
        return INTERRUPTED if as_module else fail("Interrupted.", INTERRUPTED)
    return status


def _show(record: logging.LogRecord) -> None:
    stream = sys.stdout if record.name == RESULTS.name else sys.stderr
    # One write, so that the lines of parallel workers do not run into each other.
    print(f"{record.getMessage()}\n", end="", file=stream, flush=True)
