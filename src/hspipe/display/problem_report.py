"""An experiment's solves of a problem: as text tables, and as the data of plots."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from hspipe.display.plot_data import write_convergence, write_csv, write_plot_data
from hspipe.display.solve_report import CUT_SHORT, grouped_notes
from hspipe.escaping import for_terminal
from hspipe.modelling.estimates import Estimate
from hspipe.modelling.fold_results import ProblemFoldResult

_MOST_ROWS = 20  # of one solve in the text; estimates.csv has them all
_COLUMNS = (
    "solve name kind floor train train_met test test_met test_low test_high bound requirement"
)


def problem_summary(rows: Sequence[ProblemFoldResult]) -> str:
    """Return a table of the solves, a table of their figures, and what else needs saying."""
    headers = ["", "status", "start\nobjective", "seconds", "made by"]
    parts = [
        for_terminal(f"The problem is to {rows[0].goal}."),
        tabulate(map(_solve_cells, rows), headers, disable_numparse=True),
    ]
    if figures := [[row.name, *cells] for row in rows for cells in _figure_cells(row.estimates)]:
        headers = ["", "", "train", "test (95% interval)"]
        if all(each.test is None for row in rows for each in row.estimates):
            figures, headers = [cells[:-1] for cells in figures], ["", "", "value"]
        parts.append(tabulate(figures, headers, disable_numparse=True))
    return "\n\n".join([*parts, *grouped_notes((row.name, _notes(row)) for row in rows)])


def write_problem_plot_data(folder: Path, rows: Sequence[ProblemFoldResult]) -> None:
    """Write the files that DVC plots for a classifier too, and all the figures."""
    write_plot_data(folder, [])  # DVC expects each of its files
    histories = {row.name: row.solved.result.history for row in rows if row.solved.result}
    write_convergence(
        folder,
        ((r.name, map(vars, histories.get(r.name, ())), r.solved.made_by) for r in rows),
    )
    records = [
        [
            *(row.name, each.name, each.kind, each.bound),
            *(each.train, each.train_met, each.test, each.test_met),
            *(each.interval or (None, None)),
            *(None if each.bound is None else "cap" if each.is_cap else "floor", each.label),
        ]
        for row in rows
        for each in row.estimates
    ]
    table = pd.DataFrame(records, columns=_COLUMNS.split())
    write_csv(folder / "estimates.csv", table)
    write_csv(folder / "floors.csv", table[table["kind"] == "chance"])  # they share one axis
    (picture := folder / "estimates.png").unlink(missing_ok=True)
    if records:
        from hspipe.display.estimates_plot import draw_estimates  # Matplotlib is slow to import

        draw_estimates(picture, rows)


def _solve_cells(row: ProblemFoldResult) -> list[str]:
    if (result := row.solved.result) is None:
        return [row.name, "refused", "-", "-", "-"]
    figures = _number(result.start_objective), f"{result.seconds:.1f}"
    return [row.name, result.status, *figures, result.made_by or "-"]


def _figure_cells(estimates: Sequence[Estimate]) -> Iterator[list[str]]:
    for each in estimates[:_MOST_ROWS]:
        tested = _number(each.test)
        if each.interval is not None:
            tested += f" ({_number(each.interval[0])} to {_number(each.interval[1])})"
        yield [each.label, _number(each.train), tested]
    if len(estimates) > _MOST_ROWS:
        yield [f"and {len(estimates) - _MOST_ROWS:,} more", "", ""]


def _notes(row: ProblemFoldResult) -> Iterator[str]:
    result = row.solved.result
    if row.solved.shortfall:
        yield row.solved.shortfall
    if result is None:
        return
    yield from result.notes
    yield from row.warnings[:_MOST_ROWS]
    if result.promise is not None:
        yield result.promise.statement()
    elif any(e.kind == "chance" and e.train_met and e.test_met is False for e in row.estimates):
        yield "With problem.confidence=0.9, the chances are promised for new scenarios."
    if result.stop_reason == "time_limit":
        yield CUT_SHORT


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.5g}"
