"""Reading a file of any length as a series of tables. Text and Parquet can be read so."""

import codecs
import io
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import pandas as pd

from hspipe.data import limits
from hspipe.data.reading.arff_files import ARFF_OPENING
from hspipe.data.reading.decoding import MARKUP, declared_encoding, decode
from hspipe.data.reading.delimited import split_cells
from hspipe.data.reading.dialects import detect_dialect, ends_between_rows
from hspipe.data.reading.file_bytes import Resumed, unpacked
from hspipe.data.reading.formats import finished_table, named_table, read_table
from hspipe.data.reading.options import DETECT, QUOTES, ReadOptions
from hspipe.data.reading.parquet_files import PARQUET_SIGNATURE, parquet_batches
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.table import Table
from hspipe.data.reading.table_extraction import continued_table
from hspipe.errors import InputError

_LONGEST_LINE = 10_000_000
_MOST_OPEN_QUOTES = 20  # lines with quotes that may pass before a cell is taken to be unclosed
_SAMPLE = 1_000_000  # bytes that show the format


def read_batches(
    path: str | os.PathLike[str], options: ReadOptions = DETECT, expected: Schema | None = None
) -> Iterator[Table]:
    """Yield the rows under their numbers in the file. A short file gives what `read_table` does."""
    path, expected = Path(path), expected or Schema()
    if path.is_dir():
        yield from _parquet(path, options, expected)
        return
    with unpacked(path) as stream:
        head = stream.read(2 * limits.BATCH_BYTES)
        is_long = len(head) == 2 * limits.BATCH_BYTES or _lines(head) > 2 * limits.BATCH_ROWS
        again = io.BufferedReader(Resumed(head, stream, path), _SAMPLE)
        if head.startswith(PARQUET_SIGNATURE) and b"\x00" in head and path.is_file():
            yield from _parquet(path, options, expected)
        elif is_long and not options.sheet and (codec := _text_codec(head[:_SAMPLE], options)):
            size = min(limits.BATCH_BYTES, len(head) * limits.BATCH_ROWS // _lines(head))
            sample = head[:_SAMPLE].removeprefix(codecs.BOM_UTF8).decode(codec, "replace")
            delimiter = detect_dialect(sample.lstrip("\ufeff"), options, expected).delimiter
            encoding = declared_encoding(head, options.encoding)
            chunks = _chunks(again, codec, size, delimiter, options)
            yield from _tables(chunks, replace(options, encoding=encoding), expected)
        else:
            yield read_table(path, options, expected, None if path.is_file() else again)


def _parquet(path: Path, options: ReadOptions, expected: Schema) -> Iterator[Table]:
    notices: list[str] = []
    if options.sheet or (frames := parquet_batches(path, notices)) is None:
        yield read_table(path, options, expected)
        return
    first_row = 1
    for frame in frames:
        table = finished_table(named_table(frame, notices), options, expected, notices)
        rows = pd.RangeIndex(first_row, first_row := first_row + len(frame))
        yield replace(table, cells=table.cells.set_axis(rows))
        notices = []


def _lines(content: bytes) -> int:
    return max(content.count(b"\n"), content.count(b"\r"), 1)


def _text_codec(head: bytes, options: ReadOptions) -> str | None:
    """Return a codec that finds the lines and gives the bytes back, or None unless it is CSV."""
    try:
        codec = codecs.lookup(declared_encoding(head, options.encoding) or "utf-8").name
    except LookupError:
        return None
    if not codec.startswith(("utf-16", "utf-32")):
        codec = "latin-1"
    elif not codec.endswith(("-le", "-be")):
        codec += "-le"
    text = head.removeprefix(codecs.BOM_UTF8).decode(codec, "replace").lstrip("\ufeff")
    # Archives and binary formats all have NULs.
    return None if "\x00" in text or ARFF_OPENING.match(text) or MARKUP.match(text) else codec


def _chunks(
    stream: IO[bytes], codec: str, size: int, delimiter: str, options: ReadOptions
) -> Iterator[tuple[bytes, bool]]:
    """Yield whole rows, and whether they are the last.

    No chunk is shorter than `size`, since a few rows might not show how they are written.
    """
    text = io.TextIOWrapper(stream, codec, "surrogatepass", newline="")
    quote = QUOTES[options.quote or "double"]

    def line() -> str:
        if len(found := text.readline(_LONGEST_LINE)) == _LONGEST_LINE:
            raise InputError(f"A line has more than {_LONGEST_LINE:,} characters.")
        return found

    def chunk() -> bytes:
        content = text.read(size // len("a".encode(codec))) + line()
        for _ in range(_MOST_OPEN_QUOTES):
            if ends_between_rows(content, delimiter, options):
                break
            more, room = [content], _LONGEST_LINE // _MOST_OPEN_QUOTES
            while room > 0 and (next_line := line()):
                more.append(next_line)
                room = 0 if quote in next_line else room - len(next_line)
            content = "".join(more)
        return content.encode(codec, "surrogatepass")

    try:
        waiting = chunk()
        while len(following := chunk()) >= size:
            yield waiting, False
            waiting = following
    except UnicodeError:
        raise InputError(f"The file is not valid {codec}. Save it again as UTF-8.") from None
    yield waiting + following, True


def _tables(
    chunks: Iterator[tuple[bytes, bool]], options: ReadOptions, expected: Schema
) -> Iterator[Table]:
    trained = expected.writing.encoding if expected.writing else None
    first, row, line = None, 1, 1
    for content, is_last in chunks:
        notices: list[str] = []
        text = decode(content, options.encoding, notices, trained, line)
        if options.encoding is None and not notices and not text.isascii():
            options = replace(options, encoding="utf-8")  # so a later fault is not a code page
        grid = split_cells(text, options, expected, notices, row)
        grid = replace(grid, is_first=first is None, is_last=is_last)
        row, line = row + len(grid), line + text.count("\n")
        if first is None:
            yield (first := finished_table(grid, options, expected, notices))
            first = replace(first, cells=pd.DataFrame())
            options = replace(options, delimiter=grid.delimiter)
        elif table := continued_table(first, grid, options, expected, notices):
            yield table
