"""The study's results, arranged in the rows and columns of the paper's own tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from hspipe.study.report import tables
from hspipe.study.report.results import FULL_MIP, OURS, PUBLISHED
from hspipe.study.report.typesetting import Cell, Entry, Layout, Row

NOTE = (
    "A figure in brackets is the published one for the same instances. The best of each block is"
    " in bold, among ours and among the published ones. A dash stands for no result."
)
_DATASETS = {
    "score": ("vehi", "wine", "segm", "fish", "wave", "robo"),
    "tree": ("wine", "nwth", "htds", "dmtl", "blsc", "ctmc", "ceva", "fish"),
    "pareto": ("blsc", "ctmc"),
}
_CONSTRAINED = ("C-Default", "C-PIP", "FlowOCT", "C-BinOCT")
_ACCURACIES = {"train_accuracy": "Train accuracy", "test_accuracy": "Test accuracy"}
_BY_INSTANCE = {"objective": "Objective", "seconds": "Seconds", **_ACCURACIES}
_BY_INSTANCE |= {"train_precision": "Train precision", "test_precision": "Test precision"}


def paper_tables(results: pd.DataFrame) -> list[Layout]:
    """Return the tables for which there are results, in the paper's order."""
    layouts = [_better_test_accuracy(results), _objective_ratios(results)]
    layouts += [_pareto(name, rows) for name, rows in _by_dataset(results, "pareto")]
    for study in ("score", "tree"):
        layouts += [_instances(study, name, rows) for name, rows in _by_dataset(results, study)]
    return [layout for layout in layouts if layout.rows]


def _better_test_accuracy(results: pd.DataFrame) -> Layout:
    shares = tables.better_test_accuracy(results)
    names = [name for name, _ in _by_dataset(results, "score")]
    rows = [
        Row([str(method)], [_cell(own[own["dataset"] == name], "share", True) for name in names])
        for method, own in shares.groupby("method", observed=True)
    ]
    caption = f"Scores: the share of instances with a better test accuracy than {FULL_MIP}"
    return Layout(caption, ["Method"], [("", name) for name in names], rows)


def _objective_ratios(results: pd.DataFrame) -> Layout:
    ratios = tables.objective_ratios(results)
    columns = [(f"Objective over {FULL_MIP}'s", name) for name in tables.RATIO_BINS]
    columns += [("", name) for name in tables.UNMET]
    rows = [
        Row([str(method), str(depth)], [_cell(own, name, True) for _, name in columns], method)
        for (method, depth), own in ratios.groupby(["method", "depth"], observed=True)
    ]
    caption = f"Trees: the share of instances by objective ratio to {FULL_MIP}"
    return Layout(caption, ["Method", "Depth"], columns, rows)


def _pareto(dataset: str, results: pd.DataFrame) -> Layout:
    means = tables.pareto_summary(results).rename(columns=lambda name: name.removeprefix("mean_"))
    means["block"] = means["method"].isin(_CONSTRAINED)
    means = _with_best(means, ["block", "depth"], list(_ACCURACIES))
    depths, figures = sorted(set(means["depth"])), {**_ACCURACIES, "seconds": "Seconds"}
    rows = [
        Row(
            [str(method)],
            [_cell(own[own["depth"] == depth], name) for depth in depths for name in figures],
            method in _CONSTRAINED,
        )
        for method, own in means.groupby("method", observed=True)
    ]
    columns = [(f"Depth {depth}", heading) for depth in depths for heading in figures.values()]
    return Layout(
        f"Tree models on {dataset}: means over folds and floors", ["Method"], columns, rows
    )


def _instances(study: str, dataset: str, results: pd.DataFrame) -> Layout:
    labels = [*["depth"] * (study == "tree"), "floors", "fold", "method"]
    results = _with_best(results, ["instance"], ["objective", *_ACCURACIES], results["feasible"])
    results["objective"] = results["objective"].astype(object).where(results["feasible"], "infeas.")
    if study == "score":  # it may have several floors
        results = results.assign(
            train_precision=results["train_precisions"], test_precision=results["test_precisions"]
        )
    rows = [
        Row([str(own.iloc[0][n]) for n in labels], [_cell(own, n) for n in _BY_INSTANCE], instance)
        for (instance, _), own in results.groupby(["instance", "method"], observed=True)
    ]
    columns = [("", heading) for heading in _BY_INSTANCE.values()]
    caption = f"{study.capitalize()}s on {dataset}, by instance"
    return Layout(caption, [label.capitalize() for label in labels], columns, rows)


def _by_dataset(results: pd.DataFrame, study: str) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = results[results["study"] == study]
    for name in dict.fromkeys([*_DATASETS[study], *rows["dataset"]]):
        if len(own := rows[rows["dataset"] == name]):
            yield name, own


def _with_best(
    rows: pd.DataFrame, block: Sequence[str], names: Sequence[str], among: Any = True
) -> pd.DataFrame:
    """Mark the highest figures as they are printed, in each block and source."""
    marks = {}
    for name in names:
        printed = rows[name].round(3).where(pd.Series(among, rows.index))
        highest = printed.groupby([rows[each] for each in (*block, "source")]).transform("max")
        marks[f"best {name}"] = printed == highest
    return rows.assign(**marks)


def _cell(rows: pd.DataFrame, name: str, is_share: bool = False) -> Cell:
    """`rows` has at most one row from each source."""
    best = rows.get(f"best {name}", [False] * len(rows))
    entries: Mapping[str, Entry] = {
        source: Entry(_text(name, value, is_share), bool(is_best))
        for source, value, is_best in zip(rows["source"], rows[name], best, strict=True)
        if not pd.isna(value)
    }
    return Cell(entries.get(OURS), entries.get(PUBLISHED))


def _text(name: str, value: float | str, is_share: bool) -> str:
    if isinstance(value, str):
        return value
    if name == "seconds":
        return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 1 else f"{value:.3f}"
    # A half is rounded up, as 6.25% is in the paper.
    return f"{value + 1e-9:.1%}" if is_share else f"{value:.3f}"
