"""Counting a text file's rows as its bytes arrive, to refuse a huge one before it is parsed."""

import codecs
import re

import numpy as np

from hspipe.data import limits
from hspipe.data.reading.arff_files import ARFF_OPENING
from hspipe.data.reading.decoding import MARKUP, declared_encoding
from hspipe.data.reading.dialects import detect_dialect
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.schema import Schema


class RowCounter:
    """Call it with each chunk. In doubt it counts too few rows, since parsing checks again."""

    def __init__(self, options: ReadOptions, expected: Schema) -> None:
        self._options, self._expected = options, expected
        self._width: int | None = None  # 0 for a file that is not measured
        self._rows = -1  # the header is none
        self._inside_quotes = False
        self._decoder: codecs.IncrementalDecoder | None = None
        self._line_end, self._delimiter = b"\n", b","

    def __call__(self, chunk: bytes) -> None:
        if self._width is None:
            self._width = self._column_count(chunk)
        if self._width:
            if self._decoder:
                chunk = self._decoder.decode(chunk).encode()
            self._rows += self._count(chunk)
            limits.require_size(self._rows, self._width)

    def _column_count(self, head: bytes) -> int:
        encoding = declared_encoding(head) or "utf-8"
        if encoding != "utf-8":
            self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        text = head.decode(encoding, errors="replace").lstrip("\ufeff")
        if "\x00" in text or MARKUP.match(text):  # archives and binary formats all have NULs
            return 0
        self._line_end = b"\n" if "\n" in text else b"\r"
        if ARFF_OPENING.match(text):
            declarations = re.split(r"(?im)^\s*@data", text, maxsplit=1)[0]
            self._rows -= declarations.count("\n")
            return declarations.lower().count("\n@attribute")
        dialect = detect_dialect(text, self._options, self._expected)
        self._delimiter = dialect.delimiter.encode()
        return dialect.width

    def _count(self, chunk: bytes) -> int:
        """Count the line ends that follow some text and lie outside quotes."""
        content = np.frombuffer(chunk, dtype=np.uint8)
        ends = np.flatnonzero(content == ord(self._line_end))
        blank_length = 1 + (content[ends - 1] == ord("\r"))
        closing = np.diff(ends, prepend=-2) > blank_length
        if self._inside_quotes or (b'"' in chunk and self._opens_quotes(chunk)):
            inside = np.logical_xor.accumulate(content == ord('"')) ^ self._inside_quotes
            closing &= ~inside[ends]
            self._inside_quotes = bool(inside[-1:].any())
        return int(closing.sum())

    def _opens_quotes(self, chunk: bytes) -> bool:
        """Whether any quote starts a cell. One that does not, as in 15", is just a character."""
        starts = (self._delimiter, self._line_end, b" ")
        return chunk.startswith(b'"') or any(start + b'"' in chunk for start in starts)
