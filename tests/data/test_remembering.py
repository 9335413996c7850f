"""A later file is read as the training file was written, or is refused."""

import io
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from hspipe.errors import InputError


def lines(header, row):
    """Twenty rows, whose class is appended after the delimiter that ends `row`."""
    return [*([header] if header else []), *(row(i) + "ab"[i >= 10] for i in range(20))]


def rates(spelling):
    return lines("rate,y", lambda i: spelling.format(5 + i) + ",")


def percent_sheet(*values):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["rate", "y"])
    for row, value in enumerate(values, 2):
        book.active.append([value, "ab"[row % 2]])
        book.active.cell(row, 1).number_format = "0%"
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("trained", "cell", "same_unit", "numeric"),
    [
        ("{}", "7%", 7, 0.07),
        ("{}%", "7", 0.07, 7),
        ("{}%", "$7", 0.07, 7),
        ("${}", "7 €", 7, 7),
        ("${}", "7%", 7, 0.07),
    ],
)
def test_another_unit_is_refused_until_an_option_settles_it(
    train, trained, cell, same_unit, numeric
):
    model, new = train(rates(trained)), ["rate", cell]
    with pytest.raises(InputError, match=r"Row 2 of column 'rate'.*--same-unit 'rate'"):
        model.features(new)
    assert model.features(new, same_unit=("Rate",)) == [[same_unit]]
    assert model.features(new, numeric=("rate",)) == [[numeric]]


@pytest.mark.parametrize(
    ("trained", "cell", "value"),
    [("{}%", "22 %", 0.22), ("{}%", "0", 0), ("${}", "7", 7), ("{} EUR", "€7", 7), ("{}", "$7", 7)],
)
def test_the_same_unit_is_taken_in_any_spelling(train, trained, cell, value):
    assert train(rates(trained)).features(["rate", cell]) == [[value]]


def test_a_spreadsheet_that_shows_a_percent_sign_has_that_unit(train):
    with pytest.raises(InputError, match=r"holds '22%'.*bare numbers"):
        train(rates("{}")).features(percent_sheet(0.22))
    assert train(rates("{}%")).features(percent_sheet(0.22)) == [[0.22]]
    assert train(percent_sheet(0.1, 0.2)).features(["rate", "22%"]) == [[0.22]]


def test_a_frame_of_text_is_held_to_the_training_file_too(train):
    with pytest.raises(InputError, match="bare numbers"):
        train(rates("{}")).encoder.transform(pd.DataFrame({"rate": ["22%"]}))
    encoder = train(lines("x;y", lambda i: f"{i + 1}.000,5;")).encoder
    assert encoder.transform(pd.DataFrame({"x": ["95.500"]})).tolist() == [[95500]]


@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}])
@pytest.mark.parametrize("delimiter", "\t;|")
def test_the_decimal_mark_is_remembered(train, delimiter, options):
    rows = lines("income_rate_y", lambda i: f"{20 + 4 * i}.500_{i % 3},5_")
    model = train([row.replace("_", delimiter) for row in rows], **options)
    assert model.features([f"income{delimiter}rate", f"95.500{delimiter}2"]) == [[95500, 2]]


def test_a_lone_column_keeps_its_decimal_comma(train):
    assert train(lines("x;y", lambda i: f"{i},5;")).features(["x", "1,250"]) == [[1.25]]
    assert train(lines("", lambda i: f"{i},5;"), "column_2").features(["1,250"]) == [[1.25]]


def test_another_decimal_mark_is_refused_until_it_is_proved_or_named(train):
    model = train(lines("a;b;y", lambda i: f"{i},5;{i % 3};"))
    assert model.features(["a;b", "1.250;1", "2.5;1"]) == [[1.25, 1], [2.5, 1]]
    assert "Read 'a' with a decimal point" in model.notices
    with pytest.raises(InputError, match=r"column 'a'.*may be 1\.25 or 1250.*--decimal"):
        model.features(["a,b", "1.250,1"])
    assert model.features(["a;b", "1.250;1"], decimal="point") == [[1.25, 1]]


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("marks", [",.", ".,"])
def test_a_file_that_proves_its_decimal_mark_is_read(train, marks, delimiter):
    def written(text, marks):
        return text.translate(str.maketrans(".,;", marks + delimiter))

    model = train(lines(written("a;b;y", marks), lambda i: written(f"{i}.5;{i + 1},250.5;", marks)))

    def read(*rows):
        return model.features([written(row, marks[::-1]) for row in ("a;b", *rows)])

    assert read("59.5;7") == [[59.5, 7]]
    assert read("59.5;9,500") == [[59.5, 9500]]
    assert read("1.125;9,500.5") == [[1.125, 9500.5]]
    assert read("1;1.125", "2;2.5", "3;3.5") == [[1, 1.125], [2, 2.5], [3, 3.5]]
    # One slip among thousands that are written as in training proves nothing.
    for slip in (["1;2.5"], ["2.5;7"]):
        with pytest.raises(InputError, match=r"column 'b'.*may be.*--decimal"):
            read("1;9.500", "2;8.250", *slip)
    with pytest.raises(InputError, match=r"Row 2 of column 'a'.*decimal mark"):
        read("2.5;1", "2,5;1")


def test_other_rows_never_change_a_value_where_training_showed_no_mark(train):
    model = train(lines("x,y", lambda i: f"{i * 7},"))
    assert model.features(["x", '"1,250"']) == [[1250]]
    assert model.features(["x", '"0,5"']) == [[0.5]]
    with pytest.raises(InputError, match="--decimal"):
        model.features(["x", '"1,250"', '"0,5"'])


def test_a_model_that_recorded_nothing_judges_by_the_file_alone(train):
    model = train(rates("{}"))
    model.encoder = replace(model.encoder, origin=replace(model.encoder.origin, writing=None))
    assert model.features(["rate", "22%"]) == [[0.22]]
    assert "Read 22% as 0.22 in 'rate'" in model.notices


@pytest.mark.parametrize(
    ("row", "features"),
    [
        ("p,u,50", [1, 0, 1, 0, 0, 50]),
        ("p,u,50,b", [1, 0, 1, 0, 0, 50]),
        ("p;u;50", [1, 0, 1, 0, 0, 50]),
        ("new,other,50", [0, 0, 0, 0, 0, 50]),
        ("q,,", [0, 1, 1, 0, 0, 28.5]),
        ("column_3,column_1,column_2\n50,p,u", [1, 0, 1, 0, 0, 50]),
    ],
)
def test_one_row_for_a_model_trained_with_no_header(train, row, features):
    model = train(lines("", lambda i: f"{'pq'[i % 2]},{'uvw'[i % 3]},{3 * i},"), "column_4")
    assert model.features([row]) == [features]


def test_a_delimiter_at_the_end_of_a_lone_row_shifts_nothing(train):
    model = train([f"{'ab'[i % 2]},{'pq'[i % 3 > 0]},{3 * i}" for i in range(20)], "column_1")
    assert model.features(["q,50,"]) == [[0, 1, 50]]


def test_a_header_is_needed_exactly_where_training_had_one(train):
    with pytest.raises(InputError, match=r"trained on a table with no header.*--no-header"):
        train(lines("", lambda i: f"{3 * i},"), "column_2").features(["x", "5"])
    model = train(lines("column_1,column_2", lambda i: f"{3 * i},"), "column_2")
    with pytest.raises(InputError, match=r"no header.*--no-header"):
        model.features(["5"])
    assert model.features(["5"], header_row=0) == [[5]]


def test_a_header_that_looks_like_data_is_known_again(train):
    assert train(lines("2024,y", lambda i: f"{3 * i},")).features(["2024", "7"]) == [[7]]


def test_a_named_code_page_is_remembered(train):
    model = train("c,y\nčaj,a\nkáva,b\n".encode("cp1250"), encoding="cp1250")
    for encoding in ("cp1250", "utf-8"):
        assert model.features("c\nčaj\n".encode(encoding)) == [[0, 1]]
