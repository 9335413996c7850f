"""Putting a report's sections in order, with its summary and its sources, and writing the page."""

import os
import re
from collections.abc import Iterator, Mapping
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from hspipe.classifiers.model_file import to_document
from hspipe.data.reading.cells import counted, quoted
from hspipe.display.report import model_sections, requirement_sections, score_sections
from hspipe.display.report.blocks import Block, Cell, Heading, Items, Table, Text
from hspipe.display.report.contents import Report
from hspipe.escaping import for_terminal
from hspipe.evaluation.summary import requirement_name
from hspipe.files import write_text
from hspipe.fitting.model import EDITED


def write_report(path: str | os.PathLike[str], report: Report) -> None:
    model = report.model
    sections = {
        "Summary": _summary(report),
        "The model": model_sections.rule(model),
        "Evidence for the bands": model_sections.evidence(model) if model.rule.table_sizes else (),
        "Requirements": requirement_sections.requirements(report),
        "The promise": model_sections.promise(model),
        "Results": requirement_sections.results(report),
        "By group": requirement_sections.groups(report),
        "By period": requirement_sections.periods(report),
        "The trade-off along the cut-off": score_sections.trade_off(report),
        "Calibration": score_sections.calibration(report),
        "Stability": score_sections.stability(report),
        "Data and code": _sources(report),
    }
    filled = {name: blocks for name, each in sections.items() if (blocks := list(each))}
    target = f" for {model.target!r}" if model.target else ""
    title = f"Validation report: {model.recipe.family.name}{target}"
    write_text(path, _template().render(title=title, sections=filled) + "\n")


def _summary(report: Report) -> Iterator[Block]:
    model, found = report.model, report.findings
    if model.shortfall:
        yield Text(EDITED if model.edited else model.shortfall, "bad")
    rows: list[list[Cell]] = []
    for role, seen in report.assessments.items():
        missed = dict.fromkeys(repr(each.requirement) for each in seen.floors if not each.met)
        result = Text("All requirements are met.", "good") if seen.floors else Text("")
        if missed:
            result = Text(f"Not met: {'; '.join(missed)}.", "bad")
        rows.append([counted(seen.rows, f"{role} row"), result])
    if report.role == "new":
        rows.append([counted(found.rows, "new row"), _on_new_rows(report)])
    rows.append(["Promise", _on_promise(report)])
    if report.role != "training" and found.stability:
        moved = Text(f"Moved: {quoted([each.name for each in found.moved], 10)}.", "bad")
        rows.append(["Stability", moved if found.moved else Text("Nothing has moved.", "good")])
    rows += [["Warning from the fit", note] for note in model.notes]
    yield Table((), rows, words=2)
    if report.role == "new":
        yield Items(found.notes)


def _on_new_rows(report: Report) -> Text:
    def named(verdict: str) -> str:
        own = (each for each in report.verdicts if each.verdict == verdict)
        return "; ".join(map(requirement_name, own))

    if broken := named("broken"):
        return Text(f"Shown to be broken: {broken}.", "bad")
    if undecided := named("too_few_rows"):
        return Text(f"Nothing is shown to be broken. Too few rows to say: {undecided}.")
    if report.verdicts:
        return Text("Every requirement that was checked holds.", "good")
    return Text("" if report.findings.labelled else "They have no labels.")


def _on_promise(report: Report) -> str:
    if (promise := report.model.promise) is None or report.model.edited:
        return "None."
    kind = "Approximate" if promise.is_approximate else "Exact"
    return f"{kind}, with confidence {promise.confidence:g}."


def _sources(report: Report) -> Iterator[Block]:
    document = to_document(report.model)
    fingerprint = {"Fingerprint of the rule": document["fingerprint"] or "none: it was edited"}
    yield _facts({**report.data, **fingerprint})
    yield Items(report.reading)
    yield Heading("The code that wrote this page")
    yield _facts(report.code)
    yield Heading("The arguments of the fit")
    yield _facts(dict(_arguments(report, document["parameters"])))


def _arguments(report: Report, stored: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    for name, value in report.model.recipe.parameters.items():
        if isinstance(settings := stored[name], dict) and name in ("method", "solver"):
            value = ", ".join(f"{key}={each!r}" for key, each in settings.items())
        if value is not None:
            yield name, str(value)


def _facts(facts: Mapping[str, str]) -> Table:
    return Table((), list(facts.items()), words=2)


@cache
def _template() -> Template:
    pages = Environment(
        loader=PackageLoader("hspipe.display.report", ""), autoescape=True, finalize=_spelt_out,
        trim_blocks=True, lstrip_blocks=True, undefined=StrictUndefined,
    )  # fmt: skip
    pages.filters["kind"] = lambda block: type(block).__name__
    pages.filters["anchor"] = lambda name: re.sub(r"\W+", "-", name.lower())
    return pages.get_template("page.html.jinja")


def _spelt_out(value: object) -> object:
    """Escaping leaves control characters, with which a name could reorder the figures after it."""
    return value if isinstance(value, Markup) else for_terminal(value)
