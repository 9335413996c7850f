"""Random tables in random forms, and the fast ways of reading against the plain ones."""

import bz2
import csv
import gzip
import io
import lzma
import random
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from hspipe.data.reading import delimited
from hspipe.data.reading.cells import as_text
from hspipe.data.reading.dialects import Dialect
from hspipe.data.reading.text_arrays import normalized
from hspipe.data.reading.vectorized_numbers import read_cells, read_texts
from hspipe.errors import InputError

WORDS = ["Average", "Total", "Köln, Süd", 'a 15" screen', "it's", "New York", "a;b", "#1", "c", "d"]
TOOLS = ["csv", "csv", "csv", "no header", "r", "numpy", "orange", "arff", "excel", "parquet"]


def random_table(draw):
    """Return the names, and rows of Decimals, words and Nones that end in their class."""

    def numbers():
        places, size = draw.choice([0, 1, 2, 3]), draw.choice([500, 10**5, 10**7])
        return lambda: Decimal(draw.randrange(-size // 9, size)).scaleb(-places)

    def words():
        some = draw.sample(WORDS, 3)
        return lambda: draw.choice(some)

    makers = [numbers(), *(draw.choice([numbers, words])() for _ in range(draw.randrange(4)))]
    draw.shuffle(makers)
    rows = [
        [*(None if row > 3 and draw.random() < 0.1 else make() for make in makers), "ny"[row % 2]]
        for row in range(12)
    ]
    return [*(f"v{at}" for at in range(len(makers))), "y"], rows


@dataclass
class Form:
    """One way to save tables. With no arguments, the clean one."""

    tool: str = "csv"
    delimiter: str = ","
    decimal: str = "."
    thousands: str = ""
    unit: str = "{}"
    missing: str = ""
    quoting: str = "minimal"
    line_end: str = "\n"
    encoding: str = "utf-8"
    pack: object = bytes

    @classmethod
    def random(cls, draw):
        decimal, delimiter = draw.choice(".,"), draw.choice(",;\t| ")
        tool = draw.choice(TOOLS)
        return cls(
            tool,
            "\t" if tool == "orange" else delimiter,
            decimal,
            draw.choice(["", "", "\u202f", "’", "." if decimal == "," else ","]),
            draw.choice(["{}", "{}", "{}%", "{} €", "${}"]),
            draw.choice(["NA", "?", "NA" if delimiter == " " else ""]),
            "backslash" if tool == "r" else draw.choice(["minimal", "all", "single", "backslash"]),
            draw.choice(["\n", "\r\n", "\r"]),
            draw.choice(["utf-8", "utf-8-sig", "utf-16"]),
            draw.choice([bytes, bytes, gzip.compress, bz2.compress, lzma.compress]),
        )

    def saved(self, names, rows, first=1):
        if self.tool in ("excel", "parquet"):
            plain = [[float(c) if isinstance(c, Decimal) else c for c in row] for row in rows]
            return self.pack(getattr(self, self.tool)(names, plain))
        if self.tool == "arff":
            lines = self.arff(names, rows)
        else:
            lines = self.lines(names, [list(map(self.cell, row)) for row in rows], first)
        return self.pack("".join(line + self.line_end for line in lines).encode(self.encoding))

    def cell(self, value):
        if not isinstance(value, Decimal):
            return self.missing if value is None else value
        digits = f"{value.scaleb(2) if '%' in self.unit else value:,f}"
        return self.unit.format(digits.translate({44: self.thousands, 46: self.decimal}))

    def lines(self, names, rows, first):
        if self.tool == "r":
            rows = [[str(number), *row] for number, row in enumerate(rows, first)]
        head = {
            "no header": [],
            "numpy": ["# " + self.delimiter.join(names)],
            "orange": [
                self.line(names),
                "\t" * (len(names) - 1) + "d",
                "\t" * (len(names) - 1) + "class",
            ],
        }.get(self.tool, [self.line(names)])
        return [*head, *map(self.line, rows)]

    def line(self, cells):
        style = {
            "minimal": {},
            "all": {"quoting": csv.QUOTE_ALL},
            "single": {"quoting": csv.QUOTE_ALL, "quotechar": "'"},
            "backslash": {"quoting": csv.QUOTE_ALL, "doublequote": False, "escapechar": "\\"},
        }[self.quoting]
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, **style).writerow(cells)
        return text.getvalue().removesuffix("\r\n")

    def arff(self, names, rows):
        def cell(value):
            if isinstance(value, str):
                return "'" + value.replace("'", "\\'") + "'"
            return "?" if value is None else f"{value:f}"

        types = ["real" if isinstance(value, Decimal) else "string" for value in rows[0]]
        head = [f"@attribute {name} {kind}" for name, kind in zip(names, types, strict=True)]
        return ["@relation r", *head, "@data", *(",".join(map(cell, row)) for row in rows)]

    def excel(self, names, rows):
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in (names, *rows):
            book.active.append(row)
        book.save(content)
        return content.getvalue()

    def parquet(self, names, rows):
        return pd.DataFrame(rows, columns=names).to_parquet()


@pytest.mark.parametrize("seed", range(60))
def test_any_form_gives_the_clean_features_and_so_does_each_row_alone(train, seed):
    draw = random.Random(seed)
    (names, rows), form = random_table(draw), Form.random(draw)
    clean = train(Form().saved(names, rows))
    target = f"column_{len(names)}" if form.tool == "no header" else "y"
    saved = form.saved(names, rows)
    try:
        model = train(saved, target)
    except InputError as error:
        if "--decimal" not in str(error):
            raise
        model = train(saved, target, decimal=form.decimal)
    if model.X != clean.X and form.decimal == ",":
        # Cells that are all like 1,234 or 1.234 prove nothing, and are read with a point.
        assert {style.decimal for style in model.encoder.origin.writing.numbers} == {"."}
        model = train(saved, target, decimal=form.decimal)
    assert model.X == clean.X
    assert model.table.labels.tolist() == clean.table.labels.tolist()
    assert model.features(saved) == clean.X
    for at, row in enumerate(rows):
        labelled = at % 2 or form.tool == "orange" or all(cell is None for cell in row[:-1])
        width = len(names) - (not labelled)
        assert model.features(form.saved(names[:width], [row[:width]], at + 1)) == [clean.X[at]]


PIECES = ["1", "12", "234", "000", "0", ".", ",", " ", "'", "-", "+", "e", "%", "$", "€", "(", ")"]
ODDITIES = [
    "inf",
    "nan",
    "NAN",
    "None",
    "",
    "?",
    "1e999",
    "0x10",
    "1_0",
    "−５",
    "kr",
    "\u00a0",
    "—",
]


@pytest.mark.parametrize("pieces", [PIECES[:6], [*PIECES[:5], ","], PIECES, PIECES + ODDITIES])
def test_a_column_is_read_as_its_cells_are_one_by_one(pieces):
    draw = random.Random(0)
    for size in [1, 2, 3] * 100 + [3000]:
        cells = ["".join(draw.choices(pieces, k=draw.randint(1, 4))) for _ in range(size)]
        together, alone = read_texts(pa.array(cells)), read_cells(cells)
        for found, expected in zip(together[:3], alone[:3], strict=True):
            np.testing.assert_array_equal(found, expected, str(cells[:3]))
        numbers = ~np.isnan(alone.point) | ~np.isnan(alone.comma)
        for unit in {*together.units, *alone.units}:
            differ = together.units.get(unit, False) != alone.units.get(unit, False)
            assert not (differ & numbers).any(), cells[:3]


def test_a_column_is_tidied_as_its_cells_are():
    cells = [form.format(chr(code)) for code in range(1, 0x2100) for form in ("{}", "e{} a")]
    assert normalized(pa.array(cells)).to_pylist() == list(map(as_text, cells))


@pytest.mark.parametrize("delimiter", ",\t ")
def test_both_splitters_give_the_same_cells(delimiter):
    def rows(block):
        cells = zip(*(normalized(column).to_pylist() for column in block.columns), strict=True)
        return [
            (row[:size] if any(row) else ()) for row, size in zip(cells, block.lengths, strict=True)
        ]

    draw, dialect, compared = random.Random(0), Dialect(delimiter, width=2), 0
    pieces = ["a", "b", "1", delimiter, delimiter, " ", '"', '"a"', '""', "\n", "\n", "\r\n", "\r"]
    for _ in range(1500):
        text = "".join(draw.choices(pieces, k=draw.randint(1, 12)))
        if fast := delimited._split_with_arrow(text, dialect):
            assert rows(fast) == rows(delimited._split_with_csv(text, dialect, [], 1)), repr(text)
            compared += 1
    assert compared > 200


@pytest.mark.parametrize("seed", range(8))
def test_a_long_file_whose_cells_repeat_is_read_as_a_short_one(train, seed):
    draw = random.Random(seed)
    (names, rows), form = random_table(draw), replace(Form.random(draw), tool="csv")
    clean = train(Form().saved(names, rows))
    model = train(form.saved(names, rows * 100), decimal=form.decimal)
    assert model.X == clean.X * 100
    assert model.features(form.saved(names, rows * 100)) == model.X
