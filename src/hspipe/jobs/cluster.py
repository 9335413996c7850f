"""Joining Ray, and reaching the driver's files from its other machines."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from hspipe.errors import HspipeError
from hspipe.files import replacing

_RESULT = "result.json"


class _Disk:
    """A Ray actor on the driver's machine."""

    def exists(self, path: Path) -> bool:
        return path.exists()

    def read(self, folder: Path) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}

    def write(self, folder: Path, files: Mapping[str, bytes]) -> None:
        for name in sorted(files, key=lambda name: name == _RESULT):  # it marks the job finished
            with replacing(folder / name) as scratch:
                scratch.write_bytes(files[name])


@dataclass(frozen=True)
class DriverFiles:
    """Copies a job's folder to a worker and back, so that a result outlives its machine."""

    disk: Any
    driver_node: str

    @property
    def is_remote(self) -> bool:
        """Whether this process is on another machine than the driver."""
        return bool(import_module("ray").get_runtime_context().get_node_id() != self.driver_node)

    def exists(self, on_driver: Path) -> bool:
        return bool(self._call("exists", on_driver))

    def download(self, on_driver: Path, own: Path) -> None:
        _Disk().write(own, self._call("read", on_driver))

    def upload(self, own: Path, on_driver: Path) -> None:
        self._call("write", on_driver, _Disk().read(own))

    def _call(self, method: str, *arguments: object) -> Any:
        # `ray.get` would give up this task's core, and Ray would start one more job on it.
        return getattr(self.disk, method).remote(*arguments).future().result()


def join_ray(options: Mapping[str, Any]) -> DriverFiles | None:
    """Start or join a cluster. Return None for a Ray Client, which stands outside of it."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    os.environ.setdefault("RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0")
    ray = import_module("ray")
    try:
        ray.init(**{"include_dashboard": False, "ignore_reinit_error": True, **options})
    except Exception as error:  # Ray raises bare exceptions
        raise HspipeError(f"Ray did not start: {' '.join(str(error).split())}") from None
    if ray.util.client.ray.is_connected():
        return None
    node = ray.get_runtime_context().get_node_id()
    here = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(node, soft=False)
    actor = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=3, scheduling_strategy=here)
    return DriverFiles(actor(_Disk).remote(), node)


def ray_crashes() -> tuple[type[BaseException], ...]:
    """Return the errors that tell of a dead worker or machine."""
    errors = import_module("ray").exceptions
    names = ("WorkerCrashedError", "OutOfMemoryError", "NodeDiedError", "ObjectLostError")
    return tuple(getattr(errors, name) for name in names)
