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
from contextlib import AbstractContextManager, ExitStack, contextmanager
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


class Resumed(io.RawIOBase):
    """A stream, with the bytes that were taken from it put back. A fault becomes one line."""

    def __init__(self, head: bytes, rest: IO[bytes], path: Path) -> None:
        self._head, self._rest, self._path = io.BytesIO(head), rest, path

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (content := self._head.read(len(buffer))):
            with _reporting_compression(self._path):
                content = self._rest.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file of any size, to read through its layers of compression."""
    with ExitStack() as stack:
        with _reporting_compression(path):
            stream: Any = stack.enter_context(path.open("rb"))
            for layer in range(_MOST_LAYERS + 1):
                head = stream.peek(_CHUNK)
                if head.startswith(_ZIP) and (layer or not path.is_file()):
                    break  # an archive's index is at its end
                if (inner := _decompressed_stream(head, stream, path)) is None:
                    break
                stream = stack.enter_context(inner)
            else:
                raise InputError(f"{path} is compressed many times over. Unpack it first.")
        yield io.BufferedReader(Resumed(b"", stream, path), _CHUNK)


def read_content(
    path: Path, new_check: Callable[[], ChunkCheck], opened: IO[bytes] | None = None
) -> bytes:
    """Return the unpacked bytes. Each layer of compression gets a new `new_check`."""
    try:
        _require_small(path.stat().st_size, "bytes")
        with opened or path.open("rb") as file:
            content = _read_checked(file, new_check(), "bytes", rereads=file.seekable())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    for _ in range(_MOST_LAYERS + 1):
        with _reporting_compression(path):
            stream = _decompressed_stream(content, io.BytesIO(content), path, is_limited=True)
            if stream is None:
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


def _reporting_compression(path: Path) -> AbstractContextManager[None]:
    def describe(error: Exception) -> str:
        if isinstance(error, OSError) and error.strerror:
            return f"Cannot read {path}: {error.strerror}."
        return f"{path} is compressed, and is damaged or has a password: {error}."

    return reporting_damage(describe)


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


def _decompressed_stream(
    content: bytes, source: IO[bytes], path: Path, is_limited: bool = False
) -> IO[bytes] | None:
    """`content` is the start of `source`, or all of it."""
    for signature, description in _UNREAD.items():
        if re.match(signature, content):
            raise InputError(f"{path} is {description}. Unpack it first.")
    for signature, opener in _STREAMS.items():
        if re.match(signature, content):
            stream: IO[bytes] = opener(source)
            return stream
    if not content.startswith(_ZIP):
        return None
    archive = zipfile.ZipFile(source)
    if _DOCUMENT_PARTS & set(archive.namelist()):
        source.seek(0)
        return None
    table = _only_table(archive, path)
    if is_limited:
        _require_small(table.file_size, "bytes unpacked")
    return archive.open(table.filename)


def _only_table(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    files = {
        member: name
        for member in archive.infolist()
        if not member.is_dir() and not (name := PurePosixPath(member.filename).name).startswith(".")
    }
    tables = [member for member, name in files.items() if not NO_TABLE.fullmatch(name)] or [*files]
    if len(tables) != 1:
        held = quoted([member.filename for member in tables]) or "no file"
        raise InputError(f"The zip file {path} holds {held}. It must hold just one table.")
    return tables[0]
