"""What a study has to compute, and where each result is filed."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from hspipe.errors import InputError
from hspipe.stages import store
from hspipe.study.instances import Instance, ParetoGrid, paper_instances, pareto_grids
from hspipe.study.report.results import DEFAULT, FULL_MIP
from hspipe.study.settings import Budget, Study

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
START, SPLIT_PRICE, MAX_NONZERO = PREPARATIONS = ("start", "split_price", "max_nonzero")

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
class Task:
    study: Study
    instance: Instance
    method: str
    needs: Task | None = None

    @property
    def name(self) -> str:
        return f"{self.instance.name} {self.method}"

    @property
    def part(self) -> str:
        """Which of the three studies the task belongs to."""
        return self.instance.name.partition("-")[0]

    @property
    def path(self) -> Path:
        """Where the finished result is. Settings decide it and code does not: a study is long."""
        limits = {name: getattr(self.study.budget, name) for name in _DEPENDS_ON[self.method]}
        inputs = [self.study.seed, limits, self.needs and self.needs.path.name]
        key = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:10]
        name = f"{self.method.lower().replace(' ', '-')}-{key}.json"
        return Path(self.study.output, self.part, self.instance.name, name)

    def beside(self, kind: str) -> Path:
        return self.path.with_suffix(f".{kind}.json")

    def result(self) -> dict[str, Any] | None:
        """Return the finished result. A damaged file counts as none."""
        return (store.read_json(self.path, damaged={}) or None) if self.path.exists() else None

    def error(self) -> str | None:
        failed = self.beside("failed")
        return store.read_json(failed, damaged={}).get("error") if failed.exists() else None


def planned(study: Study) -> list[Task]:
    """Return a task for each instance and method of the budget, whatever is selected just now."""
    instances, grids = paper_instances(), pareto_grids()
    names = [each.name for each in (*instances, *(grid.unconstrained for grid in grids))]
    for pattern in study.budget.instances:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise InputError(f"No instance is named like {pattern!r}; one is {names[0]!r}.")
    tasks: list[Task] = []
    for instance in instances:
        if _covers(study.budget, instance):
            tasks += _instance_tasks(study, instance)
    for grid in grids:
        if _covers(study.budget, grid.unconstrained):
            tasks += _pareto_tasks(study, grid)
    return tasks


def selected(study: Study) -> list[Task]:
    """Return the planned tasks that `studies` and `only` pick."""

    def matches(name: str) -> bool:
        grid = "-".join(name.split("-")[:4])  # a Pareto point's name without its floor
        return fnmatchcase(name, study.only) or fnmatchcase(grid, study.only)

    tasks = [task for task in planned(study) if matches(task.instance.name)]
    if not tasks:
        raise InputError(f"No instance of the budget {study.budget.name} matches {study.only!r}.")
    return [task for task in tasks if task.part in study.studies]


def _covers(budget: Budget, instance: Instance) -> bool:
    return any(fnmatchcase(instance.name, pattern) for pattern in budget.instances)


def _instance_tasks(study: Study, instance: Instance) -> Iterator[Task]:
    if instance.family == "score":
        start = Task(study, instance, START)
        for method in (FULL_MIP, "PIP", "ISA-PIP", "IDSA-PIP"):
            yield Task(study, instance, method, start)
    else:
        yield Task(study, instance, FULL_MIP)
        yield Task(study, instance, "IDSA-PIP")
    yield Task(study, instance, DEFAULT)


def _pareto_tasks(study: Study, grid: ParetoGrid) -> Iterator[Task]:
    free = grid.unconstrained
    price = Task(study, free, SPLIT_PRICE)
    tuned = study.budget.tune_max_nonzero and free.max_nonzero is not None
    nonzero = Task(study, free, MAX_NONZERO) if tuned else None
    needs = {"Default": nonzero, "PIP": nonzero, "BinOCT": None}
    yield from (Task(study, free, f"U-{model}", need) for model, need in needs.items())
    yield Task(study, free, "BendersOCT", price)
    yield Task(study, free, "CART")
    for place in sorted(set(study.budget.pareto_floors)):
        point = grid.at(grid.floors[place - 1])
        yield from (Task(study, point, f"C-{model}", need) for model, need in needs.items())
        yield Task(study, point, "FlowOCT", price)
