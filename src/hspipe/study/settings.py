"""The settings of a study. conf/study.yaml and conf/budget/ hold their values."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from hspipe.config.compose import compose_settings, plain_errors
from hspipe.config.schema import to_config
from hspipe.errors import InputError, require_choice, require_count, require_number
from hspipe.milp.registry import SOLVERS
from hspipe.tracking.settings import TrackingSettings

CONFIG_NAME = "study"
STUDIES = ("score", "tree", "pareto")


@dataclass
class StudyBudget:
    name: str
    instances: list[str]  # patterns of names
    pareto_floors: list[int]  # places in each grid of ten, from 1
    solver: str  # of the paper's methods and the comparison models
    band_rule: str
    method_seconds: float | None  # for each of the paper's methods; None: the appendix's limits
    method_work: float | None
    unconstrained_seconds: float
    search_effort: float  # of our default
    default_work: float | None
    comparison_seconds: float
    comparison_nodes: int | None
    tuning_seconds: float  # for each of the `split_prices`
    split_prices: list[float]
    tune_max_nonzero: bool  # or else take the limits that the authors' tuning chose

    def __post_init__(self) -> None:
        require_choice("solver", self.solver, SOLVERS)
        require_choice("band_rule", self.band_rule, ("adaptive", "quantile"))
        for place in self.pareto_floors:
            require_count("Each of budget.pareto_floors", place, most=10)
        if not self.split_prices:
            raise InputError("budget.split_prices needs at least one price.")
        for price in self.split_prices:
            require_number("Each of budget.split_prices", price, least=0, most=1)
        for name, value in vars(self).items():
            if name.endswith(("_seconds", "_work")) and value is not None:
                require_number(f"budget.{name}", value, least=0)
        require_number("budget.search_effort", self.search_effort, above=0)
        if self.comparison_nodes is not None:
            require_count("budget.comparison_nodes", self.comparison_nodes)


@dataclass
class Study:
    budget: StudyBudget
    studies: list[str]
    only: str
    n_jobs: int
    seed: int
    published: str | None
    output: str
    tracking: dict[str, Any]  # the fields of TrackingSettings

    def __post_init__(self) -> None:
        for name in self.studies:
            require_choice("study", name, STUDIES)
        require_count("n_jobs", self.n_jobs)
        require_count("seed", self.seed, least=0, most=2**32 - 1)

    @property
    def tracking_settings(self) -> TrackingSettings:
        with plain_errors():
            return to_config(DictConfig({"tracking": self.tracking})).tracking


ConfigStore.instance().store(name="study_schema", node=Study)


def compose_study(overrides: Sequence[str] = ()) -> DictConfig:
    known = [
        *(each.name for each in fields(Study)),
        *(f"budget.{each.name}" for each in fields(StudyBudget)),
        *(f"tracking.{each.name}" for each in fields(TrackingSettings)),
    ]
    for override in overrides:
        require_choice("setting", override.partition("=")[0], known)
    return compose_settings(overrides, config_name=CONFIG_NAME)


def to_study(composed: Any) -> Study:
    with plain_errors():
        study = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Study), composed))
    assert isinstance(study, Study)
    return study
