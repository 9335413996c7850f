"""Summarizing an experiment's solves and requirements as text tables."""

from collections.abc import Iterable, Iterator, Sequence

from tabulate import tabulate

from hspipe.classifiers.results import FoldResult
from hspipe.display.period_text import period_lines
from hspipe.escaping import for_terminal
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.specification import Specification

CUT_SHORT = "time_limit ended the solve, so a rerun may differ."


def summary(rows: Sequence[FoldResult]) -> str:
    """Return a table of the solves, a table of their floors, and what else needs saying."""
    figures = (f"{of}\n{name}" for name in ("objective", "accuracy") for of in ("train", "test"))
    headers = ["", "floors", *figures, "seconds", "made by"]
    parts = [tabulate(map(_solve_cells, rows), headers, disable_numparse=True)]
    spec = next((row.solved.model.spec for row in rows if row.solved.model), None)
    if spec is not None and not spec.counts_margin:
        parts.insert(0, for_terminal(f"The objective is to {problem_of(spec)}."))
    if floors := [[row.name, *_floor_cells(*pair)] for row in rows for pair in row.floors()]:
        headers = ["", "class", "requirement", "train", "test (95% interval)"]
        parts.append(tabulate(floors, headers, disable_numparse=True))
    for row in rows:
        role, seen = ("test", row.test) if row.test else ("training", row.train)
        if seen is not None and seen.periods and row.solved.floor is None:
            parts.append("\n".join([f"{row.name}, {role} rows", *period_lines(seen.periods)]))
    if ranked := [cells for row in rows for cells in _ranking_cells(row)]:
        parts.append(tabulate(ranked, ["", "rows", "AUC", "Gini", "KS"], disable_numparse=True))
    return "\n\n".join([*parts, *grouped_notes((row.name, _notes(row)) for row in rows)])


def grouped_notes(by_solve: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Return a paragraph with each note once, after the solves that have it; or no paragraph."""
    said: dict[str, list[str]] = {}
    for solve, notes in by_solve:
        for note in notes:
            said.setdefault(note, []).append(solve)
    lines = [for_terminal(f"{', '.join(solves)}: {note}") for note, solves in said.items()]
    return ["\n".join(lines)] if lines else []


def problem_of(spec: Specification) -> str:
    return f"{'minimize' if spec.minimizes else 'maximize'} {spec.objective}"


def _solve_cells(row: FoldResult) -> list[str]:
    train, test = row.train, row.test
    if train is None:
        return [row.name, "NOT MET", *["-"] * 6]
    verdict = "NOT MET" if row.solved.shortfall else "met" if train.floors else "none"
    objective, accuracy = (None, None) if test is None else (test.objective, test.accuracy)
    shares = train.objective, objective, train.accuracy, accuracy
    seconds = f"{row.solved.seconds:.1f}" if row.solved.floor is None else "-"
    return [row.name, verdict, *map(_share, shares), seconds, row.solved.made_by or "-"]


def _ranking_cells(row: FoldResult) -> Iterator[list[str]]:
    """Give the test rows' figures, or those of the training rows if there are none."""
    for rows, seen in [*row.by_rows().items()][-1:]:
        if seen.ranking:
            yield [row.name, rows, *map(_share, seen.ranking.to_dict().values())]


def _notes(row: FoldResult) -> Iterator[str]:
    solved = row.solved
    if solved.shortfall:
        yield solved.shortfall
    if solved.model is not None and solved.model.promise is not None:
        yield solved.model.promise.statement()
    yield from () if solved.model is None else solved.model.notes
    if solved.stop_reason == "start_kept" and solved.origin:
        yield solved.origin
    yield from row.warnings
    if solved.stop_reason == "time_limit":
        yield CUT_SHORT


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _floor_cells(train: FloorCheck, test: FloorCheck | None) -> list[str]:
    tested = "-"
    if test is not None and test.value is not None:
        tested = f"{test.value:.3f} ({test.interval[0]:.2f}-{test.interval[1]:.2f})"
    bound = for_terminal(f"{train.rate_name} {'at most ' * train.cap}{train.floor:g}")
    label = for_terminal("" if train.label is None else train.label)
    return [label, bound, _share(train.value), tested]
