"""Handing a sweep's jobs to a Hydra launcher."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from hspipe.cli.experiment import Experiment, FoldOutcomes, solve_folds
from hspipe.config.compose import plain_errors
from hspipe.errors import HspipeError, InputError
from hspipe.jobs.cluster import join_ray, ray_crashes
from hspipe.jobs.stopping import Stop
from hspipe.jobs.workers import Crashes, ending_with_driver, for_worker, isolating_crashes
from hspipe.tracking.runs import Run


class Launcher:
    """The launcher that the settings choose. Making it checks what can be checked beforehand."""

    def __init__(self, master: DictConfig) -> None:
        self.master, self.settings = master, master.hydra.launcher
        if self.settings.get("n_jobs") == 0:
            raise InputError("hydra.launcher.n_jobs must be a count of processes, or -1, not 0.")
        HydraConfig.instance().set_config(master)
        with plain_errors():
            callbacks: Any = _JobCallbacks(master)
        self.context = HydraContext(GlobalHydra.instance().config_loader(), callbacks)
        self.crashes: Crashes = (BrokenExecutor,)

    def __call__(self, jobs: Sequence[Experiment], parent: Run, stop: Stop) -> list[FoldOutcomes]:
        driver_files = None
        if self.settings._target_.endswith(".RayLauncher"):
            options: Any = OmegaConf.to_container(self.settings.ray.init, resolve=True)
            driver_files, self.crashes = join_ray(options), ray_crashes()
        solve = partial(solve_folds, parent=parent, stop=stop, driver_files=driver_files)
        launch = partial(self._launch, for_worker(solve, stop))
        with stop.watching():  # after Ray has started, because Ray takes SIGTERM for itself
            return isolating_crashes(launch, jobs, self.crashes)

    def _launch(
        self, solve: Callable[[Experiment], FoldOutcomes], batch: Sequence[Experiment]
    ) -> list[FoldOutcomes]:
        overrides = [[*job.overrides, "hydra.job.chdir=false"] for job in batch]
        try:
            launcher = Plugins.instance().instantiate_launcher(
                hydra_context=self.context,
                task_function=lambda _: solve(batch[HydraConfig.get().job.num]),
                config=self.master,
            )
            if hasattr(launcher, "joblib"):
                launcher.joblib |= ending_with_driver()
            done = launcher.launch(overrides, initial_job_idx=0)
        except self.crashes:
            raise
        except Exception as error:  # not a job's: those come back in `done`
            cause = " ".join(str(error).split())[:300] or type(error).__name__
            if isinstance(error, ValueError | TypeError):
                raise InputError(f"Bad setting under hydra.launcher: {cause}") from None
            raise HspipeError(f"The launcher failed: {cause}") from None
        return [each.return_value for each in done]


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
