"""The page of `--report`, read as a browser reads it, against figures that are counted here."""

import hashlib
import json
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import brier_score_loss, roc_auc_score

import hspipe as hs
from hspipe.cli import main
from hspipe.display.report.blocks import Table

RELEASED = Path(__file__).parents[1] / "release" / "fixtures"
TAGS = set(
    """
    html head meta title style body h1 h2 h3 nav a section p ul li pre img div table caption thead
    tr th td figure figcaption svg path text g polyline circle span i
    """.split()  # noqa: SIM905
)
RECALL = "recall(good, by=region) >= 0.3"
CARD = [
    "--model", "scorecard", "--max-pairs", "0", "--scale", "points=600,odds=50,double=20",
    "--override", "records == yes -> bad", "--maximize", "recall(good)",
    "--min-precision", "good=0.8", "--require", RECALL, "--confidence", "0.9", "--time", "opened",
]  # fmt: skip


class Section(NamedTuple):
    text: str
    tables: list[tuple[str, list[list[str]]]]  # each caption, and the rows with their heading
    element: ElementTree.Element

    def table(self, caption):
        return next(rows for name, rows in self.tables if name.startswith(caption))


def parsed(path):
    """The page is well-formed XML but for its void elements, so stray markup fails here."""
    text = Path(path).read_text(encoding="utf-8").removeprefix("<!doctype html>")
    return ElementTree.fromstring(re.sub(r"(<(?:meta|img) [^>]*)>", r"\1/>", text))


def sections(path):
    def tables(section):
        for table in section.iter("table"):
            rows = [[cell.text or "" for cell in row] for row in table.iter("tr")]
            yield table.findtext("caption", ""), rows

    return {
        each.findtext("h2"): Section(" ".join(each.itertext()), list(tables(each)), each)
        for each in parsed(path).iter("section")
    }


def loans(rows, seed, year=2023):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"income": random.normal(50, 10, rows).round()})
    table["home"] = random.choice(["own", "rent"], rows)
    table["region"] = random.choice(["north", "south"], rows)
    table["records"] = random.choice(["no", "yes"], rows, p=[0.93, 0.07])
    table["opened"] = [f"{year}-0{month}-15" for month in random.integers(1, 4, rows)]
    odds = (table.income - 47) / 4 + (table.home == "own") - 3 * (table.records == "yes")
    return table.assign(outcome=np.where(random.logistic(size=rows) < odds, "good", "bad"))


def fit(folder, table, *options):
    table.to_csv(folder / "train.csv", index=False)
    files = ["--out", str(folder / "model.json"), "--report", str(folder / "fit.html")]
    assert main(["fit", str(folder / "train.csv"), "--target", "outcome", *files, *options]) == 0
    return folder / "fit.html"


def evaluate(model, table, folder, *options, status=0):
    table.to_csv(folder / "new.csv", index=False)
    files = [str(model), str(folder / "new.csv"), "--report", str(folder / "new.html")]
    assert main(["evaluate", *files, *options]) == status
    return sections(folder / "new.html")


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    folder = tmp_path_factory.mktemp("card")
    loans(700, 1, 2024).to_csv(folder / "test.csv", index=False)
    fit(folder, loans(1500, 0), *CARD, "--test", str(folder / "test.csv"))
    return folder


@pytest.fixture(scope="module")
def page(card):
    return sections(card / "fit.html")


@pytest.fixture(scope="module")
def tested(card):
    table, model = pd.read_csv(card / "test.csv"), hs.load(card / "model.json")
    chances = model.predict_proba(table)[:, list(model.classes_).index("good")]
    given, good = model.predict(table) == "good", table.outcome == "good"
    return table.assign(given=given, good=good, probability=chances)


def test_the_card_has_its_points_override_and_evidence(card, page):
    evidence, shown = hs.load(card / "model.json").table(), page["The model"]
    assert "If records is yes, predict 'bad'" in shown.text
    assert "50 to 1 at a total of 600" in shown.text
    points = {rows[0][0]: rows[1:] for _, rows in shown.tables}
    assert "(start)" in points
    assert "income" in set(evidence.column)
    for column, bands in evidence.groupby("column"):
        assert points[column] == [[each.band, str(each.points)] for each in bands.itertuples()]
        rows = page["Evidence for the bands"].table(f"{column}: information value")[1:]
        assert sum(int(row[1].replace(",", "")) for row in rows) == 1500
        assert [float(row[4]) for row in rows] == pytest.approx(bands.weight_of_evidence, abs=1e-3)


def test_requirements_are_counted_on_training_and_test_rows(card, page, tested):
    _, training, test = page["Requirements"].table("precision('good')")
    hits, claims = (tested.given & tested.good).sum(), tested.given.sum()
    assert test[:2] == ["Test", f"{hits / claims:.3f} ({hits} of {claims})"]
    low, high = map(float, test[2].split(" to "))
    assert low < hits / claims < high
    assert (training[0], training[2:]) == ("Training", ["", "met"])
    by_region = page["Requirements"].table("recall('good', by='region')")[1:]
    assert [row[:2] for row in by_region] == [
        [role, group] for role in ("Training", "Test") for group in ("north", "south")
    ]
    assert hs.load(card / "model.json").promise_.statement() in page["The promise"].text
    assert "at most 10% of fits" in page["The promise"].text
    assert "2023-02" in page["By period"].text
    assert "2024-02" in page["By period"].text


def test_results_by_group(page, tested):
    rows = page["By group"].table("Class 'good' by region")[1:]
    for row, (name, own) in zip(rows, tested.groupby("region"), strict=True):
        rates = own.given.mean(), own.good[own.given].mean(), own.given[own.good].mean()
        assert row[:5] == [name, str(len(own)), *(f"{rate:.3f}" for rate in rates)]


def test_the_trade_off_and_calibration_are_those_of_the_test_rows(page, tested):
    section, good = page["The trade-off along the cut-off"], tested.good
    assert f"AUC {roc_auc_score(good, tested.probability):.3f}" in section.text
    rows = np.array(section.table("Near each tenth")[1:], float)
    assert len(rows) >= 5
    for cut_off, precision, recall, share, _ in rows:
        taken = tested.probability >= cut_off - 0.0005
        expected = good[taken].mean(), taken[good].mean(), taken.mean()
        assert (precision, recall, share) == pytest.approx(expected, abs=0.02)
    dot = section.element.find(".//g[@class='series-2 dot']/circle")
    drawn = float(dot.get("cx")) / 200, 1 - float(dot.get("cy")) / 200
    assert drawn == pytest.approx((tested.given[good].mean(), good[tested.given].mean()), abs=1e-3)
    _, (label, predicted, observed, _, brier) = page["Calibration"].tables[0][1]
    expected = tested.probability.mean(), good.mean(), brier_score_loss(good, tested.probability)
    assert label == "good"
    assert tuple(map(float, (predicted, observed, brier))) == pytest.approx(expected, abs=1e-3)


def test_the_page_names_its_data_and_code(card, page):
    facts = {row[0]: row[1] for _, rows in page["Data and code"].tables for row in rows}
    for name, file in {
        "Table": "train.csv",
        "Test table": "test.csv",
        "Model": "model.json",
    }.items():
        assert facts[name] == str(card / file)
        digest = hashlib.sha256((card / file).read_bytes()).hexdigest()
        assert facts[f"SHA-256 of the {name.lower()}"] == digest
    stored = json.loads((card / "model.json").read_text())
    assert facts["Fingerprint of the rule"] == stored["fingerprint"]
    assert f"hspipe {hs.__version__}" in facts["Versions"]
    assert "--override 'records == yes -> bad'" in facts["Command"]
    assert facts["confidence"] == "0.9"


def test_evaluate_names_what_is_broken_and_what_moved(card, tmp_path):
    table = loans(1500, 2, 2025)
    table["income"] += 15
    shown = evaluate(
        card / "model.json", table, tmp_path, "--time", "opened", "--by", "home", status=1
    )
    assert "Shown to be broken: precision('good') >= 0.8." in shown["Summary"].text
    assert re.search(r"Moved: [^.]*'income'", shown["Summary"].text)
    rows = shown["Requirements"].table("precision('good')")[1:]
    assert [row[0] for row in rows] == ["Training", "Test", "New"]
    assert "broken" in rows[-1][-1].lower()
    moved = {row[0]: row[1] for row in shown["Stability"].tables[0][1]}
    assert (moved["income"], moved["home"]) == ("moved", "")
    assert len(shown["Stability"].table("income")) > 3
    periods = shown["By period"].table("precision('good')")[1:]
    assert [row[0] for row in periods] == ["2025-01", "2025-02", "2025-03"]
    assert [row[0] for row in shown["By group"].table("Class 'good' by home")[1:]] == [
        "own",
        "rent",
    ]


def test_rows_without_labels_get_stability_and_no_verdict(card, tmp_path):
    shown = evaluate(card / "model.json", loans(600, 3).drop(columns="outcome"), tmp_path)
    assert "They have no labels." in shown["Summary"].text
    assert "Nothing has moved." in shown["Summary"].text
    assert "needs labelled rows" in shown["Calibration"].text
    assert "New" not in [row[0] for row in shown["Requirements"].table("precision")]
    assert "income" in shown["Stability"].text


def test_an_edited_rule_loses_the_figures_and_the_promise_of_its_fit(card, tmp_path):
    stored = json.loads((card / "model.json").read_text())
    stored["rule"]["base"][0] += 1
    (tmp_path / "edited.json").write_text(json.dumps(stored))
    shown = evaluate(tmp_path / "edited.json", loans(600, 3), tmp_path)
    assert "was edited after the fit" in shown["Summary"].text
    assert [row[0] for row in shown["Requirements"].table("precision")[1:]] == ["New"]
    assert "With confidence" not in shown["The promise"].text


def test_a_retuned_model_shows_both_steps(card, tmp_path):
    loans(400, 5, 2025).to_csv(recent := tmp_path / "recent.csv", index=False)
    retuned = tmp_path / "retuned.json"
    assert main(["retune", str(card / "model.json"), str(recent), "--out", str(retuned)]) == 0
    shown = evaluate(retuned, loans(600, 3), tmp_path)
    assert "2. Retuned on 400 rows" in shown["The model"].text
    assert "the 1,500 training rows" in shown["Evidence for the bands"].text
    assert [row[0] for row in shown["Requirements"].table("precision")[1:]] == ["Retuning", "New"]


def test_an_older_file_says_what_it_lacks(tmp_path):
    model = RELEASED / "08eb187" / "models" / "fit_card_of_three_classes.json"
    shown = evaluate(model, pd.read_csv(RELEASED / "train.csv"), tmp_path)
    assert "This model has no probabilities." in shown["Calibration"].text
    assert "no counts by band" in shown["Evidence for the bands"].text
    assert "Least score" in shown["The trade-off along the cut-off"].text


@pytest.mark.parametrize("kind", ["score", "tree", "scorecard"])
def test_names_and_categories_stay_text(kind, tmp_path):
    column, category, label = '<b id="c">pay</b>', "<u>a</u> & {{ 7 * 7 }}", "</td><em>ok'\""
    table = loans(400, 4).drop(columns=["opened", "records"]).rename(columns={"income": column})
    table = table.replace({"own": category, "good": label, "north": "<s>n\u202eorth"})
    asked = ["--model", kind, "--holdout", "--require", "selection_rate(bad, by=region) <= 0.9"]
    asked += ["--min-precision", f"{label}=0.7", "--time-limit", "5"]
    root = parsed(fit(tmp_path, table, *asked, *["--max-depth", "1"] * (kind == "tree")))
    assert {each.tag for each in root.iter()} <= TAGS
    text = " ".join(root.itertext())
    assert all(name in text for name in (column, label, r"<s>n\u202eorth"))
    assert category in text or kind == "tree"
    assert "\u202e" not in text
    addresses = [each.get(key) for each in root.iter() for key in ("src", "href") if each.get(key)]
    assert all(each.startswith(("#", "data:image/png")) for each in addresses)
    assert len(root.findall(".//img")) == (kind == "tree")


def test_many_classes_without_test_rows(tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"x": random.integers(0, 12, 600), "z": random.integers(0, 2, 600)})
    table["outcome"] = [f"k{(x + (random.random() < 0.1)) % 12:02}" for x in table.x]
    shown = sections(fit(tmp_path, table, "--model", "scorecard", "--max-pairs", "0"))
    labels = sorted(set(table.outcome))
    parts = [rows for caption, rows in shown["Evidence for the bands"].tables if caption == "x"]
    assert [name for rows in parts for name in rows[0][3:]] == labels
    evidence = hs.load(tmp_path / "model.json").table(event="k00").query("column == 'x'")
    rates = [float(row[3].removesuffix("%")) / 100 for row in parts[0] if row[2] == "Rate"]
    assert rates == pytest.approx(evidence.event_rate, abs=1e-3)
    for name in ("Calibration", "The trade-off along the cut-off"):
        captions = " ".join(each.text for each in shown[name].element.iter("figcaption"))
        assert all(repr(label) in captions for label in labels)
    assert "which flatters them" in shown["Calibration"].text
    assert "no other rows to compare" in shown["Stability"].text
    assert "makes no promise" in shown["The promise"].text


def test_a_wide_table_is_cut_into_even_parts():
    cells = ["name", *map(str, range(11))]
    first, second = Table(cells, [cells]).parts()
    assert first.rows == [first.headers] == [cells[:7]]
    assert second.rows == [second.headers] == [["name", *cells[7:]]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--report", "report.pdf"], "must end in .html"),
        (["--report", "folder.html"], "it is a folder"),
        (["--report", "a.html", "--out", "a.html"], "Choose another name"),
    ],
)
def test_a_bad_name_is_refused_before_the_fit(options, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("folder.html").mkdir()
    assert main(["fit", "absent.csv", "--target", "outcome", *options]) == 2
    assert cause in capsys.readouterr().err
