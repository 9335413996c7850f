"""From a command line to the settings of each job: one job, or those of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import ConfigCompositionException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from hspipe.config.compose import quoted
from hspipe.config.schema import to_config
from hspipe.config.settings import Config
from hspipe.errors import InputError


@dataclass(frozen=True)
class JobSettings:
    config: Config
    whole: DictConfig = field(repr=False)  # with Hydra's own settings

    @property
    def overrides(self) -> tuple[str, ...]:
        return tuple(self.whole.hydra.overrides.task)


def listed_sweep(whole: DictConfig) -> list[str]:
    """Return `hydra.sweeper.params`, as overrides."""
    return [f"{key}={values}" for key, values in (whole.hydra.sweeper.get("params") or {}).items()]


def compose_single(config_name: str, overrides: Sequence[str]) -> JobSettings | None:
    """Return the one job, or None if `hydra.mode` asks for a sweep. Call it in `composing`."""
    overrides, hydra = [quoted(override) for override in overrides], GlobalHydra.instance().hydra
    assert hydra is not None
    try:
        whole = compose(config_name, overrides, return_hydra_config=True)
    except ConfigCompositionException:  # as for seed=0,1
        if hydra.get_mode(config_name, overrides) != RunMode.MULTIRUN:
            raise
        return None
    return None if whole.hydra.mode == RunMode.MULTIRUN else _typed(whole)


def compose_sweep(config_name: str, overrides: Sequence[str]) -> list[JobSettings]:
    """Return a job for each combination. The command line overrides `hydra.sweeper.params`."""
    composed = partial(compose, config_name, return_hydra_config=True)
    jobs = []
    for combination in _combinations(overrides):
        whole = composed(combination)
        if not whole.hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise InputError("Only hydra/sweeper=basic is supported: list the values to try.")
        if listed := listed_sweep(whole):
            jobs += [_typed(composed(each)) for each in _combinations([*listed, *combination])]
        else:
            jobs.append(_typed(whole))
    if len({job.config.tracking for job in jobs}) > 1:
        raise InputError("A sweep has one tracking store: do not sweep over tracking.")
    return jobs


def _typed(whole: DictConfig) -> JobSettings:
    settings = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
    return JobSettings(to_config(settings), whole)


def _combinations(overrides: Sequence[str]) -> list[list[str]]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    choices = {}
    for override in parser.parse_overrides([quoted(override) for override in overrides]):
        key = override.get_key_element()
        if not override.is_sweep_override():
            choices[key] = [str(override.input_line)]
        elif override.is_discrete_sweep():
            choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        else:
            raise InputError(f"Cannot sweep over {override.input_line}: list the values.")
        if not choices[key]:
            raise InputError(f"{override.input_line} gives no value to sweep over.")
    return [list(each) for each in product(*choices.values())]
