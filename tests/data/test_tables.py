"""One small table, saved in many ways: each must give the same values, or a clear refusal."""

import codecs
import csv
import datetime
import gzip
import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from hspipe.data import limits
from hspipe.data.summary import summarize
from hspipe.data.tables import ReadOptions, read_labelled, read_table
from hspipe.errors import InputError

HEADER = ["amount", "rate", "city", "décision"]
ROWS = [
    [1250.5, 0.25, "Zürich", "approuvé"],
    [-80, None, "Köln, Süd", "refusé"],
    [1000000, 0.5, None, "approuvé"],
    [7, 1.75, "Zürich", "refusé"],
]


def as_csv(rows=(HEADER, *ROWS), number=str, missing="", **dialect):
    def cell(value):
        return missing if value is None else value if isinstance(value, str) else number(value)

    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(map(cell, r) for r in rows)
    return text.getvalue()


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate(str.maketrans({",": thousands, ".": decimal}))


def as_xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


CLEAN = as_csv()
LINES = CLEAN.splitlines(keepends=True)
ARFF = """% loans
@RELATION loans
@attribute amount INTEGER
@attribute\t'rate'\treal
@attribute city string
@attribute signed date "yyyy-MM-dd"
@attribute décision {approuvé, refusé}
@data
1250.5,0.25,Zürich,2024-01-01,approuvé
-80, ?, 'Köln, Süd', 2024-01-02, refusé
% a remark
1000000,0.5,?,2024-01-03,approuvé
7,1.75,Zürich,2024-01-04,refusé
"""
FORMS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": as_csv(lineterminator="\r\n"),
    "cr": as_csv(lineterminator="\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": as_csv(delimiter="\t"),
    "bars": as_csv(delimiter="|"),
    "spaces": as_csv(delimiter=" ", missing="NA"),
    "declared delimiter": "sep=;\n" + as_csv(delimiter=";"),
    "all quoted": as_csv(quoting=csv.QUOTE_ALL),
    "decimal commas": as_csv(delimiter=";", number=grouped("", ",")),
    "quoted decimal commas": as_csv(number=grouped("", ",")),
    "thousands by commas": as_csv(number=grouped(",", ".")),
    "thousands by points": as_csv(delimiter=";", number=grouped(".", ",")),
    "thousands by spaces": as_csv(delimiter=";", number=grouped("\u202f", ",")),
    "thousands by apostrophes": as_csv(number=grouped("’", ".")),
    "percent": CLEAN.replace("0.25", "25%").replace(",0.5,", ",50%,").replace("1.75", "175 %"),
    "title": "Loans; 2024, final\n\n" + CLEAN,
    "padded title": "Loans,,,\nExported:,today,,\n,,,\n" + CLEAN,
    "blank rows": "".join([*LINES[:2], "\n,,,\n", *LINES[2:], ",,,\n\n"]),
    "comments": "".join(["# exported\n", *LINES[:3], "# checked\n", *LINES[3:]]),
    "footnote": CLEAN + "\nSource: our books\n",
    "totals": CLEAN + "Total,2.5,,4\n",
    "repeated header": "".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "delimiter at each end": CLEAN.replace("\n", ",\n"),
    "stray spaces": CLEAN.replace('",', '" , ').replace("amount,rate", " amount , rate\u00a0"),
    "question marks": as_csv(missing="?"),
    "NA": as_csv(missing="NA"),
    "row with no class": CLEAN + "5,oops,Bern,\n",
    "excel": as_xlsx(loans=[HEADER, *ROWS]),
    "excel with a cover": as_xlsx(
        about=[["Read me"], ["Nothing"]],
        loans=[["Loans"], [], *([None, *row] for row in [HEADER, *ROWS])],
    ),
    "excel with numbers as text": as_xlsx(loans=[HEADER, ["1.250,5", *ROWS[0][1:]], *ROWS[1:]]),
    "parquet": pd.DataFrame(ROWS, columns=HEADER).to_parquet(),
    "arff": ARFF,
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(content, target="décision", **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labelled(path, target, ReadOptions(**options))

    return read


def rows_of(table):
    features = table.features.astype(object).where(table.features.notna(), None)
    return [[*row, label] for row, label in zip(features.to_numpy(), table.labels, strict=True)]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    table = read(FORMS[form])
    assert [*table.features.columns, table.target] == HEADER
    assert rows_of(table) == ROWS
    assert table.digest == read(CLEAN).digest


def test_the_target_is_found_whatever_its_case_and_spaces(read):
    assert read(CLEAN, " DÉCISION").target == "décision"


@pytest.mark.parametrize("options", [{}, {"header_row": 0}])
def test_without_a_header_columns_are_numbered(read, options):
    table = read(as_csv(ROWS), "column_4", **options)
    assert rows_of(table) == ROWS
    assert list(table.features) == ["column_1", "column_2", "column_3"]


def test_a_header_of_numbers_is_asked_about(read):
    content = "0,1,2\n5,6,1\n7,8,2\n9,9,1\n"
    with pytest.raises(InputError, match=r"looks like data.*--header-row 1.*--no-header"):
        read(content, "2")
    assert read(content, "2", header_row=1).labels.tolist() == [1, 2, 1]


def test_an_old_workbook_is_read():
    table = read_labelled(Path(__file__).with_name("loans.xls"), "repaid")
    assert rows_of(table) == [[1250.5, "True"], [80, "False"]]
    assert "Set aside as dates or times: 'day'." in table.notices


def test_two_sheets_with_the_target_need_a_choice(read):
    content = as_xlsx(old=[HEADER, *ROWS[:2]], new=[HEADER, *ROWS])
    with pytest.raises(InputError, match=r"'old', 'new'.*--sheet"):
        read(content)
    assert rows_of(read(content, sheet="New")) == ROWS


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1251", "да"), ("cp1250", "Łódź"), ("cp932", "承認"), ("mac_roman", "refusé")],
)
def test_other_code_pages_are_asked_for(read, encoding, word):
    content = f"x,y\n1,{word}\n2,b\n".encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(content, "y")
    assert read(content, "y", encoding=encoding).labels.tolist() == [word, "b"]


def test_short_and_long_rows_get_a_notice(read):
    table = read("y,a,b\np,1,2\nq,3\np,5,6,\n", "y")
    assert rows_of(table)[1] == [3, None, "q"]
    assert "extra delimiter in row 4" in table.notices[0]
    assert "Fewer than 3 cells in row 3" in table.notices[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (LINES[0], "header and no rows"),
        (CLEAN.replace("décision", "decisions"), "Did you mean 'decisions'"),
        (as_csv(ROWS), "no header.*column_4"),
        (CLEAN.replace("city", "décision"), "Two columns are called 'décision'"),
        (CLEAN.replace('"', ""), "Row 3 has 5 cells, but row 1 has 4"),
        (CLEAN.replace("0.25,", '0.25,"'), "Row 2 has a quote"),
        ("Loans\n\n" + CLEAN.replace("1.75", "1.7S"), "Row 7 of column 'rate' holds '1.7S'"),
        (as_xlsx(a=[HEADER, *ROWS, ["#DIV/0!", 1, "x", "refusé"]]), "Row 6 .* '#DIV/0!'"),
        (as_xlsx(a=[HEADER, *ROWS, [datetime.date(2024, 5, 1), 1, "x", "refusé"]]), "Row 6"),
        (CLEAN.encode() + b"1,1,B\xe9rn,x\n", "Line 6 is not valid UTF-8"),
        (CLEAN.encode().replace("dé".encode(), b"d\xe9"), "Line 1 is not valid UTF-8"),
        (CLEAN.replace("Süd", "S\0d"), "Line 3 holds a NUL"),
        (FORMS["excel"][:900], "damaged"),
        (FORMS["parquet"][:900], "damaged"),
        (FORMS["parquet"].replace(b"ARROW:", b"OTHER:").replace(b"_type", b"_typo"), "damaged"),
        (ARFF.replace("04,refusé", "04,other"), "data row 4: bad nominal value"),
        (gzip.compress(b"a,b")[:-6], "compressed"),
        ('[{"a": 1}]', "JSON"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("form", ["clean", "excel", "parquet", "arff"])
@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "CELLS", "CLASSES"])
def test_input_past_a_limit_is_refused(read, monkeypatch, form, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=f"more than 1 {limit.split('_')[-1].lower()}"):
        read(FORMS[form])


def test_a_closing_mark_is_no_row_but_a_lone_identifier_is(tmp_path):
    (tmp_path / "t.csv").write_text("```\nid,a,b\nC1,1,2\nC2\n```\n")
    assert read_table(tmp_path / "t.csv").cells["id"].to_dict() == {3: "C1", 4: "C2"}


def test_the_summary_says_what_was_read(read):
    assert summarize(read(FORMS["row with no class"])) == [
        "Read 4 rows.",
        "Classes in 'décision': approuvé (2), refusé (2).",
        "2 columns of numbers: 'amount', 'rate'.",
        "1 column of categories: 'city'.",
        "2 missing values in 'rate', 'city'.",
        "Dropped row 6 with no class in 'décision'.",
    ]
