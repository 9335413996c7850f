"""Reading a Parquet file, or a folder of Parquet parts as Spark and Hive write them."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow.parquet

from hspipe.data import limits
from hspipe.data.reading.cells import as_text, counted, quoted
from hspipe.data.reading.file_bytes import NO_TABLE, read_content, reporting_damage
from hspipe.errors import InputError

PARQUET_SIGNATURE = b"PAR1"
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# These keep the parts of earlier versions beside the current ones.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi"}


def read_parquet(content: bytes, where: str = "") -> pd.DataFrame:
    """Return the columns, with any named index among them. An error starts with `where`."""
    with reporting_damage(lambda error: f"{where}The Parquet file is damaged: {as_text(error)}"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        limits.require_size(file.metadata.num_rows, file.metadata.num_columns)
        return _frame(file.read())


def parquet_batches(path: Path, notices: list[str]) -> Iterator[pd.DataFrame] | None:
    """Read a file or a folder a batch at a time. None means that it is to be read whole."""
    parts = _parts(path) if path.is_dir() else [path]
    try:
        rows = sum(pyarrow.parquet.read_metadata(part).num_rows for part in parts)
        empty = ((part, pyarrow.parquet.read_schema(part).empty_table()) for part in parts)
        headers = [_with_partitions(_frame(table), part, path).columns for part, table in empty]
    except Exception:  # reading it whole unpacks it, or says what is wrong
        return None
    names = list(dict.fromkeys(name for header in headers for name in header))
    size = max(min(limits.BATCH_CELLS // max(len(names), 1), limits.BATCH_ROWS), 1)
    if rows <= size:
        return None
    notices += _folder_notices(headers) if path.is_dir() else []

    def batches() -> Iterator[pd.DataFrame]:
        waiting: list[pd.DataFrame] = []
        for frame in (each for part in parts for each in _pieces(part, path, size)):
            if sum(map(len, waiting)) + len(frame) > size:
                yield _joined(waiting).reindex(columns=names)
                waiting = []
            waiting.append(frame)
        yield _joined(waiting).reindex(columns=names)

    return batches()


def _pieces(part: Path, folder: Path, size: int) -> Iterator[pd.DataFrame]:
    with pyarrow.parquet.ParquetFile(part, buffer_size=1 << 20, pre_buffer=False) as file:
        batches = file.iter_batches(size, use_threads=False)
        while True:
            with reporting_damage(lambda error: f"{part} is damaged: {as_text(error)}"):
                if (batch := next(batches, None)) is None:
                    return
                frame = _frame(batch)
            yield _with_partitions(frame, part, folder)


def _frame(table: Any) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(level=named) if named else frame


def read_parquet_folder(folder: Path, notices: list[str]) -> pd.DataFrame:
    """Return the parts' rows. A subfolder such as `region=north` gives its rows a column."""
    frames: list[pd.DataFrame] = []
    rows = size = 0
    for path in _parts(folder):
        content = read_content(path, lambda: lambda chunk: None)
        size += len(content)
        limits.require_within(limits.FILE_BYTES, size, "bytes", "Use a sample of the parts.")
        if not content.startswith(PARQUET_SIGNATURE):
            raise InputError(f"A folder is read as Parquet parts, and {path} is not one.")
        frame = _with_partitions(read_parquet(content, f"{path}: "), path, folder)
        limits.require_size(rows := rows + len(frame), frame.shape[1])
        frames.append(frame)
    if not frames:
        raise InputError(f"The folder {folder} holds no Parquet file.")
    frames = [frame for frame in frames if len(frame)] or frames
    notices += _folder_notices([frame.columns for frame in frames])
    return _joined(frames)


def _with_partitions(frame: pd.DataFrame, part: Path, folder: Path) -> pd.DataFrame:
    for name, equals, value in (p.partition("=") for p in part.relative_to(folder).parts[:-1]):
        if equals and unquote(name) not in frame:
            frame[unquote(name)] = "" if value == _NO_VALUE else unquote(value)
    return frame


def _folder_notices(headers: Sequence[pd.Index]) -> Iterator[str]:
    yield f"Took the rows of {counted(len(headers), 'Parquet part')}, in the order of their names."
    names = dict.fromkeys(name for header in headers for name in header)
    if uneven := [name for name in names if not all(name in header for header in headers)]:
        yield f"Some parts lack {quoted(uneven)}, which is taken as missing there."


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    whole = pd.concat(frames, ignore_index=True)
    # Parts with different categories lose that type when they are joined.
    return whole.astype(dict.fromkeys(frames[0].select_dtypes("category"), "category"))


def _parts(folder: Path) -> list[Path]:
    """List the files, without markers and checksums such as _SUCCESS and .part-0.crc."""

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.")

    found = []
    for parent, subfolders, names in os.walk(folder, onerror=refuse, followlinks=True):
        for marker in _VERSIONED.keys() & subfolders:
            raise InputError(
                f"{parent} is a {_VERSIONED[marker]} table, whose parts may hold deleted rows."
                " Export it as Parquet first."
            )
        subfolders[:] = [n for n in subfolders if n[0] not in "._" or (n[0] == "_" and "=" in n)]
        wanted = (n for n in names if n[0] not in "._" and not n.endswith((".crc", "$folder$")))
        found += [Path(parent, name) for name in wanted if not NO_TABLE.fullmatch(name)]
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))
