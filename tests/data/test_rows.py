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


@pytest.mark.parametrize("units", [",EUR,years", ",$,", ",,(years)"])
def test_a_row_of_units_gets_no_prediction(incomes, units):
    assert incomes.features(["who,income,age", units, "A,90000,35"]) == [[90000, 35]]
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


def report(first, *between):
    """Return 20 rows with `between` after the tenth. The first ten sum to 450 and 245."""
    rows = [f"{first.format(5000 + 7 * i)},{10 * i},{20 + i},{label(i)}" for i in ROWS]
    return ["who,amount,age,y", *rows[:10], *between, *rows[10:]]


@pytest.mark.parametrize("first", ["{}", "C-{}", "Ann Lee{}"])
@pytest.mark.parametrize(
    "line",
    [
        "Total lent in the first quarter: 123456,,,",
        "Loans from the old scheme,,,",
        "Loans from the old scheme",
        "These loans were sold, and then bought back",
        ",checked by the auditors,,",
        ",,,see the letter of 3 May",
        "Checked:,450,,",
        "Subtotal,450,,",
        "Subtotal North,1,2,3",
        "North Total,450,245,0",
        "Total,450,,",
        "North Average,45,24.5,",
        ",Total,245,",
    ],
)
def test_notes_and_subtotals_between_rows_are_no_records(train, first, line):
    clean, model = train(report(first)), train(report(first, line))
    assert model.X == clean.X
    assert model.features(report(first, line)) == clean.X
    assert "Skipped as notes or totals: row 12" in model.notices


@pytest.mark.parametrize("first", ["{}", "C-{}"])
@pytest.mark.parametrize("heading", ["North,,,", "Q1 2024,,,", "OLD SCHEME"])
def test_a_heading_among_identifiers_is_no_record(train, first, heading):
    assert len(train(report(first)).features(report(first, heading))) == 20


def test_each_subtotal_sums_its_own_block_and_the_total_sums_all(train):
    lines = [*report("Ann Lee{}", "Total,450,,"), "Total,1450,,", "Grand Total,1900,,"]
    model = train(report("Ann Lee{}"))
    assert model.features(lines) == model.X


@pytest.mark.parametrize(
    ("first", "line"),
    [
        ("{}", "9000,,,"),
        ("{}", "A17,,,"),
        ("{}", ",,35,"),
        ("{}", ",,,yes"),
        ("{}", "NA,,,"),
        ("{}", "pending,45,,"),
        ("C-{}", "D-9"),
        ("Ann Lee{}", "Maria de la Cruz Lopez,,,"),
        ("Ann Lee{}", "Bob,,,"),
        ("Ann Lee{}", "Total Energies,70,31,"),
        ("Ann Lee{}", "Average Joe,,,"),
        ("a loan for a car {}", "a loan to mend the roof,,,"),
    ],
)
def test_a_record_with_many_gaps_gets_its_prediction(train, first, line):
    model = train(report(first), ignore=("who",))
    assert len(model.features(report(first, line))) == 21
    if line.islower() and " " in line:
        return  # a last line of prose is a footnote
    assert len(model.features([*report(first), line])) == 21


@pytest.mark.parametrize(
    ("row", "second"),
    [
        ("{i}.5,{i},{y}", ["usage,age,outcome"]),
        ("{i}.5,{i},{y}", ["usage,age,outcome", "%,years,"]),
        ("{i}.5,{c},{y}", ["usage,city,outcome"]),
        ("{c},{y},{y}", ["city,owner,outcome"]),
    ],
)
def test_a_second_header_is_skipped_and_named(train, row, second):
    rows = [row.format(i=3 * i, c="pq"[i % 2], y=label(i)) for i in ROWS]
    clean, model = train(["X1,X2,y", *rows]), train(["X1,X2,y", *second, *rows])
    assert "pass --header-row 2" in model.notices
    assert model.X == clean.X == model.features(["X1,X2,y", *second, *rows])


def test_a_first_row_with_new_categories_or_a_bad_cell_is_no_header(train):
    rows = [f"{'pq'[i % 2]},{'uv'[i % 3 > 0]}" for i in ROWS]
    model = train(["a,b,y", *(f"{row},{label(i)}" for i, row in enumerate(rows))])
    assert len(model.features(["a,b", "new,other", *rows])) == 21
    with pytest.raises(InputError, match="Row 2 of column 'x'"):
        train(["x,y", "oops,no", *(f"{3 * i},{label(i)}" for i in ROWS)])
