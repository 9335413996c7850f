"""The paper's 192 instances and its Pareto grids, and a few that need no download."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import pandas as pd

from hspipe.config.settings import Config, DataConfig, FoldsConfig
from hspipe.data.paper_tables import TABLES
from hspipe.stages.ingest import ingest
from hspipe.stages.standardize import Prepared, prepare_folds

FOLDS = (1, 2, 3, 4)
DEPTHS = (2, 3, 4)

# table: (a class, its low and high floor, floors in all four sets, floors added in sets 3 and 4)
_SCORE: dict[str, tuple[int, tuple[float, float], dict[int, float], dict[int, float]]] = {
    "fish": (0, (0.55, 0.60), {3: 0.40}, {1: 0.99}),
    "robo": (2, (0.81, 0.86), {}, {1: 0.90}),
    "segm": (2, (0.80, 0.85), {}, {4: 0.75}),
    "vehi": (0, (0.62, 0.67), {3: 0.80}, {1: 0.80}),
    "wave": (0, (0.89, 0.91), {}, {1: 0.80}),
    "wine": (1, (0.85, 0.90), {}, {2: 0.65}),
}
# table: (its largest class, that class's floor by depth)
_TREE = {
    "blsc": (0, (0.75, 0.82, 0.87)),
    "ceva": (0, (0.82, 0.97, 0.96)),
    "ctmc": (0, (0.63, 0.81, 0.69)),
    "dmtl": (0, (1.00, 1.00, 1.00)),
    "fish": (7, (0.22, 0.28, 0.36)),
    "htds": (0, (0.77, 0.83, 0.83)),
    "nwth": (0, (0.97, 0.99, 1.00)),
    "wine": (1, (0.98, 0.99, 0.99)),
}
# The limits on nonzero weights that the authors' tuning chose, by depth and then by fold.
_TREE_NONZERO = {
    "ceva": ((9, 9, 5, 5), (9, 6, 8, 9), (9, 11, 10, 8)),
    "ctmc": ((8, 7, 8, 4), (7, 8, 4, 4), (5, 7, 4, 9)),
    "dmtl": ((19, 15, 19, 18), (16, 20, 20, 18), (18, 14, 17, 19)),
    "htds": ((9, 8, 10, 12), (10, 12, 7, 11), (10, 7, 11, 7)),
    "wine": ((8, 9, 8, 4), (7, 10, 7, 7), (10, 7, 10, 8)),
}
_PARETO_NONZERO = {"ctmc": ((5, 4, 6, 5), (3, 7, 3, 6), (9, 7, 9, 3))}
# table: (the lowest of ten floors by depth, the step between floors), in hundredths
_PARETO = {"blsc": ((88, 88, 88), 1), "ctmc": ((54, 64, 64), 2)}
PARETO_CLASS = 0


@dataclass(frozen=True)
class Instance:
    """One fold of one table, with its floors and, for a tree, its shape."""

    name: str
    dataset: str
    fold: int  # from 1
    min_precision: Mapping[int, float]
    depth: int | None = None
    max_nonzero: int | None = None

    @property
    def family(self) -> str:
        return "score" if self.depth is None else "tree"

    @property
    def is_the_papers(self) -> bool:
        return self.dataset in TABLES

    @property
    def config(self) -> Config:
        """The settings that choose its rows."""
        scheme = "stratified" if self.depth is None else "holdout"
        folds = FoldsConfig(scheme=scheme, only=self.fold)
        return Config(data=DataConfig(name=self.dataset), folds=folds)

    def prepare(self) -> Prepared:
        table = ingest(self.config.data)
        if not self.is_the_papers:  # floors name classes by code, here from the largest down
            largest_first = pd.Series(table.labels).value_counts().index
            table = replace(table, labels=largest_first.get_indexer(pd.Index(table.labels)))
        return prepare_folds(table, self.config)[0]


@dataclass(frozen=True)
class ParetoGrid:
    """A tree instance with no floor, and the floors to put on `PARETO_CLASS` one at a time."""

    unconstrained: Instance
    floors: tuple[float, ...]

    def at(self, floor: float) -> Instance:
        name = f"{self.unconstrained.name}-p{round(100 * floor)}"
        return replace(self.unconstrained, name=name, min_precision={PARETO_CLASS: floor})


def paper_instances() -> list[Instance]:
    instances = []
    for table, (label, levels, always, added) in _SCORE.items():
        sets = [{label: floor, **always, **more} for more in ({}, added) for floor in levels]
        for (number, floors), fold in product(enumerate(sets, start=1), FOLDS):
            name = f"score-{table}-p{number}-f{fold}"
            instances.append(Instance(name, f"score/{table}", fold, floors))
    for table, (label, by_depth) in _TREE.items():
        for (depth, floor), fold in product(zip(DEPTHS, by_depth, strict=True), FOLDS):
            instances.append(_tree("tree", table, depth, fold, {label: floor}))
    return instances


def pareto_grids() -> list[ParetoGrid]:
    return [
        ParetoGrid(
            _tree("pareto", table, depth, fold, {}),
            tuple((lowest + step * index) / 100 for index in range(10)),
        )
        for table, (lowest_floors, step) in _PARETO.items()
        for depth, lowest in zip(DEPTHS, lowest_floors, strict=True)
        for fold in FOLDS
    ]


def bundled_instances() -> list[Instance]:
    """Instances on tables that come with hspipe."""
    return [
        Instance("score-balance_scale-p1-f1", "balance_scale", 1, {0: 0.9}),
        Instance("tree-breast_cancer-d2-f1", "breast_cancer", 1, {0: 0.97}, 2, 5),
        Instance("tree-balance_scale-d3-f1", "balance_scale", 1, {0: 0.82}, 3),
    ]


def bundled_grids() -> list[ParetoGrid]:
    free = Instance("pareto-balance_scale-d2-f1", "balance_scale", 1, {}, 2)
    return [ParetoGrid(free, tuple(floor / 100 for floor in range(88, 98)))]


def _tree(study: str, table: str, depth: int, fold: int, floors: Mapping[int, float]) -> Instance:
    nonzero = _PARETO_NONZERO if study == "pareto" else _TREE_NONZERO
    limit = nonzero[table][DEPTHS.index(depth)][fold - 1] if table in nonzero else None
    name = f"{study}-{table}-d{depth}-f{fold}"
    return Instance(name, f"tree/{table}", fold, floors, depth, limit)
