"""What a column is taken to hold, and what the classes are."""

import csv

import numpy as np
import pytest

from hspipe.data.tables import ReadOptions, read_labelled
from hspipe.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(cells=None, labels=None, name="x", separator=",", **options):
        rows = len(cells or labels)
        columns = [cells or ["1"] * rows, ["z"] * rows, labels or ["a", "b"] * rows]
        with open(tmp_path / "table.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter=separator)
            writer.writerows([[name, "other", "y"], *zip(*columns, strict=False)])
        return read_labelled(tmp_path / "table.csv", "y", ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1e3", "+.5", "−2", "(3.5)", "4-", "５"], [1000, 0.5, -2, -3.5, -4, 5]),
        (["$1,200.50", "-$3", "($4)", "5"], [1200.5, -3, -4, 5]),
        (["1.200,50 €", "3 €"], [1200.5, 3]),
        (["12.3%", "0"], [0.123, 0]),
        (["12,34,567", "1,000"], [1234567, 1000]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1,234", "987"], [1234, 987]),
        (["1", "n/a", "None", "-", "nan", "2"], [1, np.nan, np.nan, np.nan, np.nan, 2]),
    ],
)
def test_numbers_as_people_write_them(read, cells, values):
    np.testing.assert_array_equal(read(cells).features["x"], values)


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_a_decimal_mark_that_nothing_proves_is_asked_for(read, cell, point, comma):
    with pytest.raises(InputError, match=f"Row 2 .* may be {point} or {comma}.*--decimal"):
        read([cell, "7"], separator=";")
    assert read([cell, "7"], separator=";", decimal="point").features["x"].iloc[0] == point
    assert read([cell, "7"], separator=";", decimal="comma").features["x"].iloc[0] == comma


@pytest.mark.parametrize("bad", ["x", "12 kg", "inf", "1e999", "1_000", "1,5", "1.2.3", "5%", "<1"])
@pytest.mark.parametrize("good", [["0.5", "1.5"] * 10, [f"{n}.25" for n in range(20)]])
def test_one_bad_cell_is_reported_with_its_row(read, good, bad):
    with pytest.raises(InputError, match=r"Row 22 of column 'x' holds"):
        read([*good, bad])


def test_one_mistyped_mark_does_not_rescale_its_column(read):
    cells = ["1.234", "2.345", "3.456", "4,5"]
    with pytest.raises(InputError, match="--decimal"):
        read(cells)
    with pytest.raises(InputError, match="Row 5 of column 'x' holds '4,5'"):
        read(cells, decimal="point")


def test_many_bad_cells_do_not_turn_numbers_into_categories(read):
    cells = [*(f"{n}.5" for n in range(20)), *["unknown"] * 30, "-999.0"]
    with pytest.raises(InputError, match=r"'unknown' \(and 29 more.*--missing"):
        read(cells)
    assert read(cells, missing=("unknown", "-999")).features["x"].isna().sum() == 31


def test_a_bad_cell_in_a_column_named_like_an_identifier_is_reported_if_it_is_numeric(read):
    with pytest.raises(InputError, match="Row 32"):
        read([*(f"{n}.5" for n in range(30)), "oops"], name="Mach number")


@pytest.mark.parametrize(
    ("cells", "categories"),
    [
        (["2", "3", "4", "5more"] * 3, ["2", "3", "4", "5more"]),
        (["01", "1", "02"] * 3, ["01", "02", "1"]),
        (["Red", "Red", "RED ", "dark  blue"], ["Red", "dark blue"]),
        (["None", "Na", "NA", "?"], ["Na", "None"]),
    ],
)
def test_categories(read, cells, categories):
    assert sorted(set(read(cells).features["x"].dropna())) == categories


def test_text_takes_a_column_exactly_as_written(read):
    cells = ["AA", "Aa", "NA", "1"]
    assert read(cells, text=("X",)).features["x"].tolist() == cells


@pytest.mark.parametrize(
    ("name", "cell", "why"),
    [
        ("x", lambda n: f"2024-03-{n + 1:02} 10:00", "dates"),
        ("x", lambda n: f"{n + 1}.3.2024", "dates"),
        ("x", lambda n: f"March {n + 1}, 2024", "dates"),
        ("x", lambda n: f"202403{n + 1:02}", "dates"),
        ("Order Date", lambda n: str(45000 + n % 7), "dates"),
        ("x", lambda n: f"C-{n}", "identifiers"),
        ("x", lambda n: str(n + 1), "identifiers"),
        ("PassengerId", lambda n: str(n * 37 % 101), "identifiers"),
        *(
            (name, lambda n: str(n * 37 % 101), "identifiers")
            for name in ("APP_ID_CURR", "loan id (new)", "AppIDCurr", "IdClient", "id2", "ID.x")
        ),
    ],
)
def test_dates_and_identifiers_are_set_aside_with_a_notice(read, name, cell, why):
    table = read([cell(n) for n in range(20)], name=name)
    assert list(table.features) == ["other"]
    assert f"Set aside as {why}" in table.notices[0]


def test_distinct_amounts_are_no_identifiers_and_options_overrule(read):
    for name in ("paid", "PAID_SUM", "IDLE", "DAYS_ID_PUBLISH", "DaysIdPublish"):
        assert name in read([str(n * 37 % 101) for n in range(20)], name=name).features
    assert "x" in read(list(map(str, range(20))), numeric=("x",)).features
    assert "x" not in read(["1", "oops", "3"], ignore=("x",)).features


@pytest.mark.parametrize(
    ("labels", "classes"),
    [
        (["1", "-1", "1.0", "1"], [1, -1, 1, 1]),
        (["01", "1", "2"], ["01", "1", "2"]),
        (["1.0", "2.0"], ["1.0", "2.0"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["None", "Mild"], ["None", "Mild"]),
        (["NA", "EU", "APAC"], ["NA", "EU", "APAC"]),
        (["1", "NA", "?", "2"], [1, 2]),
        (["yes", "no"] * 6 + ["NA"], ["yes", "no"] * 6),
        (["Yes", " Yes", "YES", "No"], ["Yes", "Yes", "Yes", "No"]),
    ],
)
def test_classes_keep_their_names(read, labels, classes):
    assert read(labels=labels).labels.tolist() == classes


def test_a_frequent_na_among_words_is_asked_about(read):
    labels = ["low", "high", "NA"]
    with pytest.raises(InputError, match=r"class or a missing value.*--text.*--missing"):
        read(labels=labels)
    assert read(labels=labels, text=("y",)).labels.tolist() == labels
    assert read(labels=labels, missing=("NA",)).labels.tolist() == labels[:2]


def test_a_rare_class_near_a_common_one_is_pointed_out(read):
    table = read(labels=["approve", "deny"] * 10 + ["aprove"])
    assert table.notices == ("Class 'aprove' has only 1 row. Is it a misspelt 'approve'?",)
    for slip in ("deny.", "ｄｅｎｙ"):
        assert "misspelt 'deny'" in read(labels=["approve", "deny"] * 5 + [slip]).notices[0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [(["a", "a"], "only the class 'a'"), ([f"{n}.5" for n in range(30)], "30 classes in 30 rows")],
)
def test_a_target_that_holds_no_classes_is_refused(read, labels, message):
    with pytest.raises(InputError, match=message):
        read(labels=labels)
