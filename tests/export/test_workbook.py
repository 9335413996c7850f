"""The exported workbook: its cells, and what LibreOffice computes from them."""

import io
import os
import re
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.formula import Tokenizer

from hspipe.classifiers.model_file import read
from hspipe.cli import main
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn
from hspipe.export.description import describe
from hspipe.export.workbook import to_workbook
from hspipe.export.workbook_formulas import put
from tests.export.engines import cells
from tests.export.random_models import (
    CARD,
    SEEDS,
    assert_same,
    random_case,
    released_cases,
    tree_on,
)

SOFFICE = os.environ.get("HSPIPE_TEST_SOFFICE")
needs_libreoffice = pytest.mark.skipif(not SOFFICE, reason="needs HSPIPE_TEST_SOFFICE=soffice")


def opened(model):
    return openpyxl.load_workbook(io.BytesIO(to_workbook(describe(model))[0]))


def all_cells(book):
    return [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value]


def wide_model():
    columns = [NumberColumn(f"n{at}", 0) for at in range(120)]
    columns += [CategoryColumn("c", tuple(f"K{at}" for at in range(300)), "K7")]
    return tree_on(tuple(columns), np.random.default_rng(0).normal(size=(1, 421)), [0, 1])


def typed_in(model, rows):
    """Return the workbook with a copy of its live sheets for each row."""
    book = opened(model)
    for number, row in enumerate(cells(rows)):
        for name in ("Case", "Workings"):
            (copy := book.copy_worksheet(book[name])).title = f"{name}_{number}"
            for cell in all_cells([copy]):
                if cell.data_type == "f":
                    cell.value = re.sub("(Case|Workings)!", rf"\1_{number}!", cell.value)
        case, values = book[f"Case_{number}"], dict(zip(rows.columns, row, strict=True))
        for label, cell in case.iter_rows(max_col=2):
            if cell.fill.fill_type:
                cell.value = None
                put(case, cell.row, 2, values[label.value])
    return book


def computed(cases, folder):
    """Return each case's results, as a list for each output."""
    paths = [folder / f"{at}.xlsx" for at in range(len(cases))]
    for path, case in zip(paths, cases, strict=True):
        typed_in(*case).save(path)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [SOFFICE, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *paths], check=True, capture_output=True)
    for path, (model, rows) in zip(paths, cases, strict=True):
        book = openpyxl.load_workbook(folder / "out" / path.name, data_only=True)
        sheets = [book[f"Case_{number}"] for number in range(len(rows))]
        yield [
            [s.cell(4 + at, 2).value for s in sheets] for at in range(len(describe(model).outputs))
        ]


@needs_libreoffice
def test_libreoffice_computes_what_predict_does(tmp_path):
    cases = [(model, rows[:8]) for model, rows in map(random_case, SEEDS)]
    cases += [(model, rows[:2]) for model, rows in released_cases()[::4]]
    numbers = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 120))).add_prefix("n")
    cases.append((wide_model(), numbers.assign(c=["K299", "k250", None])))
    for results, case in zip(computed(cases, tmp_path), cases, strict=True):
        assert_same(results, *case)


@needs_libreoffice
def test_text_in_place_of_a_number_shows_as_an_error(tmp_path):
    model = read(CARD)
    rows = pd.DataFrame({"income": ["much", "NA", None], "debt": 12.0, "city": "Bern"})
    ((labels, points),) = computed([(model, rows)], tmp_path)
    assert labels[0] == points[0] == "#VALUE!"
    assert_same([labels[1:], points[1:]], model, rows[1:])


def test_names_and_categories_are_never_formulas_or_errors():
    categories = ('=HYPERLINK("x")', "#REF!", "+1", "@a", "_x0041_")
    model = tree_on((CategoryColumn("=1+1", categories, "+1"),), [[1, 2, 3, 4, 5, -3]], [0, 1])
    found = all_cells(opened(model))
    assert {"=1+1", *categories[:4]} <= {cell.value for cell in found if cell.data_type == "s"}
    tokens = [t for cell in found if cell.data_type == "f" for t in Tokenizer(cell.value).items]
    assert "HYPERLINK(" not in {each.value for each in tokens}
    assert not any(each.subtype == "ERROR" for each in tokens)


def test_formulas_stay_within_the_limits_of_excel():
    for model in (read(CARD), wide_model(), random_case(2)[0]):
        for cell in all_cells(opened(model)):
            if cell.data_type == "f":
                depths = np.cumsum([(each == "(") - (each == ")") for each in cell.value])
                assert len(cell.value) <= 8192
                assert depths.max() <= 64


def test_the_command_writes_the_printed_card_and_takes_the_points_from_it(tmp_path):
    assert main(["export", str(CARD), "--to", "xlsx", "--out", f"{tmp_path}/card.xlsx"]) == 0
    book = openpyxl.load_workbook(tmp_path / "card.xlsx")
    assert book.sheetnames == ["Case", "Card", "Workings", "Lists", "Notes"]
    printed = [
        (part.name, words, points)
        for part in read(CARD).view.body.parts
        for words, (points,) in zip(part.bands, part.points.tolist(), strict=True)
    ]
    assert list(book["Card"].iter_rows(min_row=2, values_only=True)) == printed
    assert book["Case"]["F4"].value.startswith("=INDEX(Card!$C$2:")
    assert [book["Case"][f"A{row}"].value for row in (4, 5)] == ["prediction", "points"]
