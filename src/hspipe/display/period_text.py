"""Each requirement by period, as text."""

from collections.abc import Sequence

from tabulate import tabulate

from hspipe.escaping import for_terminal
from hspipe.rates.assessment import FloorCheck, Period


def period_lines(periods: Sequence[Period]) -> list[str]:
    lines = []
    for requirement, cells in period_tables(periods).items():
        rows = [list(map(for_terminal, row)) for row in cells]
        table = tabulate(rows, tablefmt="plain", disable_numparse=True, colalign=("left", "right"))
        lines += [f"By period, {requirement}:", *(f"  {line}" for line in table.split("\n"))]
    return lines


def period_tables(periods: Sequence[Period]) -> dict[str, list[list[str]]]:
    """Return a table for each requirement. One by group gives each period's worst group."""
    worst: dict[str, dict[Period, FloorCheck]] = {}
    for period in periods:
        for check in period.floors:
            own = worst.setdefault(repr(check.requirement), {})
            own[period] = min(own.get(period, check), check, key=_badness)
    return {name: [_cells(*each) for each in checks.items()] for name, checks in worst.items()}


def _badness(check: FloorCheck) -> tuple[bool, float]:
    return check.value is None, check.slack


def _cells(period: Period, check: FloorCheck) -> list[str]:
    opening = [period.name, f"{period.rows:,} rows"]
    if check.value is None:
        return [*opening, "none that it counts", ""]
    if check.spread is not None and sum(share.total > 0 for share in check.spread) == 1:
        return [*opening, "one group only", ""]
    where = "" if check.group is None else f" in {check.group!r}"
    return [*opening, check.reached() + where, "" if check.met else "missed"]
