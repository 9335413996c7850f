"""MLflow runs: a parent for each experiment, and a child for each solve."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from hspipe.errors import HspipeError
from hspipe.escaping import for_file_name
from hspipe.methods.events import Iterate
from hspipe.milp.program import SolverStop
from hspipe.rates.language import CLASSLESS
from hspipe.tracking.connection import Client, connect, resolve_uri
from hspipe.tracking.names import flatten, key, storable_key, storable_text
from hspipe.tracking.provenance import provenance_tags
from hspipe.tracking.settings import TrackingSettings

# Metrics are numbers, so a status or a move is logged as its place here. Only ever append.
SOLVER_STATUSES = ("start", *get_args(SolverStop))
MOVES = (
    "start", "partial_ip", "full_ip", "dive", "reweighting", "exchange", "smoothing", "walk",
    "swap", "subsets", "growth", "relocation", "restart",
)  # fmt: skip
_ITERATE_METRICS = (
    "epsilon", "band_size", "binaries", "rows", "surrogate_objective", "objective", "violation",
    "step_length", "gap", "build_seconds", "solve_seconds", "total_seconds",
)  # fmt: skip
# Without it, the UI opens on its pages for language models instead of on the runs.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
_FLUSH_SECONDS = 2.0
_MAX_NAME = 200  # of a run or a data set


@dataclass
class Run:
    """A run that any process can log to. It does nothing when tracking is off or has failed."""

    settings: TrackingSettings
    uri: str  # of the store, as `resolve_uri` gives it
    tags: dict[str, str]  # children inherit them
    id: str | None = None
    experiment_id: str = ""
    status: str = "FINISHED"  # how the run will be closed: also "FAILED" or "KILLED"
    complete: bool = True  # whether everything logged so far has reached the store
    resumed: bool = False  # whether an earlier command began it
    _waiting: list[tuple[str, float, int, int]] = field(default_factory=list, repr=False)
    _flushed_at: float = field(default_factory=time.monotonic, repr=False)

    @contextmanager
    def child(
        self, name: str, *, params: Mapping[str, Any] | None = None,
        tags: Mapping[str, object] | None = None, kind: str = "solve",
    ) -> Iterator[Run]:  # fmt: skip
        run = Run(self.settings, self.uri, {**self.tags, **_texts(tags or {}), "kind": kind})
        if self.id is not None:
            run.tags["mlflow.parentRunId"] = self.id
            run.experiment_id = self.experiment_id
            run._open(name)
        with run._closing():
            run.log_params(params or {})
            if kind == "solve" and {"dataset", "data_sha256"} <= run.tags.keys():
                run.log_dataset(run.tags["dataset"], run.tags["data_sha256"])
            yield run

    def log_iterate(self, iterate: Iterate) -> None:
        """The listener. It sends in batches, because single calls would slow the solve."""
        metrics: dict[str, float | None] = {n: getattr(iterate, n) for n in _ITERATE_METRICS}
        metrics.update({_detail_key(n): value for n, value in iterate.details.items()})
        if iterate.solver_status in SOLVER_STATUSES:
            metrics["solver_status"] = SOLVER_STATUSES.index(iterate.solver_status)
        if iterate.move in MOVES:
            metrics["move"] = MOVES.index(iterate.move)
        self.log_metrics(metrics, step=iterate.index)

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        """Log the values that are finite. Build keys that hold users' text with `names.key`."""
        now = int(time.time() * 1000)
        self._waiting += [
            (storable_key(name), float(value), now, step)
            for name, value in metrics.items()
            if value is not None and math.isfinite(value)
        ]
        if time.monotonic() - self._flushed_at > _FLUSH_SECONDS:
            self._flush()

    def log_params(self, params: Mapping[str, Any]) -> None:
        self._log_batch("params", _texts(flatten(params)).items())

    def log_tags(self, tags: Mapping[str, object]) -> None:
        self._log_batch("tags", _texts(tags).items())

    def log_files(self, paths: Iterable[Path]) -> None:
        def send(client: Client, run_id: str) -> None:
            for path in paths:
                client.log_artifact(run_id, str(path))

        self.send(send)

    def log_dataset(self, name: str, digest: str) -> None:
        """Fill the Dataset column. Only the table's name and checksum reach the store."""

        def send(client: Client, run_id: str) -> None:
            from mlflow.entities import Dataset, DatasetInput

            source = json.dumps({"tags": {"data_sha256": digest}})
            table = Dataset(storable_text(name, _MAX_NAME), digest[:8], "code", source)
            client.log_inputs(run_id, [DatasetInput(table)])

        self.send(send)

    def close_children(self) -> None:
        """Close the children that are still open, once no process is left to close them."""

        def close(client: Client, run_id: str) -> None:
            still_open = f"tags.mlflow.parentRunId = '{run_id}' and attributes.status = 'RUNNING'"
            for child in client.search_runs([self.experiment_id], still_open):
                client.set_terminated(child.info.run_id, "KILLED")

        self.send(close)

    def mark_killed(self, run_id: str) -> None:
        """Close another run, if its process died without closing it."""

        def close(client: Client) -> None:
            if _status(client, self.experiment_id, run_id) == "RUNNING":
                client.set_terminated(run_id, "KILLED")

        if self.id is not None:
            connect(self.uri).attempt(close)

    def send(self, action: Callable[[Client, str], object]) -> None:
        """Call `action(client, run id)`, and note it if the store fails."""
        run_id = self.id
        sent = run_id and connect(self.uri).attempt(lambda client: [action(client, run_id)])
        self.complete &= bool(sent)

    def _open(self, name: str, resume: str | None = None) -> None:
        def create(client: Client) -> None:
            if not self.experiment_id:  # a child has its parent's
                self.experiment_id = _experiment_id(client, self.settings.experiment, self.uri)
            if resume is not None and _status(client, self.experiment_id, resume):
                client.update_run(resume, "RUNNING")
                self.id, self.resumed = resume, True
                return
            shown = storable_text(name, _MAX_NAME)
            run = client.create_run(self.experiment_id, tags=self.tags, run_name=shown)
            self.id = run.info.run_id

        connect(self.uri).attempt(create)

    @contextmanager
    def _closing(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.status = "FAILED" if isinstance(error, Exception) else "KILLED"
            if isinstance(error, Exception):
                self.log_tags({"error": error if isinstance(error, HspipeError) else repr(error)})
            raise
        finally:
            self._flush()
            self.send(lambda client, run_id: client.set_terminated(run_id, self.status))

    def _flush(self) -> None:
        self._log_batch("metrics", self._waiting)
        self._waiting, self._flushed_at = [], time.monotonic()

    def _log_batch(self, kind: str, entries: Collection[tuple[Any, ...]]) -> None:
        def send(client: Client, run_id: str) -> None:
            from mlflow.entities import Metric, Param, RunTag

            entity: Any = {"metrics": Metric, "params": Param, "tags": RunTag}[kind]
            batch: dict[str, Any] = {kind: [entity(*entry) for entry in entries]}
            client.log_batch(run_id, **batch)

        if entries:
            self.send(send)


@contextmanager
def parent_run(
    settings: TrackingSettings, name: str, *, tags: Mapping[str, object] | None = None,
    resume: str | None = None,
) -> Iterator[Run]:  # fmt: skip
    """Open a new run, or go on in the run `resume` if the store has it."""
    run = Run(settings, resolve_uri(settings.uri), {"kind": "experiment", **_texts(tags or {})})
    if settings.enabled:
        run.tags.update(_texts(provenance_tags()))
        run._open(name, resume)
    with run._closing():
        yield run


def is_stored(settings: TrackingSettings, run_id: str) -> bool:
    def find(client: Client) -> bool:
        found = client.get_experiment_by_name(settings.experiment)
        return found is not None and _status(client, found.experiment_id, run_id) is not None

    return bool(connect(resolve_uri(settings.uri)).attempt(find))


def _detail_key(name: str) -> str:
    """Only a rate by group has more than two parts. Elsewhere a slash is part of a class's name."""
    kind, *rest = name.split("/")
    by_group = kind.endswith("_gap") or len(rest) == 3 or kind in CLASSLESS
    return key(kind, *rest) if by_group else key(*name.split("/", 1))


def _status(client: Client, experiment_id: str, run_id: str) -> str | None:
    runs = client.search_runs([experiment_id], f"attributes.run_id = '{run_id}'")
    return str(runs[0].info.status) if runs else None


def _experiment_id(client: Client, name: str, uri: str) -> str:
    from mlflow.exceptions import MlflowException

    if (found := client.get_experiment_by_name(name)) is not None:
        return str(found.experiment_id)
    # Artifacts go beside a local database, wherever the process happens to run.
    database = connect(uri).database
    location = (database.parent / "mlruns" / for_file_name(name)).as_uri() if database else None
    try:
        return client.create_experiment(name, location, _EXPERIMENT_TAGS)
    except MlflowException:  # another process may have been quicker
        if (found := client.get_experiment_by_name(name)) is None:
            raise
        return str(found.experiment_id)


def _texts(values: Mapping[str, object]) -> dict[str, str]:
    return {storable_key(name): storable_text(v) for name, v in values.items() if v is not None}
