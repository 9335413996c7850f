"""Keeping the scikit-learn fits inside a fit of ours out of the user's MLflow autologging."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_open_blocks = 0
_paused: list[dict[str, Any]] = []


@contextmanager
def without_autologging() -> Iterator[None]:
    """Set `disable` for each library that MLflow autologs, until no thread is in such a block.

    MLflow is not imported: where it is not loaded, nothing is autologged. Its own
    `disable_autologging` would not do, since leaving it also ends the pause that MLflow keeps
    around `cross_validate`.
    """
    global _open_blocks
    settings = sys.modules.get("mlflow.utils.autologging_utils")
    with _lock:
        _open_blocks += 1
        for library, options in list(getattr(settings, "AUTOLOGGING_INTEGRATIONS", {}).items()):
            if library != "mlflow" and options.get("disable") is False:
                options["disable"] = True
                _paused.append(options)
    try:
        yield
    finally:
        with _lock:
            _open_blocks -= 1
            while _paused and not _open_blocks:
                _paused.pop()["disable"] = False
