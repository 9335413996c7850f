"""An evaluation as text."""

import math
from collections.abc import Iterator, Sequence

from tabulate import tabulate

from hspipe.data.reading.cells import counted
from hspipe.escaping import for_terminal
from hspipe.evaluation.findings import AllFindings, Findings, RequirementResult, Stability

VERDICTS = {"holds": "holds", "broken": "broken", "too_few_rows": "too few rows to say"}
_MOST_COLUMNS = 15  # that have not moved


def summary_lines(found: AllFindings) -> list[str]:
    sections = [
        [_opening(found)],
        _requirements(found),
        [*_performance(found)],
        [*_stability(found)],
        [*_periods(found)],
        *(_parts(f"By {each.by}", each.groups, found) for each in found.groups),
        [f"Note: {each}" for each in found.notes],
        [conclusion(found)],
    ]
    lines = [line for section in sections if section for line in ("", *section)]
    return list(map(for_terminal, lines[1:]))


def conclusion(found: AllFindings) -> str:
    broken = [requirement_name(each) for each in found.requirements if each.verdict == "broken"]
    undecided = sum(each.verdict == "too_few_rows" for each in found.requirements)
    if broken:
        return f"Broken: {'; '.join(broken)}."
    if undecided:
        return f"No requirement is shown to be broken. Too few rows to say for {undecided}."
    return "Every requirement that was checked holds." if found.requirements else "No verdict."


def _opening(found: AllFindings) -> str:
    text = counted(found.rows, "row")
    if found.subjects is not None:
        text += f" of {counted(found.subjects, 'subject')}"
        text += f" in {found.subject_column!r}" * (found.subject_column is not None)
    labels = {found.rows: "all", 0: "none"}.get(found.labelled, f"{found.labelled:,}")
    return f"Evaluated {text}, {labels} with labels."


def _requirements(found: AllFindings) -> list[str]:
    if not found.requirements:
        return []
    rows = [
        [requirement_name(each), _figure(each.training), *outcome_cells(each)]
        for each in found.requirements
    ]
    table = _table(["", "training", "here", "interval", "verdict"], rows)
    return [f"Requirements, with confidence {found.confidence:g} however often you look:", *table]


def requirement_name(result: RequirementResult) -> str:
    return result.requirement + f" in {result.group!r}" * (result.group is not None)


def outcome_cells(result: RequirementResult) -> list[str]:
    verdict, (low, high) = VERDICTS[result.verdict], result.interval
    if result.broken_in is not None:
        verdict += f": {_figure(result.value_there)} in {result.broken_in}"
    interval = f"{math.floor(low * 1000) / 1000:.3f} to {math.ceil(high * 1000) / 1000:.3f}"
    return [result.check.reached(), interval, verdict]


def _performance(found: AllFindings) -> Iterator[str]:
    if found.accuracy is None:
        return
    aim = f", {found.objective_name} {_figure(found.objective)}"
    aim *= found.objective_name != "accuracy()"
    yield f"Accuracy {found.accuracy:.3f}{aim}" + f", {found.ranking}" * bool(found.ranking) + "."
    rows = [
        [
            str(c.label),
            f"{c.support:,}",
            _figure(c.precision),
            _figure(c.recall if c.support else None),
        ]
        for c in found.classes
    ]
    header = ["class", "rows", "precision", "recall"]
    if found.calibration:
        header += ["share", "mean probability", "calibration error", "Brier score"]
        for row, own in zip(rows, found.calibration, strict=True):
            row += map(_figure, (own.observed, own.predicted, own.error, own.brier))
    yield from _table(header, rows)


def _stability(found: AllFindings) -> Iterator[str]:
    columns = sorted((s for s in found.stability if s.kind == "column"), key=lambda s: -s.psi)
    shown = [each for each in found.stability if each.kind != "column"]
    shown += [each for at, each in enumerate(columns) if each.moved or at < _MOST_COLUMNS]
    if not shown:
        return
    yield "Population stability index (PSI) against the training rows:"
    yield from _table([], [[each.name, f"{each.psi:.3f}", _movement(each)] for each in shown])
    if left := len(found.stability) - len(shown):
        yield f"  and {counted(left, 'more column')} with a lower index"


def _movement(each: Stability) -> str:
    most = each.moved_most
    shares = f"is {most.share:.1%} of the rows, and was {most.training:.1%}"
    return f"moved: {most.name!r} {shares}" if each.moved else ""


def _periods(found: AllFindings) -> Iterator[str]:
    if not found.periods:
        return
    yield from _parts(f"By period of {found.time_column or 'time'}", found.periods, found)
    worst: dict[str, dict[str, RequirementResult]] = {}
    for period in found.periods:
        for each in period.requirements:
            own = worst.setdefault(each.requirement, {})
            own[period.name] = min(own.get(period.name, each), each, key=_goodness)
    for requirement, results in worst.items():
        rows = [
            [name + f", worst in {each.group!r}" * (each.group is not None), *outcome_cells(each)]
            for name, each in results.items()
        ]
        yield from ("", f"By period, {requirement}:", *_table([], rows))


def _goodness(result: RequirementResult) -> tuple[bool, bool, float]:
    return result.verdict != "broken", result.value is None, result.check.slack


def _parts(title: str, parts: Sequence[Findings], found: AllFindings) -> list[str]:
    rows = [_part_cells(each, found) for each in parts]
    header = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    table = _table(header, [[row[name] for name in header] for row in rows])
    return [f"{title}:", *table] if rows else []


def _part_cells(part: Findings, found: AllFindings) -> dict[str, str]:
    counts = next((each for each in part.classes if each.label == found.focus), None)
    errors = [each.error for each in part.calibration]
    scores = [each.psi for each in part.stability if each.kind == "score"]
    moved = [each.name for each in part.moved]
    return {
        "": part.name,
        "rows": f"{part.rows:,}",
        f"given {found.focus}": _figure(dict(part.predictions)[found.focus] / part.rows),
        "precision": _figure(counts.precision if counts else None),
        "recall": _figure(counts.recall if counts and counts.support else None),
        "AUC": _figure(part.auc),
        "calibration error": _figure(sum(errors) / len(errors) if errors else None),
        "score PSI": _figure(max(scores, default=None)),
        "moved": ", ".join(moved[:4]) + f" and {len(moved) - 4} more" * (len(moved) > 4),
    }


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [list(map(for_terminal, row)) for row in (header, *rows) if row]
    table = tabulate(cells, tablefmt="plain", disable_numparse=True)
    return [f"  {line}" for line in table.split("\n")]
