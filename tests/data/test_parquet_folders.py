"""A folder of Parquet parts is one table."""

import pandas as pd
import pytest

from hspipe.data import limits
from hspipe.data.tables import read_labelled, read_table
from hspipe.errors import InputError

LOANS = pd.DataFrame(
    {"amount": [3.5 * row for row in range(12)], "city": ["a/b", "Köln", None] * 4, "y": [0, 1] * 6}
)


@pytest.fixture
def folder(tmp_path):
    for part in range(12):
        LOANS[part : part + 1].to_parquet(tmp_path / f"part-{part}.snappy.parquet", index=False)
    LOANS[:0].to_parquet(tmp_path / "part-12.snappy.parquet", index=False)
    (tmp_path / "_temporary").mkdir()
    for name in ("_SUCCESS", "._SUCCESS.crc", ".part-0.crc", "README.md", "_temporary/part-0"):
        (tmp_path / name).write_text("no table")
    return tmp_path


def test_parts_are_read_in_order_without_the_markers(folder):
    LOANS.to_parquet(folder / "_whole")
    assert read_labelled(folder, "y").digest == read_labelled(folder / "_whole", "y").digest


def test_partition_folders_become_columns(tmp_path):
    LOANS.to_parquet(tmp_path, partition_cols=["y", "city"], index=False)
    table = read_labelled(tmp_path, "y")
    found = table.features.assign(y=table.labels).sort_values("amount")
    assert found.to_csv(index=False) == LOANS.to_csv(index=False)


def test_a_column_that_some_parts_lack_is_missing_there(folder):
    LOANS[:1].assign(age=30).to_parquet(folder / "part-13.parquet", index=False)
    table = read_table(folder)
    assert table.cells["age"].dropna().to_dict() == {13: 30}
    assert "Some parts lack 'age'" in table.notices[-1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("part-3.snappy.parquet", b"PAR1\0\0", r"part-3.snappy.parquet: .* damaged"),
        ("part-3.snappy.parquet", b"", "part-3.snappy.parquet is not one"),
        ("more.csv", b"amount,y\n1,0\n", "more.csv is not one"),
        ("_delta_log/0.json", b"{}", "Delta table"),
    ],
)
def test_no_part_is_passed_over(folder, name, content, message):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(folder)


def test_an_empty_folder_is_refused_and_the_limits_count_all_parts(folder, monkeypatch):
    (folder / "empty").mkdir()
    with pytest.raises(InputError, match="holds no Parquet file"):
        read_table(folder / "empty")
    monkeypatch.setattr(limits, "ROWS", 11)
    with pytest.raises(InputError, match="more than 11 rows"):
        read_table(folder)
