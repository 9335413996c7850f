import csv
import os
import re
from pathlib import Path

import pandas as pd
import pytest

from hspipe.errors import InputError
from hspipe.study.report import tables
from hspipe.study.report.page import write_report
from hspipe.study.report.paper_layout import paper_tables
from hspipe.study.report.results import read_published, result_table
from hspipe.study.report.typesetting import as_latex, as_markdown

NONE_UNFINISHED = pd.DataFrame(columns=["instance", "method", "reason"])
HEADER = "instance,method,feasible,objective,seconds,train_accuracy,test_accuracy\n"


def row(instance, method, objective, seconds=1.0, **more):
    study, dataset, shape, fold = instance.split("-")[:4]
    return {
        "study": study,
        "instance": instance,
        "dataset": dataset,
        "depth": None if study == "score" else int(shape[1:]),
        "fold": int(fold[1:]),
        "floors": "0=0.9",
        "method": method,
        "feasible": objective is not None,
        "objective": 0.99 if objective is None else objective,  # must not count when infeasible
        "train_accuracy": 0.8,
        "test_accuracy": 0.7,
        "seconds": seconds,
        "seconds_to_best": seconds / 2,
        **more,
    }


# By fold: IDSA-PIP is worse, equal, half as good again, and alone feasible.
TREES = [
    row(f"tree-a-d2-f{fold}", method, objective, seconds)
    for fold, (full, ours) in enumerate([(0.6, 0.5), (0.5, 0.5), (0.5, 0.75), (None, 0.25)], 1)
    for method, objective, seconds in [
        ("Full MIP", full, 20.0),
        ("IDSA-PIP", ours, float(fold)),
        ("Default", 0.9 if fold > 1 else None, 2.0),
    ]
]
PARETO = [
    row("pareto-a-d2-f1-p90", "C-PIP", 0.5, train_precision=0.9, test_precision=None),
    row("pareto-a-d2-f1-p95", "C-PIP", None, train_accuracy=1.0, train_precision=0.6),
]


def test_the_summary_by_hand():
    summary = tables.summary(result_table(TREES, None))
    assert summary["method"].tolist() == ["Full MIP", "IDSA-PIP", "Default"]
    assert summary["share_feasible"].tolist() == [0.75, 1, 0.75]
    assert summary["share_best"].tolist() == [0.5, 0.75, 0.75]
    assert summary["mean_objective"].tolist() == pytest.approx([0.4, 0.5, 0.675])


def test_ratios_by_hand():
    results = result_table(TREES, None)
    ratios = tables.objective_ratios(results).set_index("method").iloc[:, 2:]
    assert ratios.loc["IDSA-PIP"].tolist() == [0.25, 0.25, 0, 0.25, 0, 0, 0.25, 0]
    assert ratios.loc["Default"].tolist() == [0, 0, 0, 0, 0.5, 0, 0.25, 0.25]
    times = tables.time_ratios(results).query("method == 'IDSA-PIP'")
    assert times["time_ratio"].tolist() == pytest.approx([0.2, 0.3, 0.4])
    assert times["cumulative_share"].tolist() == pytest.approx([1 / 3, 2 / 3, 1])


def test_a_pareto_model_that_missed_its_floor_is_not_averaged():
    (line,) = tables.pareto_summary(result_table(PARETO, None)).itertuples()
    assert (line.points, line.share_feasible, line.mean_train_accuracy) == (2, 0.5, 0.8)


def test_published_results_stand_beside_ours_on_the_same_instances(tmp_path):
    (tmp_path / "published.csv").write_text(
        HEADER + "tree-a-d2-f2,IDSA-PIP,1,0.9004,900,0.9,0.8\ntree-b-d2-f1,IDSA-PIP,0,,5,0.1,0.1\n"
    )
    summary = tables.summary(result_table(TREES, read_published(tmp_path)))
    (theirs,) = summary.query("source == 'published'").itertuples()
    assert (theirs.instances, theirs.median_seconds) == (1, 900)
    assert summary.query("source == 'ours'")["share_at_best_published"].tolist() == [0, 0, 1]


def test_the_papers_layout_has_each_published_figure_beside_ours(tmp_path):
    (tmp_path / "published.csv").write_text(
        HEADER + "tree-a-d2-f4,Full MIP,0,,3600,0.6,0.6\ntree-a-d2-f4,IDSA-PIP,1,0.9,900,0.9,0.8\n"
    )
    scores = [
        row(f"score-b_c-p1-f{fold}", method, objective, test_accuracy=accuracy)
        for fold, pair in enumerate(
            [((0.5, 0.7), (0.5, 0.8)), ((None, 0.9), (0.5, 0.8)), ((0.5, 0.7), (None, 0.8))], 1
        )
        for method, (objective, accuracy) in zip(("Full MIP", "PIP"), pair, strict=True)
    ]
    scores[0]["train_precisions"] = "0.910 / 0.805"
    layouts = paper_tables(result_table(TREES + PARETO + scores, read_published(tmp_path)))
    markdown, latex = (typeset("50%", "", layouts) for typeset in (as_markdown, as_latex))
    assert {
        "| PIP | 66.7% |",
        "| 0=0.9 | 1 | Full MIP | **0.500** | 1.0 | **0.800** | 0.700 | 0.910 / 0.805 | - |",
        "|  |  | 4 | Full MIP | infeas. (infeas.) | 20.0 (3600) | 0.800 (0.600) | 0.700 (0.600)"
        " | - | - |",
        "|  |  |  | IDSA-PIP | 0.250 (**0.900**) | 4.0 (900) | **0.800** (**0.900**)"
        " | **0.700** (**0.800**) | - | - |",
        "| C-PIP | **0.800** | **0.700** | 1.0 |",
    } <= set(markdown.splitlines())
    assert {r"\section*{50\%}", r"Method & b\_c \\", r"PIP & 66.7\% \\"} <= set(latex.splitlines())
    assert r"0.250 (\textbf{0.900}) & 4.0 (900)" in latex
    assert r"\multicolumn{3}{c}{Depth 2}" in latex


def test_the_published_results_give_the_ratios_that_the_paper_prints():
    folder = Path(os.environ.get("HSPIPE_DATA_DIR", "missing/data")).resolve().parent
    if not (folder / "published.csv").exists():
        pytest.skip("published.csv is not beside HSPIPE_DATA_DIR")
    published = read_published(folder)
    rows = [row(each.instance, each.method, None) for each in published.itertuples()]
    results = result_table(rows, published).query("source == 'published'")
    assert len(results) == 576 + 816
    depth_two = tables.objective_ratios(results).iloc[0, 3:10].tolist()
    assert depth_two == pytest.approx([0.094, 0.25, 0.25, 0.219, 0.063, 0, 0.125], abs=6e-4)
    better = tables.better_test_accuracy(results).query("method == 'IDSA-PIP'")
    by_name = [0.8125, 0.125, 0.875, 0.5625, 0.875, 0.5625]  # fish, robo, segm, vehi, wave, wine
    assert better["share"].tolist() == by_name
    summary = tables.pareto_summary(results).set_index(["dataset", "depth", "method"])
    assert summary.loc[("blsc", 2, "C-PIP"), "mean_test_accuracy"] == pytest.approx(0.886, abs=6e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "holds neither published.csv nor pareto.csv"),
        ("", "Cannot read"),
        ("instance,method\na,b\n", "lacks a column"),
        (HEADER + "a,PIP,1,high,1,1,1\n", "Cannot read .*'high'"),
        (HEADER + "a,PIP,1,1,1,1,1\n" * 2, "two results of PIP on a"),
    ],
)
def test_bad_published_files_are_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "published.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read_published(tmp_path)


def test_the_page_is_self_contained_and_text_stays_text(tmp_path):
    text = "=1+1<script>alert(1)</script>"
    unfinished = pd.DataFrame([("score-a-p1-f1", "PIP", text)], columns=NONE_UNFINISHED.columns)
    results = result_table(TREES + PARETO, None)
    files = write_report(tmp_path, text, results, unfinished, {"name": text})
    page = files[0].read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("=1+1&lt;script&gt;alert(1)&lt;/script&gt;") == 4
    assert re.findall(r'(?:src|href)="([^,"]*)', page) == ["data:image/png;base64"] * 3
    with open(tmp_path / "unfinished.csv", newline="") as file:
        assert next(csv.DictReader(file))["reason"] == "'" + text
    assert pd.read_csv(tmp_path / "results.csv")["objective"].count() == 11
    assert sorted(files) == sorted(tmp_path.iterdir())

    write_report(tmp_path, "Empty", result_table([], None), NONE_UNFINISHED, {})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "results.csv"]
