"""How a stage's command ends."""

from __future__ import annotations

import sys
from collections.abc import Callable

from hspipe.errors import HspipeError


def exit_status(command: Callable[[], int]) -> int:
    try:
        return command()
    except (HspipeError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
