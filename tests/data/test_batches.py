"""A long file, read a batch at a time, gives the rows that it gives when it is read whole."""

import gzip
import os
import threading
import zipfile

import pandas as pd
import pytest

from hspipe.data import limits
from hspipe.data.reading.batches import read_batches
from hspipe.data.reading.cells import as_text
from hspipe.data.reading.formats import read_table
from hspipe.errors import InputError

ROWS = [f"C{row},{row % 7}.5,{'abé'[row % 3]}" for row in range(90)]
PLAIN = "\n".join(["who,pay,kind", *ROWS, ""])
TEXTS = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "carriage returns": PLAIN.replace("\n", "\r\n"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "no header": "\n".join(ROWS),
    "title and notes": f"Loans of March\n\n{PLAIN}\nSource: the ledger of the branch\n",
    "total": f"{PLAIN}Total,{sum(row % 7 + 0.5 for row in range(90))},\n",
    "blank lines and headers": PLAIN.replace("C30,", "\nwho,pay,kind\nC30,"),
    "blank tail": PLAIN + ",,\n" * 400,
    "lines in cells": PLAIN.replace(",a\n", ',"one ""x""\nand, more\n\nlines"\n'),
    "stray quotes": PLAIN.replace(",a\n", ',15" wide\n'),
    "escapes": PLAIN.replace(",a\n", ',"say \\"a\\", ok"\n'),
    "declared delimiter": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "row names": "\n".join(['"pay","kind"', *(f'"{n + 1}",{n % 7}.5,"a"' for n in range(90))]),
    "short rows": "\n".join(["who,pay,kind", *ROWS[:40], *(row[:-2] for row in ROWS[40:])]),
}
FILES = {name: text.encode() for name, text in TEXTS.items()}
FILES |= {name: PLAIN.encode(name) for name in ("utf-16", "utf-16-be", "utf-8-sig", "cp1252")}
FILES["gzip"] = gzip.compress(PLAIN.encode())


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(limits, "BATCH_BYTES", 230)
    monkeypatch.setattr(limits, "BATCH_ROWS", 25)


def joined(path):
    batches = [table.cells.astype(object).map(as_text) for table in read_batches(path)]
    assert len(batches) > 1
    return pd.concat(batches)


def assert_as_whole(path, whole=None):
    expected = read_table(whole or path).cells.astype(object).map(as_text)
    pd.testing.assert_frame_equal(joined(path), expected, check_index_type=False)


@pytest.mark.parametrize("name", FILES)
def test_text(name, tmp_path):
    (path := tmp_path / "rows").write_bytes(FILES[name])
    assert_as_whole(path)


def test_a_zip_file_and_a_pipe(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "rows.zip", "w") as archive:
        archive.writestr("rows.csv", PLAIN)
    assert_as_whole(path)
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[FILES["gzip"]], daemon=True).start()
    assert_as_whole(pipe, path)
    threading.Thread(target=pipe.write_text, args=["a,b\n1,2\n"], daemon=True).start()
    assert [table.cells.shape for table in read_batches(pipe)] == [(1, 2)]


def test_parquet_files_and_folders(tmp_path):
    frame = pd.DataFrame({"who": range(90), "pay": 1.5, "kind": pd.Categorical(list("abc") * 30)})
    frame.set_index(frame["who"].astype(str).rename("id")).to_parquet(tmp_path / "rows.parquet")
    assert_as_whole(tmp_path / "rows.parquet")
    frame.to_parquet(tmp_path / "parts", partition_cols=["kind"])
    frame[["who"]][:3].to_parquet(tmp_path / "parts/late.parquet")
    assert_as_whole(tmp_path / "parts")


def test_the_limit_on_rows_does_not_apply(tmp_path, monkeypatch):
    (path := tmp_path / "rows").write_text(PLAIN, encoding="utf-8")
    monkeypatch.setattr(limits, "ROWS", 60)
    assert len(joined(path)) == 90
    with pytest.raises(InputError, match="more than 60 rows"):
        read_table(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("C70,", "C70,x,").encode(), "Row 72 has 4 cells, but row 1 has 3"),
        (PLAIN.replace("C70,", 'C70,"').encode(), "Row 72 has a quote that is not closed"),
        (PLAIN.encode().replace(b"C70,", b"C\xff,"), "Line 72 is not valid utf-8"),
        (FILES["gzip"][:-9], "is damaged"),
    ],
    ids=["cells", "quote", "encoding", "cut off"],
)
def test_a_late_fault_is_named_by_its_place_in_the_file(content, message, tmp_path):
    (path := tmp_path / "rows").write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_batches(path))
