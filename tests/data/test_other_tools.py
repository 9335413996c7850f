"""Tables as R, NumPy, Orange, Weka and archivers write them."""

import bz2
import gzip
import io
import itertools
import lzma
import tarfile
import zipfile

import numpy as np
import pytest

from hspipe.data import limits
from hspipe.data.reading import formats
from hspipe.errors import InputError

TEXT = b"x,y\n3,no\n9,yes\n"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(data):
    content, member = io.BytesIO(), tarfile.TarInfo("t.csv")
    member.size = len(data)
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"d/": "", "d/t.csv": data, "__MACOSX/._t.csv": "", "README": ""}),
    "gzip in zip": lambda data: zipped({"t.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_compressed_table_is_unpacked_within_the_limit(train, monkeypatch, pack):
    assert train(pack(TEXT)).columns == {"x": [3, 9]}
    with pytest.raises(InputError, match="damaged"):
        train(pack(TEXT)[:-9])
    monkeypatch.setattr(limits, "FILE_BYTES", 2000)
    with pytest.raises(InputError, match="more than 2,000 bytes unpacked"):
        train(pack(TEXT * 200))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "holds 'a.csv', 'b.csv'.*one table"),
        (zipped({}), "holds no file"),
        (tarred(TEXT), "tar archive"),
        (b"\x28\xb5\x2f\xfd\0", "Zstandard"),
    ],
    ids=["two", "none", "tar", "zstd"],
)
def test_other_archives_are_refused_with_the_cause(train, content, message):
    with pytest.raises(InputError, match=message):
        train(content)


HEAD, ROW = "a,b,c,y\n", "1,2,x,p\n3,4,z,q\n"
LARGE = {
    "plain": (HEAD + ROW * 10_000).encode(),
    "old line ends": (HEAD + ROW * 10_000).replace("\n", "\r").encode(),
    "blank lines": (HEAD + ROW * 10_000).replace("\n", "\r\n\r\n").encode(),
    "line breaks in cells": (HEAD + ROW.replace("x", '"x\nx\nx"') * 10_000).encode(),
    "inches": (HEAD + ROW.replace("x", '15"') * 10_000).encode(),
    "utf-16": (HEAD + ROW * 10_000).encode("utf-16"),
    "gzip": gzip.compress((HEAD + ROW * 10_000).encode()),
    "arff": "".join(
        ["@relation r\n", *(f"@attribute {n} string\n" for n in "abcy"), "@data\n", ROW * 10_000]
    ).encode(),
}


@pytest.mark.parametrize("content", LARGE.values(), ids=LARGE)
def test_a_file_past_the_cell_limit_is_refused_before_it_is_decoded(train, monkeypatch, content):
    monkeypatch.setattr(limits, "CELLS", 80_000)
    assert len(train(content).X) == 20_000
    monkeypatch.setattr(limits, "CELLS", 79_990)
    monkeypatch.delattr(formats, "decode")
    with pytest.raises(InputError, match="more than 79,990 cells"):
        train(content)


@pytest.mark.parametrize(
    ("delimiter", "name"),
    [*itertools.product(" \t,;", ['"{}"', '"{}7"']), (" ", "{}"), ("\t", "{}7")],
)
def test_the_row_names_that_r_writes(train, delimiter, name):
    rows = [f'{name.format(i + 1)}_{100 + 3 * i}_"{"ab"[i % 2]}"' for i in range(4)]
    lines = [line.replace("_", delimiter) for line in ['"x"_"y"', *rows]]
    model = train(lines)
    assert model.columns == {"x": [100, 103, 106, 109]}
    assert model.features([lines[0], lines[3]]) == [[106]]
    assert model.features(["x", "5"]) == [[5]]


def test_r_with_words_for_row_names_and_decimal_commas(train):
    lines = ['"mpg" "y"', '"Mazda RX4" 21,5 "a"', '"Fiat 128" 32,4 "b"', '"Valiant" NA "a"']
    assert train(lines).X == [[21.5], [32.4], [26.95]]


@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize("header", ["y rooms size", "y,rooms,size", "Houses, 2024\ny, rooms, size"])
def test_the_header_that_numpy_writes(train, delimiter, header):
    text = io.StringIO()
    table = [[0, 1, 2.5], [1, 3, 0.5], [0, 2, 7]]
    np.savetxt(text, table, delimiter=delimiter, header=header, footer="the end")
    model = train(text.getvalue())
    assert model.columns == {"rooms": [1, 3, 2], "size": [2.5, 0.5, 7]}
    assert model.table.labels.tolist() == [0, 1, 0]
    assert model.features(text.getvalue()) == model.X


def test_a_comment_is_no_header_and_a_hash_can_be_in_a_name(train):
    assert train(["# my data", "5 1 0", "7 4 1"], "column_3").X == [[5, 1], [7, 4]]
    assert train(["# x y", "x y", "5 a", "7 b"]).columns == {"x": [5, 7]}
    assert train(["# of rooms,y", "5,a", "7,b"]).columns == {"# of rooms": [5, 7]}
    assert train(["# x y", "5 1 a", "7 4 b"]).columns == {"#": [5, 7], "x": [1, 4]}


@pytest.mark.parametrize(
    "header",
    [
        "n\tzone\tnote\ty\ncontinuous\tdiscrete\tstring\tdiscrete\n\t\tmeta\tclass",
        "n\tzone\tnote\ty\nc\td\td\td\n\t\ti\tc",
        "n\tzone\tnote\ty\nc\t1 2\ts\ta b\n\t\t\t",
        "C#n\tD#zone\tmS#note\tcD#y",
    ],
)
def test_the_types_that_orange_writes(train, header):
    lines = [header, *(f"0{i % 2}\t{1 + i % 2}\t{'uv'[i % 2]}\t{'ab'[i > 1]}" for i in range(4))]
    model = train(lines)
    assert model.columns == {"n": [0, 1, 0, 1], "zone": ["1", "2", "1", "2"]}
    assert model.features(lines) == model.X


def test_letters_in_the_first_rows_are_data(train):
    assert len(train(["cap\ty", "c\td", "m\tc", "s\td"]).X) == 3
    assert len(train(["kind,y", "text,time", "image,size", "text,size"]).X) == 3


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ([r'"say \"hi\", ok"', r'"C:\new"'], ['say "hi", ok', r"C:\new"]),
        ([r'"15\""', r'"17\""'], ['15"', '17"']),
        ([r"say \"hi\"", r"a\, b"], ['say "hi"', "a, b"]),
        ([r'"C:\dir\"', r'"D:\"'], ["C:\\dir\\", "D:\\"]),
        (["'New York, NY'", "Bern"], ["New York, NY", "Bern"]),
        ([r"'it\'s'", "'o''clock'"], ["it's", "o'clock"]),
        (["'plain'", "\"'a, b'\""], ["plain", "a, b"]),
        (["'90s", "O'Neil"], ["'90s", "O'Neil"]),
    ],
)
def test_ways_of_quoting(train, cells, values):
    quote = "'" * cells[0].startswith("'")
    model = train(["c,y", f"{cells[0]},{quote}no{quote}", f"{cells[1]},{quote}yes{quote}"])
    assert model.columns == {"c": values}
    assert model.table.labels.tolist() == ["no", "yes"]


def test_a_model_that_kept_single_quotes_still_knows_its_columns_and_categories(train):
    lines = ["'c',y", "'p',a", "'?',b"]
    assert train(lines, quote="double").features(lines) == [[0, 1], [1, 0]]


def test_what_an_arff_file_declares_wins(train):
    types = {"n": "real", "code": "string", "grade": "{1,2}", "day": "date yyyy", "y": "{a,b}"}
    head = ["@relation r", *(f"@attribute {name} {kind}" for name, kind in types.items()), "@data"]
    model = train(
        [*head, *(f"0{i % 2},{i % 2}.5,{1 + i % 2},200{i},{'ab'[i > 1]}" for i in range(4))]
    )
    assert model.columns == {"n": [0, 1] * 2, "code": ["0.5", "1.5"] * 2, "grade": ["1", "2"] * 2}


@pytest.mark.parametrize(
    ("answers", "other"),
    [
        (["1", "2", "1,3", "2,3"], "0.25"),
        (["1", "2", "1,3", "2,3"], "7"),
        (["3,1", "2,1", "4"], "0.25"),
        (["1", "2", "2,1"], "7"),
        (["1,2,3", "1,2", *map(str, range(4, 20))], "7"),
        (["1, 3", "2"], "7"),
    ],
)
def test_multiple_choice_answers_are_categories(train, answers, other):
    rows = (f'{other},"{answer}",{"ab"[i % 2]}' for i, answer in enumerate(answers * 4))
    assert train(["w,picks,y", *rows]).columns["picks"] == answers * 4


@pytest.mark.parametrize("cells", [["1,5", "2,5", "1", "2"], ["1,0", "1,3", "2,7"], ["3,1", "2,4"]])
def test_repeated_decimals_are_numbers(train, cells):
    rows = (f"{cell};{'ab'[i % 2]}" for i, cell in enumerate(cells * 4))
    assert train(["x;y", *rows]).columns["x"] == [float(c.replace(",", ".")) for c in cells * 4]


def test_choices_among_decimal_commas_are_asked_about(train):
    lines = ["w;picks;y", *(f"{i},25;{['1', '1,3', '2,3'][i % 3]};{'ab'[i % 2]}" for i in range(9))]
    with pytest.raises(InputError, match="--numeric 'picks' or --text 'picks'"):
        train(lines)
    assert train(lines, numeric=("picks",)).columns["picks"][1] == 1.3
    assert train(lines, text=("picks",)).columns["picks"][1] == "1,3"
