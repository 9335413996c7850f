"""Reading a folder of Parquet parts, as Spark and Hive write a table."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from hspipe.data import limits
from hspipe.data.reading.cells import counted, quoted
from hspipe.data.reading.sources import NO_TABLE, read_content
from hspipe.data.reading.typed_formats import PARQUET_SIGNATURE, read_parquet
from hspipe.errors import InputError

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# These keep the parts of earlier versions beside the current ones.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi"}


def read_parquet_folder(folder: Path, notices: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Return the parts' rows in the order of their names, and the kind of each column, if any.

    A subfolder such as `region=north` gives its rows a column.
    """
    frames: list[pd.DataFrame] = []
    kinds: dict[str, str] = {}
    rows = size = 0
    for path in _parts(folder):
        content = read_content(path, lambda: lambda chunk: None)
        size += len(content)
        limits.require_within(limits.FILE_BYTES, size, "bytes", "Use a sample of the parts.")
        if not content.startswith(PARQUET_SIGNATURE):
            raise InputError(f"A folder is read as Parquet parts, and {path} is not one.")
        try:
            frame, stated = read_parquet(content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        kinds = dict(zip(frame.columns, stated, strict=True)) | kinds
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
    return whole, [kinds.get(name, "") for name in whole.columns]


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
