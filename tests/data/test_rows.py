"""No row is lost, and no cell lands under another column's name, without a word."""

import pytest

from hspipe.errors import InputError

ROWS = range(20)


def label(i):
    return "yes" if i >= 10 else "no"


@pytest.mark.parametrize("delimiter", "\t,; ")
@pytest.mark.parametrize(("opening", "closing"), [(3, 15), (3, 4), (1, 19)])
def test_two_stray_quotes_swallow_no_rows(train, delimiter, opening, closing):
    note = {opening: '"agreed', closing: '15"'}
    rows = [("x", "note", "y"), *((str(3 * i), note.get(i, "fine"), label(i)) for i in ROWS)]
    lines = list(map(delimiter.join, rows))
    with pytest.raises(InputError, match=rf"quote in row {opening + 2} .*--quote none"):
        train(lines)
    assert train(lines, quote="none").columns["x"] == [3 * i for i in ROWS]
    assert len(train(lines, quote="double").X) == 20 - (closing - opening)


def test_stray_quotes_are_noticed_across_columns_and_at_prediction(train):
    model = train(["a,x,b,y", *(f"{'pq'[i % 2]},{3 * i},{'uv'[i % 2]},{label(i)}" for i in ROWS)])
    with pytest.raises(InputError, match="quote in row 2"):
        model.features(["a,x,b", '"p,1,u', 'q,2,v"'])


@pytest.mark.parametrize("address", ["1 High St, Flat 2\nLeeds, UK", "a\nb\nc", "a, b\n5, d"])
def test_a_cell_may_have_line_breaks(train, address):
    rows = (f'{3 * i},"{address if i == 4 else "none"}",{label(i)}' for i in ROWS)
    assert train(["x,address,y", *rows]).columns["address"][4] == address.replace("\n", " ")


@pytest.fixture
def incomes(train):
    return train(["income,age,y", *(f"{20000 + 4000 * i},{20 + i},{label(i)}" for i in ROWS)])


@pytest.mark.parametrize(
    "lines",
    [
        ["income,age,y", "90,000,35,"],
        ["income,age,y", "90,500,35,", "900,41,"],
        ["income,age", "90,500,"],
        ["income,age,y", "1,250,000,35,"],
        ["income,age,y", "90000,35,5,"],
        ["income,age,y", "90,000,35"],
        ["age,income,y", "35,90,500"],
        ["age,income,", "35,$90,500.25"],
        ["income,age,y", "90,000,35,no", "91,000,36,no"],
        ["income age", "90 000 35"],
    ],
    ids=" / ".join,
)
def test_a_number_split_at_its_separator_is_refused(incomes, lines):
    with pytest.raises(InputError, match=r"Row 2 .*Put quotes round"):
        incomes.features(lines)


def test_neighbouring_numbers_are_still_two(incomes, train):
    assert incomes.features(["income,age", "90000,35,"]) == [[90000, 35]]
    assert incomes.features(["income,age", "90,100"]) == [[90, 100]]
    assert incomes.features(["income,age", "90,100,"], quote="double") == [[90, 100]]
    model = train(["age,height,y", *(f"{20 + 2 * i},{160 + i},{label(i)}," for i in ROWS)])
    assert model.features(["age,height", "35,180,"]) == [[35, 180]]


def test_a_row_of_units_gets_no_prediction(incomes):
    assert incomes.features(["who,income,age", ",EUR,years", "A,90000,35"]) == [[90000, 35]]
    assert "Skipped as notes or totals: row 2" in incomes.notices


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("y,income,note", "{y},{n},000,"),
        ("y,income,", "{y},{n},500"),
        ("income,y", "{n},500,{y}"),
        ("id,income,y", "{n},90,500,{y}"),
        ("id,rate,y", "{n},2,5,{y}"),
        ('"name","income","y"', '"N{n}",90,500,"{y}"'),
        ("id,city,y", "A{n},Köln, Süd,{y}"),
    ],
)
def test_an_extra_delimiter_in_every_training_row_is_refused(train, header, row):
    with pytest.raises(InputError, match=r"Row 2 .*Put quotes round"):
        train([header, *(row.format(n=i + 1, y=label(i)) for i in ROWS)])


@pytest.fixture
def ratings(train):
    names = ["Good", "Average", "Very poor: no income"]
    return train(["rating,income,y", *(f"{names[i % 3]},{9 * i},{label(i)}" for i in ROWS)])


@pytest.mark.parametrize(
    ("last", "features"),
    [
        ("C,Average,160", [1, 0, 0, 160]),
        ("C,Total,160", [0, 0, 0, 160]),
        (",Average,150", [1, 0, 0, 150]),
        (",Total,160", [0, 0, 0, 160]),
        ("Total,Good,160", [0, 1, 0, 160]),
        ("# 7,Good,160", [0, 1, 0, 160]),
        (",Very poor: no income,", [0, 0, 1, 85.5]),
    ],
)
def test_a_last_row_that_fits_the_model_is_a_record(ratings, last, features):
    found = ratings.features(["who,rating,income", "A,Good,170", "B,Good,130", last])
    assert found[2:] == [features]


@pytest.mark.parametrize("last", ["Total,,300", ",Mean,150", ",,Total", "Source: our books"])
def test_real_totals_and_notes_get_no_prediction(ratings, last):
    assert len(ratings.features(["who,rating,income", "A,Good,170", "B,Good,130", last])) == 2
    assert "Skipped as notes or totals: row 4" in ratings.notices


@pytest.mark.parametrize(
    ("header", "last", "rows"),
    [
        ("brand,x,y", "Total,7,1", 5),
        ("brand,x,y", "Average,7,0", 5),
        ("brand,x,y", "Total,16,1", 4),
        ("brand,x,y", "Average,4,0.25", 4),
        ("y,x,z", "Average,7,0", 5),
        ("y,x,z", "Total,16,1", 4),
    ],
)
def test_in_training_a_last_row_is_totals_only_if_it_sums_up(train, header, last, rows):
    assert len(train([header, "p,1,0", "q,3,0", "p,5,0", "q,7,1", last]).X) == rows
