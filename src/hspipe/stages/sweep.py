"""`hspipe run -m`: a job for each combination of overrides, run by a Hydra launcher."""

from __future__ import annotations

import os
import sys
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from importlib import import_module
from typing import Any

from hydra import compose
from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from hspipe.config.compose import CONFIG_NAME, composing, plain_errors, quoted
from hspipe.config.schema import to_config
from hspipe.config.settings import Config
from hspipe.data.labelled import LabelledTable
from hspipe.errors import HspipeError, InputError
from hspipe.jobs.stopping import Stop
from hspipe.jobs.workers import isolating_crashes, unless_stopped
from hspipe.stages import steps
from hspipe.stages.experiment import FAILED, Job, plan, run_experiment, run_job
from hspipe.stages.runner import FoldResult
from hspipe.tracking.runs import Run

Results = list[FoldResult] | None


def run_sweep(overrides: Sequence[str]) -> int:
    with composing():
        with plain_errors():
            combinations = _expand(overrides)
            configs = [to_config(compose(CONFIG_NAME, each)) for each in combinations]
            master = compose(CONFIG_NAME, combinations[0], return_hydra_config=True)
        if len({config.tracking for config in configs}) > 1:
            raise InputError("A sweep has one tracking store: do not sweep over tracking.")
        common = set(combinations[0]).intersection(*combinations)
        labels = [" ".join(o for o in each if o not in common) for each in combinations]
        jobs = _plan(configs, labels)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        status = run_experiment(jobs, partial(_launch, master), sweep=name)
    return status or (FAILED if len(jobs) < len(configs) else 0)


def _expand(overrides: Sequence[str]) -> list[list[str]]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    parsed = parser.parse_overrides([quoted(override) for override in overrides])
    return BasicSweeper.split_arguments(parsed, None)[0]


def _plan(configs: Sequence[Config], labels: Sequence[str]) -> list[Job]:
    """Return the jobs whose input is good. One bad data set does not hold up the others."""
    tables: dict[str, LabelledTable] = {}
    jobs, refused = [], []
    for config, label in zip(configs, labels, strict=True):
        try:
            source = repr(config.data)
            if source not in tables:
                tables[source] = steps.ingest(config.data)
            jobs.append(plan(config, tables[source], label))
        except HspipeError as error:
            refused.append((label, error))
    if not jobs:
        raise refused[0][1]
    for label, reason in refused:
        print(f"{label} is left out: {reason}", file=sys.stderr)
    return jobs


def _launch(master: DictConfig, jobs: Sequence[Job], parent: Run, stop: Stop) -> list[Results]:
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(master))
    HydraConfig.instance().set_config(master)
    on_ray = master.hydra.runtime.choices["hydra/launcher"] == "ray"
    crashes = _start_ray(master) if on_ray else (BrokenExecutor,)

    def launch(batch: Sequence[Job]) -> list[Results]:
        task = partial(_task, batch, parent, stop)
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=task, config=master
        )
        # The jobs are already composed and checked, so the launcher only has to count them.
        done = launcher.launch([["hydra.job.chdir=false"] for _ in batch], initial_job_idx=0)
        return [each.return_value for each in done]

    with stop.watching():  # after Ray has started, because Ray takes SIGTERM for itself
        return isolating_crashes(launch, jobs, crashes)


def _task(jobs: Sequence[Job], parent: Run, stop: Stop, _: DictConfig) -> Results:
    job = jobs[HydraConfig.get().job.num]
    return unless_stopped(partial(run_job, parent=parent, stop=stop), job, stop)


def _start_ray(master: DictConfig) -> tuple[type[BaseException], ...]:
    """Start or join the cluster, and return the errors that tell of a dead worker."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    os.environ.setdefault("RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0")
    ray = import_module("ray")
    options: Any = OmegaConf.to_container(master.hydra.launcher.ray.init, resolve=True)
    try:
        ray.init(**{"include_dashboard": False, "ignore_reinit_error": True, **options})
    except Exception as error:  # Ray raises bare exceptions
        raise HspipeError(f"Ray did not start: {' '.join(str(error).split())}") from None
    return (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError)
