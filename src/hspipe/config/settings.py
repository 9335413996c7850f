"""The settings of a run. conf/ holds their values, and `schema` shows them to Hydra."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, make_dataclass
from pathlib import Path
from typing import Any

from hspipe.config.folders import EXAMPLES
from hspipe.errors import InputError, require_choice, require_count
from hspipe.families.options import all_options, family_classes
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.tracking.settings import TrackingSettings


@dataclass(frozen=True, kw_only=True)
class DataConfig:
    name: str = "balance_scale"  # a named data set, or "file"
    path: str | None = None
    target: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # the fields of ReadOptions
    subject: str | None = None  # a column
    time: str | None = None  # a column
    weight: str | None = None  # a column, which gives sample_weight
    test: str | None = None  # a file, which takes the place of the folds

    def __post_init__(self) -> None:
        if self.name != "file" and (self.path or self.target):
            raise InputError("data.path and data.target need data=file.")
        if self.name != "file" and (self.subject or self.time or self.weight or self.test):
            raise InputError("data.subject, data.time, data.weight and data.test need data=file.")


@dataclass(frozen=True, kw_only=True)
class FoldsConfig:
    scheme: str = "stratified"
    count: int = 4
    seed: int = 42
    only: int | None = None  # one fold's number, from 1; None for all

    def __post_init__(self) -> None:
        if self.only is not None:
            most = 1 if self.scheme == "none" else self.count
            require_count("folds.only", self.only, most=most)


@dataclass(frozen=True, kw_only=True)
class _CommonModelConfig:
    """The objective and the requirements. Classes are named as text: see `recipe`."""

    name: str = "score"
    maximize: Any = None  # a rate as text, such as "recall(fraud)"
    minimize: Any = None
    subject_to: Any = None  # requirements as text, or a list of them
    min_precision: Any = None  # {class: floor}, or the text "class=floor, class=floor"
    min_recall: Any = 0.1  # a number, or as min_precision
    margin: float = 1.0
    norm_bound: Any = "auto"
    confidence: float | None = None
    promise: str = "exact"
    abstain: Any = None
    overrides: Any = None  # texts such as "records == yes -> bad", or {condition: class}

    @property
    def holds_out(self) -> bool:
        """As `Recipe.holds_out`, for the stages that come before there is a recipe."""
        return self.confidence is not None and self.promise == "exact"


FAMILY_OPTIONS = list(all_options().values())
# An option with a syntax is given as in Python, or as text.
_FamilyOptions: Any = make_dataclass(
    "_FamilyOptions",
    [(o.name, Any if o.syntax else o.type, o.default) for o in FAMILY_OPTIONS],
    frozen=True,
    kw_only=True,
)


@dataclass(frozen=True, kw_only=True)
class ModelConfig(_FamilyOptions, _CommonModelConfig):  # type: ignore[misc]
    def __post_init__(self) -> None:
        require_choice("model", self.name, family_classes("options"))
        if isinstance(self.overrides, Mapping):  # their order counts, and a run's key ignores it
            listed = [f"{condition} -> {label!r}" for condition, label in self.overrides.items()]
            object.__setattr__(self, "overrides", listed)


@dataclass(frozen=True, kw_only=True)
class ProblemConfig:
    """A step problem in a Python file, which takes the place of the classifier."""

    name: str = "none"  # or "file", or an example
    path: str | None = None
    function: str = "problem"
    arguments: Mapping[str, Any] = field(default_factory=dict)
    confidence: float | None = None
    sampler: str | None = None  # a function (count, random), used unless there is a table
    sampler_arguments: Mapping[str, Any] = field(default_factory=dict)
    sampler_seed: int = 0
    draws: int = 600
    test_draws: int = 5000

    def __post_init__(self) -> None:
        if not self.is_stated and (changed := _changed(self)):
            raise InputError(f"problem.{changed[0]} needs problem=file, or one of the examples.")
        if self.name == "file" and not self.path:
            raise InputError("problem=file needs problem.path=FILE, a Python file.")
        if self.confidence is not None and not 0 < self.confidence < 1:
            raise InputError(f"problem.confidence must lie between 0 and 1, not {self.confidence}.")
        require_count("problem.sampler_seed", self.sampler_seed, least=0)
        require_count("problem.draws", self.draws, least=3)
        require_count("problem.test_draws", self.test_draws, least=0)

    @property
    def is_stated(self) -> bool:
        return self.name != "none"

    @property
    def file(self) -> Path:
        return Path(self.path) if self.path else EXAMPLES / f"{self.name}.py"


@dataclass(frozen=True, kw_only=True)
class FrontierConfig:
    """Each fold is solved once for each of `floors`, the bounds on one rate."""

    target_class: str | None = None  # the rate is this class's precision
    along: str | None = None  # or else any rate, as text, or "max_lines"
    floors: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "floors", tuple(self.floors))
        named = [each for each in (self.target_class, self.along) if each is not None]
        if self.floors and len(named) != 1:
            raise InputError(
                "A frontier needs frontier.target_class=CLASS or frontier.along=RATE, not both."
            )
        if named and not self.floors:
            raise InputError("A frontier needs experiment=frontier, or frontier.floors=[0.8,0.9].")


@dataclass(frozen=True, kw_only=True)
class Config:
    data: DataConfig = field(default_factory=DataConfig)
    folds: FoldsConfig = field(default_factory=FoldsConfig)
    standardize: bool = True
    model: ModelConfig = field(default_factory=ModelConfig)
    problem: ProblemConfig = field(default_factory=ProblemConfig)
    start: str = "search"
    search_effort: float = 1.0
    unconstrained_seconds: float = 0.0
    method: MethodSettings = field(default_factory=MethodSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
    time_limit: float = 60.0
    n_jobs: int = 1
    seed: int = 0
    frontier: FrontierConfig = field(default_factory=FrontierConfig)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    output: str = "outputs"

    def __post_init__(self) -> None:
        require_count("seed", self.seed, least=0)
        if self.problem.is_stated:
            self._check_for_problem()
        elif self.data.name == "file" and not (self.data.path and self.data.target):
            raise InputError("data=file needs data.path=FILE and data.target=COLUMN.")
        if self.frontier.floors and self.model.confidence is not None:
            raise InputError("A frontier is drawn on training rows; leave model.confidence unset.")

    @property
    def draws_scenarios(self) -> bool:
        return self.problem.sampler is not None and self.data.path is None

    def _check_for_problem(self) -> None:
        """Refuse what only a classifier would heed."""
        data, problem = self.data, self.problem
        if data.name == "file" and not data.path:
            raise InputError("data=file needs data.path=FILE.")
        if data.name not in ("file", DataConfig.name):
            raise InputError(
                f"data={data.name} is for classifiers. A problem takes its scenarios from data=file"
                " or from problem.sampler."
            )
        unheeded = [f"model.{name}" for name in _changed(self.model)]
        unheeded += [f"frontier.{name}" for name in _changed(self.frontier)]
        unheeded += [f"data.{n}" for n in _changed(data) if n in ("target", "subject", "weight")]
        if unheeded:
            advice = " Write problem.confidence." * (unheeded[0] == "model.confidence")
            raise InputError(f"{unheeded[0]} is for classifiers, and not for a problem.{advice}")
        require_choice("start of a problem", self.start, ("search", "heuristic", "plain"))
        if problem.confidence is not None and not (problem.sampler or data.path):
            raise InputError("problem.confidence needs scenarios: data=file or problem.sampler.")


def _changed(settings: Any) -> list[str]:
    """Name the settings of a group that differ from their defaults."""

    def default(own: Field[Any]) -> Any:
        return own.default if own.default_factory is MISSING else own.default_factory()

    return [own.name for own in fields(settings) if getattr(settings, own.name) != default(own)]
