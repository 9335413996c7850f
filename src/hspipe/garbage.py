"""Python's garbage collector, in the processes of hspipe's commands and their workers."""

import gc

_NEW_OBJECTS = 50_000  # between two collections, where Python's default is 700 or 2,000


def collect_less_often() -> None:
    """Spare a tenth of the start-up, in which all that is imported is scanned again and again.

    It holds for the whole process, so the library must not call it in a user's.
    """
    gc.set_threshold(_NEW_OBJECTS)
