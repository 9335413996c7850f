"""Fetching a published file once, and trusting it only if its checksum is right."""

import contextlib
import hashlib
import http.client
import os
import urllib.request
from pathlib import Path

import platformdirs

from hspipe.errors import InputError
from hspipe.files import replacing

DATA_DIR_VARIABLE = "HSPIPE_DATA_DIR"
_TIMEOUT_SECONDS = 30
_MOST_BYTES = 50_000_000


def fetch(name: str, address: str, sha256: str) -> bytes:
    """Return the file from HSPIPE_DATA_DIR if that is set, else from the cache or `address`."""
    if folder := os.environ.get(DATA_DIR_VARIABLE):
        return _read_local_copy(Path(folder).expanduser() / name, address, sha256)
    cached = platformdirs.user_cache_path("hspipe") / name
    with contextlib.suppress(OSError):
        if _matches(content := cached.read_bytes(), sha256):
            return content
    content = _download(name, address, sha256)
    # A cache that cannot be written costs only another download.
    with contextlib.suppress(OSError), replacing(cached) as scratch:
        scratch.write_bytes(content)
    return content


def _read_local_copy(path: Path, address: str, sha256: str) -> bytes:
    remedy = f"Put {address} there, or unset {DATA_DIR_VARIABLE} to download it."
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    if not _matches(content, sha256):
        raise InputError(f"{path} has the wrong SHA-256 checksum. {remedy}")
    return content


def _download(name: str, address: str, sha256: str) -> bytes:
    try:
        with urllib.request.urlopen(address, timeout=_TIMEOUT_SECONDS) as response:
            content: bytes = response.read(_MOST_BYTES)
            cut_short = bool(response.length)  # the bytes promised and not yet read
    except (OSError, http.client.HTTPException) as error:
        cause = str(error)
    else:
        if _matches(content, sha256):
            return content
        cause = "the connection was cut" if cut_short else "the SHA-256 checksum is wrong"
    raise InputError(
        f"Cannot download {address}: {cause}. With no network, set {DATA_DIR_VARIABLE} to a"
        f" folder that holds the file as {name}."
    )


def _matches(content: bytes, sha256: str) -> bool:
    return hashlib.sha256(content).hexdigest() == sha256
