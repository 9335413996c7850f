"""The sections that count predictions: requirements, overall results, groups and periods."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hspipe.display.period_text import period_tables
from hspipe.display.report.blocks import Block, Cell, Grid, Heading, Table, Text, Tone, figure
from hspipe.display.report.contents import Report
from hspipe.evaluation.findings import Findings, RequirementResult
from hspipe.evaluation.summary import outcome_cells, requirement_name
from hspipe.rates.assessment import Assessment, ClassCounts, FloorCheck
from hspipe.rates.ranking import Ranking

_TONES: dict[str, Tone] = {"holds": "good", "broken": "bad", "too_few_rows": "muted"}


def requirements(report: Report) -> Iterator[Block]:
    if not report.model.spec.requirements:
        yield Text("This model has no requirements.", "muted")
        return
    tables: dict[str, list[list[Cell]]] = defaultdict(list)
    for role, seen in report.assessments.items():
        for check in seen.floors:
            tables[repr(check.requirement)].append([role.capitalize(), *_counted(check, role)])
    for each in report.verdicts:
        tables[each.requirement].append(["New", *_judged(each)])
    for name, rows in tables.items():
        headers = ["Rows", "Group", "Reached", "Interval", "Result"]
        used = [at for at in range(len(headers)) if any(row[at] for row in rows)]
        cells = [[row[at] for at in used] for row in rows]
        yield Table([headers[at] for at in used], cells, name, len(used))
    yield Text(" ".join(_on_intervals(report)), "muted")


def _counted(check: FloorCheck, role: str) -> list[Cell]:
    interval = " to ".join(map(figure, check.interval)) if role == "test" else ""
    result = Text("met", "good") if check.met else Text("not met", "bad")
    return [check.group or "", check.reached(), interval, result]


def _judged(result: RequirementResult) -> list[Cell]:
    reached, interval, verdict = outcome_cells(result)
    return [result.group or "", reached, interval, Text(verdict, _TONES[result.verdict])]


def _on_intervals(report: Report) -> Iterator[str]:
    if (role := report.model.role) in report.assessments:
        yield f"The {role} rows get no interval, because the model was chosen to pass on them."
    if "test" in report.assessments:
        yield "The test rows played no part in the fit. Their intervals have confidence 0.95."
    elif report.role == "training":
        yield "No rows were kept for a test."
    if report.verdicts:
        yield (
            f"The verdicts on the new rows have confidence {report.findings.confidence:g} together."
            " Their intervals are wider, so that they stay valid however often one looks."
        )
    if report.role == "new" and not report.findings.labelled:
        yield "The new rows have no labels, so only a selection rate can be checked on them."


def results(report: Report) -> Iterator[Block]:
    spec, found = report.model.spec, report.findings
    parts: dict[str, Assessment | Findings] = {**report.assessments}
    if report.role == "new" and found.labelled:
        parts["new"] = found
    aim = f"{'minimize' if spec.minimizes else 'maximize'} {spec.objective}"
    yield Text(f"The objective is to {aim}.")
    own = not spec.counts_margin  # else it is accuracy again
    rows = [
        [
            role.capitalize(), f"{seen.labelled if isinstance(seen, Findings) else seen.rows:,}",
            *[figure(seen.objective)] * own, figure(seen.accuracy), *_ranking(seen.ranking),
        ]
        for role, seen in parts.items()
    ]  # fmt: skip
    if rows:
        headers = ["Rows", "Labelled", *["Objective"] * own, "Accuracy", "AUC", "Gini", "KS"]
        yield Table(headers, rows)
    if len(spec.labels) > 2:
        yield Text("AUC, Gini and KS are means of each class against the rest.", "muted")
    tables = [_by_class(seen.classes, f"{role.capitalize()} rows") for role, seen in parts.items()]
    if report.role == "new":
        shares = [[str(k), f"{n:,}", f"{n / found.rows:.1%}"] for k, n in found.predictions]
        tables.append(Table(["Prediction", "Rows", "Share"], shares, "All new rows"))
    yield Grid(tables)


def _ranking(ranking: Ranking | None) -> list[str]:
    return list(map(figure, (ranking.auc, ranking.gini, ranking.ks) if ranking else [None] * 3))


def _by_class(classes: Sequence[ClassCounts], caption: str) -> Table:
    rows = [[str(c.label), f"{c.support:,}", f"{c.claims:,}", *_rates(c)] for c in classes]
    return Table(["Class", "Rows", "Predicted", "Precision", "Recall"], rows, caption)


def _rates(counts: ClassCounts | None) -> list[str]:
    if counts is None:
        return [figure(None)] * 2
    return [figure(counts.precision), figure(counts.recall if counts.support else None)]


def groups(report: Report) -> Iterator[Block]:
    if not report.findings.groups:
        yield Text(
            "No groups were named, with --by for evaluate or with by=COLUMN in a requirement.",
            "muted",
        )
        return
    yield Text(
        f"These figures are from the {report.rows}. A group's selection rate is the share of its"
        " rows that are given the class."
    )
    for each in report.findings.groups:
        for label in report.named_classes:
            rows = [_group_row(group, label) for group in each.groups]
            headers = [each.by, "Rows", "Selection rate", "Precision", "Recall", "Accuracy", "AUC"]
            yield Table(headers, rows, f"Class {label!r} by {each.by}")


def _group_row(group: Findings, label: object) -> list[str]:
    counts = next((each for each in group.classes if each.label == label), None)
    selected = dict(group.predictions).get(label, 0) / group.rows if group.rows else None
    overall = map(figure, (group.accuracy, group.auc))
    return [group.name, f"{group.rows:,}", figure(selected), *_rates(counts), *overall]


def periods(report: Report) -> Iterator[Block]:
    if (found := report.findings).periods:
        rows = list(map(_period_row, found.periods))
        headers = ["Period", "Moved since training", "Rows", "Labelled", "Accuracy", "AUC"]
        yield Table([*headers, "PSI of the score"], rows, report.rows.capitalize(), words=2)
    if report.role == "new":
        yield from _verdicts_by_period(found.periods)
    for role, seen in report.assessments.items():
        if tables := period_tables(seen.periods):
            yield Heading(f"Requirements on the {role} rows")
            headers = ["Period", "Rows", "Reached", ""]
            yield Grid([Table(headers, cells, name, 4) for name, cells in tables.items()])


def _period_row(period: Findings) -> list[Cell]:
    scores = [each.psi for each in period.stability if each.kind == "score"]
    moved = Text(", ".join(each.name for each in period.moved), "bad")
    figures = map(figure, (period.accuracy, period.auc, max(scores, default=None)))
    return [period.name, moved, f"{period.rows:,}", f"{period.labelled:,}", *figures]


def _verdicts_by_period(periods: Sequence[Findings]) -> Iterator[Block]:
    tables: dict[str, list[list[Cell]]] = {}
    for period in periods:
        for each in period.requirements:
            tables.setdefault(requirement_name(each), []).append([period.name, *_judged(each)[1:]])
    if tables:
        yield Heading("Requirements on the new rows")
        headers = ["Period", "Reached", "Interval", "Result"]
        yield Grid([Table(headers, rows, name, 4) for name, rows in tables.items()])
