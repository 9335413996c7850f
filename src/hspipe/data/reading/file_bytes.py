"""Reading a file's bytes within the size limit, and decompressing them."""

import bz2
import gzip
import io
import lzma
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hspipe.data import limits
from hspipe.data.reading.cells import quoted
from hspipe.errors import InputError

ChunkCheck = Callable[[bytes], None]  # sees each chunk in turn, and may refuse the file
_CHUNK = 1 << 20
_IN_MEMORY = 1 << 28  # more waits on disk, so that a refusal costs little memory
_MOST_LAYERS = 3
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_UNREAD = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "compressed with 7-Zip",
    rb"Rar!\x1a": "compressed with RAR",
    rb"\*\*COMPRESSED\*\* \*\*COMPRESSED": "compressed with PROC CPORT, which only SAS reads",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
}
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}  # of Office and OpenDocument files
NO_TABLE = re.compile(r"(?:readme|licen[cs]e)\b.*|.*\.(?:md|pdf|names)|thumbs\.db", re.IGNORECASE)


def read_content(path: Path, new_check: Callable[[], ChunkCheck]) -> bytes:
    """Return the unpacked bytes. Each layer of compression gets a new `new_check`."""
    try:
        _require_small(path.stat().st_size, "bytes")
        with path.open("rb") as file:
            content = _read_checked(file, new_check(), "bytes", rereads=file.seekable())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    damaged = f"{path} is compressed, and is damaged or has a password"
    for _ in range(_MOST_LAYERS + 1):
        with reporting_damage(lambda error: f"{damaged}: {error}."):
            if (stream := _decompressed_stream(content, path)) is None:
                return content
            with stream:
                content = _read_checked(stream, new_check(), "bytes unpacked")
    raise InputError(f"{path} is compressed many times over. Unpack it first.")


@contextmanager
def reporting_damage(describe: Callable[[Exception], str]) -> Iterator[None]:
    """Turn a library's failure into one line. A damaged file can raise nearly anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(describe(error)) from error


def _read_checked(stream: IO[bytes], check: ChunkCheck, what: str, rereads: bool = False) -> bytes:
    """Read the stream, checking each chunk. If it `rereads` cheaply, keep none until the end."""
    head = stream.read(limits.CELLS)
    _require_small(len(head), what)
    if len(head) < limits.CELLS:  # each cell takes a byte, so there is nothing to watch for
        return head
    size, start = 0, io.BytesIO(head)
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as kept:
        while chunk := start.read(_CHUNK) or stream.read(_CHUNK):
            size += len(chunk)
            _require_small(size, what)
            check(chunk)
            if not rereads:
                kept.write(chunk)
        whole = stream if rereads else kept
        whole.seek(0)
        return whole.read(size)


def _require_small(size: int, what: str) -> None:
    limits.require_within(limits.FILE_BYTES, size, what, "Use a sample, or split the file.")


def _decompressed_stream(content: bytes, path: Path) -> IO[bytes] | None:
    for signature, description in _UNREAD.items():
        if re.match(signature, content):
            raise InputError(f"{path} is {description}. Unpack it first.")
    for signature, opener in _STREAMS.items():
        if re.match(signature, content):
            stream: IO[bytes] = opener(io.BytesIO(content))
            return stream
    if not content.startswith(_ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    return None if _DOCUMENT_PARTS & set(archive.namelist()) else _only_table(archive, path)


def _only_table(archive: zipfile.ZipFile, path: Path) -> IO[bytes]:
    files = {
        member: name
        for member in archive.infolist()
        if not member.is_dir() and not (name := PurePosixPath(member.filename).name).startswith(".")
    }
    tables = [member for member, name in files.items() if not NO_TABLE.fullmatch(name)] or [*files]
    if len(tables) != 1:
        held = quoted([member.filename for member in tables]) or "no file"
        raise InputError(f"The zip file {path} holds {held}. It must hold just one table.")
    _require_small(tables[0].file_size, "bytes unpacked")
    return archive.open(tables[0].filename)
