"""A study's report: one self-contained HTML page, its tables as files, and its main figure."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from hspipe.escaping import for_csv
from hspipe.files import replacing
from hspipe.study.report import figures, tables
from hspipe.study.report.paper_layout import NOTE, paper_tables
from hspipe.study.report.typesetting import as_latex, as_markdown

_TABLES = (
    "unfinished", "summary", "share_feasible", "share_best", "objective_ratios", "time_ratios",
    "pareto_summary", "results",
)  # fmt: skip


def write_report(
    folder: Path, title: str, results: pd.DataFrame, unfinished: pd.DataFrame,
    settings: Mapping[str, object], budgets: str = "",
) -> list[Path]:  # fmt: skip
    """Write the report of `results.result_table`, and return its files, the page first."""
    made = {"unfinished": unfinished, **tables.comparisons(results)}
    shown = {name: table for name, table in made.items() if not table.empty} | {"results": results}
    summary = shown.get("summary")
    picture = None if summary is None else _png(figures.summary_figure(summary, budgets))
    listed = pd.DataFrame({"setting": list(settings), "value": list(map(str, settings.values()))})
    page = _render(title=title, settings=listed, summary_png=picture, figures=figures, **shown)
    contents = {"report.html": page.encode(), "summary.png": picture}
    contents |= {f"{name}.csv": _csv(shown[name]) if name in shown else None for name in _TABLES}
    layouts, note = paper_tables(results) if len(results) else [], f"{NOTE} {budgets}".strip()
    for name, typeset in (("tables.md", as_markdown), ("tables.tex", as_latex)):
        contents[name] = typeset(title, note, layouts).encode() if layouts else None
    for name, content in contents.items():
        if content is None:  # an earlier report may have had it
            (folder / name).unlink(missing_ok=True)
        else:
            with replacing(folder / name) as scratch:
                scratch.write_bytes(content)
    return [folder / name for name, content in contents.items() if content is not None]


def _render(**values: object) -> str:
    loader = PackageLoader("hspipe.study.report", "")
    pages = Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    pages.filters.update(cell=_cell, png=_png, by_dataset=_by_dataset)
    pages.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return pages.get_template("page.html.jinja").render(values) + "\n"


def _csv(table: pd.DataFrame) -> bytes:
    cells = table.astype(object).map(lambda v: for_csv(v) if isinstance(v, str) else v)
    return cells.to_csv(index=False, lineterminator="\n").encode()


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def _by_dataset(shares: pd.DataFrame) -> pd.DataFrame:
    wide = shares.pivot(index=["study", "method", "source"], columns="dataset", values="share")
    return wide.reset_index()


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}" if value < 10 else f"{value:,.0f}"
    return str(value)
