"""The connection to an MLflow store. A store that fails costs little time, and never a result."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar
from urllib.parse import urlsplit

from filelock import FileLock

if TYPE_CHECKING:
    from mlflow import MlflowClient

Client: TypeAlias = "MlflowClient"  # for annotations, which must not import MLflow
T = TypeVar("T")

_SQLITE = "sqlite:///"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_RETRY_SECONDS = 60.0  # how long a store that failed is left alone
_ENVIRONMENT = {
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # Under MLflow's own retries, one call to a server that is down blocks for four minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_BACKOFF_JITTER": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "4",
    "MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER": "false",  # a busy server may ask for hours
}
_NOISY = ("mlflow", "alembic", "urllib3")  # failures reach the user through `attempt`
_ONE_CALL = threading.RLock()


def resolve_uri(uri: str | None) -> str:
    """Return the store's address in a form that does not depend on the working folder."""
    # `dvc exp run --temp` works in a copy; DVC_ROOT is the real checkout.
    root = Path(os.environ.get("DVC_ROOT", "."))
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
    if uri.startswith(_SQLITE):
        return _SQLITE + (root / uri.removeprefix(_SQLITE)).resolve().as_posix()
    return uri


def without_password(uri: str) -> str:
    password = urlsplit(uri).password
    return uri.replace(f":{password}@", ":***@", 1) if password else uri


class Connection:
    def __init__(self, uri: str) -> None:
        self.uri = uri
        self.database = Path(uri.removeprefix(_SQLITE)) if uri.startswith(_SQLITE) else None
        self._client: Client | None = None
        self._retry_at = 0.0

    def attempt(self, action: Callable[[Client], T]) -> T | None:
        """Return `action(client)`, or warn and return None if the store fails."""
        if time.monotonic() < self._retry_at:
            return None
        try:
            return self.call(action)
        except Exception as error:
            refused = getattr(error, "error_code", "INTERNAL_ERROR") != "INTERNAL_ERROR"
            if not refused:
                self._retry_at = time.monotonic() + _RETRY_SECONDS
            logging.getLogger(__name__).warning(
                f"Warning: not tracked in {without_password(self.uri)}; results are still saved"
                f" on disk. {self.cause(error)}"
            )
            return None

    def call(self, action: Callable[[Client], T]) -> T:
        with _mlflow_configured(), self._lock():
            self._client = self._client or self._open()
            return action(self._client)

    def cause(self, error: Exception) -> str:
        return " ".join(str(error).split()).replace(self.uri, without_password(self.uri))[:200]

    def _lock(self) -> AbstractContextManager[object]:
        # SQLite has one writer, and processes that migrate a new database at once corrupt it.
        if self.database is None:
            return nullcontext()
        self.database.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(f"{self.database}.lock", timeout=120)

    def _open(self) -> Client:
        from mlflow import MlflowClient
        from sqlalchemy import NullPool, create_engine

        if self.uri.startswith(_DATABASES):
            # MLflow would retry a database it cannot reach for minutes.
            create_engine(self.uri, poolclass=NullPool).connect().close()
        return MlflowClient(self.uri)


@cache
def connect(uri: str) -> Connection:
    return Connection(uri)


@contextmanager
def _mlflow_configured() -> Iterator[None]:
    """Set MLflow up for one call of ours, and leave the user's own calls to it as they were."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    import mlflow  # noqa: F401  (takes seconds, so it waits until something is logged)

    with _ONE_CALL:
        unset = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
        loggers = {each: each.level for each in map(logging.getLogger, _NOISY)}
        os.environ.update(unset)
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for name in unset:
                os.environ.pop(name, None)
            for logger, level in loggers.items():
                logger.setLevel(level)
