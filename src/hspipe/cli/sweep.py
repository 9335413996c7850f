"""`hspipe run -m`: a job for each combination of overrides, run by a Hydra launcher."""

import os
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from importlib import import_module
from itertools import product
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from hspipe.cli.experiment import Endings, Experiment, plan, run_all, run_one
from hspipe.config.compose import CONFIG_NAME, composing, plain_errors, quoted
from hspipe.config.schema import to_config
from hspipe.config.settings import Config
from hspipe.data.labelled import LabelledTable
from hspipe.errors import HspipeError, InputError
from hspipe.jobs.stopping import Stop
from hspipe.jobs.workers import for_worker, isolating_crashes
from hspipe.stages.ingest import ingest
from hspipe.tracking.runs import Run


def run_sweep(overrides: Sequence[str]) -> bool:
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
        return run_all(jobs, partial(_launch, master), sweep=name) and len(jobs) == len(configs)


def _expand(overrides: Sequence[str]) -> list[list[str]]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    choices = {}
    for override in parser.parse_overrides([quoted(override) for override in overrides]):
        key, swept = override.get_key_element(), override.is_sweep_override()
        if swept and not override.is_discrete_sweep():
            raise InputError(f"Cannot sweep over {override.input_line}: list the values.")
        values = (
            override.sweep_string_iterator() if swept else [override.get_value_element_as_str()]
        )
        choices[key] = [f"{key}={value}" for value in values]
    return [list(each) for each in product(*choices.values())]


def _plan(configs: Sequence[Config], labels: Sequence[str]) -> list[Experiment]:
    """Return the jobs whose input is good. One bad data set does not hold up the others."""
    tables: dict[str, LabelledTable] = {}
    jobs, refused = [], []
    for config, label in zip(configs, labels, strict=True):
        try:
            source = repr(config.data)
            if source not in tables:
                tables[source] = ingest(config.data)
            jobs.append(plan(config, tables[source], label))
        except HspipeError as error:
            refused.append((label, error))
    if not jobs:
        raise refused[0][1]
    for label, reason in refused:
        print(f"{label} is left out: {reason}", file=sys.stderr)
    return jobs


def _launch(
    master: DictConfig, jobs: Sequence[Experiment], parent: Run, stop: Stop
) -> list[Endings]:
    callbacks: Any = _JobCallbacks(master)
    context = HydraContext(GlobalHydra.instance().config_loader(), callbacks)
    HydraConfig.instance().set_config(master)
    on_ray = master.hydra.runtime.choices["hydra/launcher"] == "ray"
    crashes = _start_ray(master) if on_ray else (BrokenExecutor,)

    def launch(batch: Sequence[Experiment]) -> list[Endings]:
        task = partial(_task, for_worker(partial(run_one, parent=parent, stop=stop), stop), batch)
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=task, config=master
        )
        # The jobs are already composed and checked, so the launcher only has to count them.
        done = launcher.launch([["hydra.job.chdir=false"] for _ in batch], initial_job_idx=0)
        return [each.return_value for each in done]

    with stop.watching():  # after Ray has started, because Ray takes SIGTERM for itself
        return isolating_crashes(launch, jobs, crashes)


def _task(
    run: Callable[[Experiment], Endings], jobs: Sequence[Experiment], _: DictConfig
) -> Endings:
    return run(jobs[HydraConfig.get().job.num])


class _JobCallbacks:
    """Passes on to the user's `hydra.callbacks` the two events that a launcher raises."""

    def __init__(self, master: DictConfig) -> None:
        listed = [instantiate(each) for each in (master.hydra.callbacks or {}).values()]
        self.on_job_start = partial(_notify, listed, "on_job_start")
        self.on_job_end = partial(_notify, listed[::-1], "on_job_end")


def _notify(callbacks: Sequence[object], event: str, **details: object) -> None:
    for callback in callbacks:
        try:
            getattr(callback, event)(**details)
        except Exception as error:  # a callback must not cost a job its result
            name = f"{type(callback).__name__}.{event}"
            warnings.warn(f"Callback {name} raised {type(error).__name__}: {error}", stacklevel=1)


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
