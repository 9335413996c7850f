"""A recipe is all that decides a fit but the data: a family, and the classifier's arguments."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from hspipe.arrays import Array
from hspipe.errors import InputError, require_choice, require_jobs, require_number
from hspipe.families.family import Family
from hspipe.families.override_parsing import listed_overrides
from hspipe.families.registry import FAMILIES
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.milp.program import SolverSettings, solver_settings
from hspipe.milp.registry import require_installed
from hspipe.rates.labels import spells
from hspipe.rates.language import Rate, Requirement
from hspipe.rates.promise import CROSS_VALIDATED, EXACT, KINDS
from hspipe.rates.specification import Specification, is_precision_floor


@dataclass(kw_only=True, eq=False, repr=False)
class CommonOptions:
    """The arguments of every classifier, the wrapper included."""

    maximize: Rate | str | None = None
    minimize: Rate | str | None = None
    subject_to: Iterable[Requirement | str] | Requirement | str | None = None
    min_precision: Mapping[Any, float] | None = None
    min_recall: float | Mapping[Any, float] | None = 0.1
    confidence: float | None = None
    promise: str = EXACT
    abstain: Any = None
    overrides: Mapping[str, Any] | Sequence[str] | str | None = None
    time_limit: float | None = 60
    on_infeasible: str = "raise"
    n_jobs: int | None = 1
    random_state: Any = 0


@dataclass(kw_only=True, eq=False, repr=False)
class FitOptions(CommonOptions):
    """The arguments that hspipe's own classifiers share."""

    margin: float = 1.0
    norm_bound: float | str = "auto"
    standardize: bool = True
    start: str = "search"
    search_effort: float = 1.0
    unconstrained_seconds: float = 0.0
    method: str | MethodSettings = "idsa_pip"
    solver: str | SolverSettings = "highs"


@dataclass(kw_only=True)
class Recipe(FitOptions):
    family: Family[Any]
    foreign: Mapping[str, Any] = field(default_factory=dict)  # options given for another family

    def __post_init__(self) -> None:
        self.family = self.family.for_start(self.start)

    @classmethod
    def of(cls, kind: str, parameters: Mapping[str, Any]) -> Self:
        """Sort a classifier's arguments into its family's and the rest."""
        shared = {each.name for each in fields(FitOptions)} & set(parameters)
        own = {name: value for name, value in parameters.items() if name not in shared}
        return cls(family=FAMILIES[kind](**own), **{name: parameters[name] for name in shared})

    @property
    def parameters(self) -> dict[str, Any]:
        return vars(self.family) | {each.name: vars(self)[each.name] for each in fields(FitOptions)}

    @property
    def validates(self) -> bool:
        return self._is_auto or not self.family.has_margin

    @property
    def _is_auto(self) -> bool:
        return isinstance(self.norm_bound, str) and self.norm_bound == "auto"

    @property
    def counted_margin(self) -> float:
        """The lead by which a row must be right, to count for accuracy."""
        return float(self.margin) if self.family.has_margin else 0.0

    @property
    def searches(self) -> bool:
        return self.start == "search"

    @property
    def holds_out(self) -> bool:
        """Whether calibration rows are kept out of all fitting."""
        return self.confidence is not None and self.promise == EXACT

    @property
    def cross_fits(self) -> bool:
        return self.confidence is not None and self.promise == CROSS_VALIDATED

    def spec(self, classes: Array) -> Specification:
        names = ("maximize", "minimize", "subject_to", "min_precision", "min_recall")
        asked = {name: getattr(self, name) for name in names}
        spec = Specification.resolve(classes, review=self.abstain, **asked)
        return spec if self._reviews(spec) else replace(spec, review=None)

    def _reviews(self, spec: Specification) -> bool:
        """Whether the fit places thresholds for review, which a promise of floors does itself."""
        if self.abstain is None or len(spec.outcomes) == 2:
            return False
        sent = (spells(label, self.abstain) for _, label in listed_overrides(self.overrides))
        if any(map(spec.names_review, spec.rates)) or (
            any(sent) and self.abstain not in spec.labels
        ):
            return True
        if self.confidence is None:
            return bool(spec.requirements)
        return not all(is_precision_floor(each) for each in spec.requirements if each.promised)

    def check(self) -> None:
        if isinstance(self.subject_to, Iterator):
            raise InputError(
                "subject_to must be a list: a generator would be empty the second time."
            )
        if self.abstain is not None and not np.isscalar(self.abstain):
            raise InputError(
                f"abstain must be a label, such as 'review', not {self.abstain!r:.80}."
            )
        listed_overrides(self.overrides)
        method_settings(self.method)
        require_installed(solver_settings(self.solver).name)
        require_choice("start", self.start, filter(None, ("search", self.family.paper_start)))
        require_choice("promise", self.promise, KINDS)
        require_choice("on_infeasible", self.on_infeasible, ("raise", "warn"))
        require_number("margin", self.margin, above=0)
        require_number("search_effort", self.search_effort, above=0)
        require_number("unconstrained_seconds", self.unconstrained_seconds, least=0)
        if not self._is_auto:
            require_number("norm_bound, unless it is 'auto',", self.norm_bound, above=0)
        if self.time_limit is not None and self.time_limit != np.inf:
            require_number("time_limit", self.time_limit, above=0)
        if not isinstance(self.standardize, bool | np.bool_):
            raise InputError(f"standardize must be True or False, not {self.standardize!r}.")
        require_jobs(self.n_jobs)
