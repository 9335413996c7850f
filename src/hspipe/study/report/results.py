"""A study's results as one table, with a row for each source, instance and method."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hspipe.errors import InputError

OURS, PUBLISHED = "ours", "published"
FULL_MIP, DEFAULT = "Full MIP", "Default"
ROUNDING = 0.0005  # published figures have three decimals
METHODS = (
    FULL_MIP, "PIP", "ISA-PIP", "IDSA-PIP", DEFAULT,
    "C-Default", "C-PIP", "FlowOCT", "C-BinOCT", "U-Default", "U-PIP", "BendersOCT", "U-BinOCT",
    "CART",
)  # fmt: skip

_INSTANCE = ["study", "instance", "dataset", "depth", "fold", "floors"]
_FIGURES = [
    "objective", "train_accuracy", "test_accuracy", "train_precision", "test_precision",
    "floors_held_on_test", "seconds", "seconds_to_best",
]  # fmt: skip
_OTHERS = ["stop", "tuned", "train_precisions", "test_precisions"]
_COLUMNS = [*_INSTANCE, "method", "source", "feasible", *_FIGURES, *_OTHERS]


def result_table(rows: Iterable[Mapping[str, Any]], published: pd.DataFrame | None) -> pd.DataFrame:
    """Join our finished solves with the published results of the same instances and methods."""
    table = pd.DataFrame(list(rows)).assign(source=OURS).reindex(columns=_COLUMNS)
    if published is not None and not table.empty:
        theirs = table[[*_INSTANCE, "method"]].merge(published, on=["instance", "method"])
        table = pd.concat([table, theirs.assign(source=PUBLISHED)], ignore_index=True)
    table = table.astype({"feasible": bool, "depth": "Int64", **dict.fromkeys(_FIGURES, float)})
    table["objective"] = table["objective"].where(table["feasible"])
    table["method"] = pd.Categorical(table["method"], METHODS)
    return table.sort_values(["instance", "method", "source"], ignore_index=True)


def read_published(folder: Path) -> pd.DataFrame:
    """Read published.csv and pareto.csv, whichever of them the folder holds."""
    readers = {"published.csv": _instances, "pareto.csv": _pareto}
    tables = []
    for name, read in readers.items():
        if (path := folder / name).is_file():
            try:
                tables.append(read(pd.read_csv(path, encoding="utf-8-sig")))
            except KeyError as error:
                raise InputError(f"{path} lacks a column: {error.args[0]}.") from None
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"Cannot read {path}: {' '.join(str(error).split())}") from None
    if not tables:
        raise InputError(f"{folder} holds neither published.csv nor pareto.csv.")
    table = pd.concat(tables, ignore_index=True)
    if (twice := table.duplicated(["instance", "method"])).any():
        instance, method = table.loc[twice, ["instance", "method"]].iloc[0]
        raise InputError(f"{folder} gives two results of {method} on {instance}.")
    return table


def _instances(table: pd.DataFrame) -> pd.DataFrame:
    names = ["feasible", "objective", "seconds", "train_accuracy", "test_accuracy"]
    figures = table[names].astype(float)
    # For Full MIP, the paper gives the time of the best solution and not that of the whole run.
    figures["seconds_to_best"] = figures["seconds"].where(table["method"] == FULL_MIP)
    return table[["instance", "method"]].join(figures)


def _pareto(table: pd.DataFrame) -> pd.DataFrame:
    names = ["seconds", "train_accuracy", "test_accuracy", "train_precision", "test_precision"]
    figures, floor = table[names].astype(float), table["min_precision"].astype(float)
    places = zip(table["dataset"], table["depth"], table["fold"], floor, strict=True)
    return figures.assign(
        instance=[
            f"pareto-{dataset}-d{depth}-f{fold}" + ("" if pd.isna(at) else f"-p{round(100 * at)}")
            for dataset, depth, fold, at in places
        ],
        method=table["method"],
        feasible=(floor.isna() | (figures["train_precision"] >= floor - ROUNDING)).astype(float),
    )
