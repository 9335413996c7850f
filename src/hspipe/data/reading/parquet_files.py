"""Reading a Parquet file, or a folder of Parquet parts as Spark and Hive write them."""

import os
import re
from pathlib import Path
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
        frame: pd.DataFrame = file.read().to_pandas(integer_object_nulls=True)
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
        frame = read_parquet(content, f"{path}: ")
        for name, equals, value in (p.partition("=") for p in path.relative_to(folder).parts[:-1]):
            if equals and unquote(name) not in frame:
                frame[unquote(name)] = "" if value == _NO_VALUE else unquote(value)
        limits.require_size(rows := rows + len(frame), frame.shape[1])
        frames.append(frame)
    if not frames:
        raise InputError(f"The folder {folder} holds no Parquet file.")
    frames = [frame for frame in frames if len(frame)] or frames
    whole = pd.concat(frames, ignore_index=True)
    notices.append(
        f"Took the rows of {counted(len(frames), 'Parquet part')}, in the order of their names."
    )
    if uneven := [name for name in whole if not all(name in frame for frame in frames)]:
        notices.append(f"Some parts lack {quoted(uneven)}, which is taken as missing there.")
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
