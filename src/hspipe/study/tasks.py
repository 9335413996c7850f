"""The tasks of a study, one for each instance and method, and the file that holds each result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from hspipe.errors import InputError
from hspipe.jobs.store import JobFiles, Record, cache_key
from hspipe.rates.assessment import Assessment
from hspipe.rates.specification import is_precision_floor
from hspipe.study.instances import (
    PARETO_CLASS,
    Instance,
    ParetoGrid,
    bundled_grids,
    bundled_instances,
    paper_instances,
    pareto_grids,
)
from hspipe.study.report.results import DEFAULT, FULL_MIP
from hspipe.study.settings import Study, StudyBudget

PAPER_METHODS = {
    FULL_MIP: "full_mip",
    "PIP": "pip",
    "ISA-PIP": "isa_pip",
    "IDSA-PIP": "idsa_pip",
    "C-PIP": "idsa_pip",
    "U-PIP": "idsa_pip",
}
DEFAULTS = (DEFAULT, "C-Default", "U-Default")
COMPARISONS = ("FlowOCT", "BendersOCT", "C-BinOCT", "U-BinOCT", "CART")
# Not methods, but work that several methods share.
START, SPLIT_PRICE, MAX_NONZERO = "start", "split_price", "max_nonzero"

_METHOD_LIMITS = ("solver", "band_rule", "method_seconds", "method_work")
# The parts of a budget on which each result depends.
_DEPENDS_ON: dict[str, tuple[str, ...]] = {
    **dict.fromkeys([*PAPER_METHODS, MAX_NONZERO], _METHOD_LIMITS),
    **dict.fromkeys(DEFAULTS, ("search_effort", "default_work")),
    **dict.fromkeys(COMPARISONS, ("solver", "comparison_seconds", "comparison_nodes")),
    "CART": (),
    START: ("solver", "unconstrained_seconds"),
    SPLIT_PRICE: ("solver", "tuning_seconds", "comparison_nodes", "split_prices"),
}


@dataclass(frozen=True)
class StudyTask:
    study: Study
    instance: Instance
    method: str
    needs: StudyTask | None = None

    @property
    def name(self) -> str:
        return f"{self.instance.name} {self.method}"

    @property
    def part(self) -> str:
        """Which of the three studies the task belongs to."""
        return self.instance.name.partition("-")[0]

    @property
    def files(self) -> JobFiles:
        """Where the result is. Settings decide that and code does not: a study is long."""
        limits = {name: getattr(self.study.budget, name) for name in _DEPENDS_ON[self.method]}
        key = cache_key(self.study.seed, limits, self.needs and self.needs.files.path.name)
        name = f"{self.method.lower().replace(' ', '-')}-{key}.json"
        return JobFiles(Path(self.study.output, self.part, self.instance.name, name))

    def describe(self) -> Record:
        instance = self.instance
        place = {"instance": instance.name, "depth": instance.depth, "fold": instance.fold}
        return {"study": self.part, **place, "method": self.method}


def model_record(instance: Instance, train: Assessment, test: Assessment) -> Record:
    """Return what is recorded of every model, ours or another's."""
    record: Record = {"train_accuracy": train.accuracy, "test_accuracy": test.accuracy}
    if instance.min_precision:
        held = all(check.met for check in test.floors if is_precision_floor(check.requirement))
        record["floors_held_on_test"] = held
    if instance.family == "tree":
        label = next(iter(instance.min_precision), PARETO_CLASS)
        for name, assessment in (("train_precision", train), ("test_precision", test)):
            record[name] = next(c.precision for c in assessment.classes if c.label == label)
    else:  # of each class with a floor, in their order
        for name, assessment in (("train_precisions", train), ("test_precisions", test)):
            found = (c.precision for c in assessment.classes if c.label in instance.min_precision)
            record[name] = " / ".join("none" if at is None else f"{at:.3f}" for at in found)
    return record | {"feasible": train.floors_met}


def planned(study: Study) -> list[StudyTask]:
    """Return a task for each instance and method of the budget, whatever is selected just now."""
    instances, grids = paper_instances() + bundled_instances(), pareto_grids() + bundled_grids()
    known = [*instances, *(grid.unconstrained for grid in grids)]
    for pattern in study.budget.instances:
        if not any(_matches(each, pattern) for each in known):
            raise InputError(f"No instance is named like {pattern!r}; one is {known[0].name!r}.")
    tasks: list[StudyTask] = []
    for instance in instances:
        if _covers(study.budget, instance):
            tasks += _instance_tasks(study, instance)
    for grid in grids:
        if _covers(study.budget, grid.unconstrained):
            tasks += _pareto_tasks(study, grid)
    return tasks


def selected(study: Study) -> list[StudyTask]:
    """Return the planned tasks that `studies` and `only` pick."""

    def matches(name: str) -> bool:
        grid = "-".join(name.split("-")[:4])  # a Pareto point's name without its floor
        return fnmatchcase(name, study.only) or fnmatchcase(grid, study.only)

    tasks = [task for task in planned(study) if matches(task.instance.name)]
    if not tasks:
        raise InputError(f"No instance of the budget {study.budget.name} matches {study.only!r}.")
    return [task for task in tasks if task.part in study.studies]


def _covers(budget: StudyBudget, instance: Instance) -> bool:
    return any(_matches(instance, pattern) for pattern in budget.instances)


def _matches(instance: Instance, pattern: str) -> bool:
    """A wildcard stands only for the paper's instances."""
    name = instance.name
    return fnmatchcase(name, pattern) if instance.is_the_papers else name == pattern


def _instance_tasks(study: Study, instance: Instance) -> Iterator[StudyTask]:
    if instance.family == "score":
        start = StudyTask(study, instance, START)
        for method in (FULL_MIP, "PIP", "ISA-PIP", "IDSA-PIP"):
            yield StudyTask(study, instance, method, start)
    else:
        yield StudyTask(study, instance, FULL_MIP)
        yield StudyTask(study, instance, "IDSA-PIP")
    yield StudyTask(study, instance, DEFAULT)


def _pareto_tasks(study: Study, grid: ParetoGrid) -> Iterator[StudyTask]:
    free = grid.unconstrained
    price = StudyTask(study, free, SPLIT_PRICE)
    tuned = study.budget.tune_max_nonzero and free.max_nonzero is not None
    nonzero = StudyTask(study, free, MAX_NONZERO) if tuned else None
    needs = {"Default": nonzero, "PIP": nonzero, "BinOCT": None}
    yield from (StudyTask(study, free, f"U-{model}", need) for model, need in needs.items())
    yield StudyTask(study, free, "BendersOCT", price)
    yield StudyTask(study, free, "CART")
    for place in sorted(set(study.budget.pareto_floors)):
        point = grid.at(grid.floors[place - 1])
        yield from (StudyTask(study, point, f"C-{model}", need) for model, need in needs.items())
        yield StudyTask(study, point, "FlowOCT", price)
