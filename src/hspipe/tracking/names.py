"""Users' text as MLflow keys and values. Unlike a file name, a key may hold capitals."""

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

_MAX_LENGTH = 80  # of one part of a key
_MAX_KEY, _MAX_VALUE = 250, 5000  # MLflow refuses a whole batch for one entry past its limits


def safe_name(text: object) -> str:
    """Return `text` if it is valid as one part of a key, or else a similar name with a checksum."""
    original = str(text)
    name = re.sub(r"[^\w.\- ]|\.{2,}|^[. ]|[. ]$", "_", unicodedata.normalize("NFC", original))
    if name == original and 0 < len(name) <= _MAX_LENGTH:
        return name
    return f"{name[:_MAX_LENGTH]}-{_digest(original)[:6]}"


def key(*parts: object) -> str:
    return "/".join(map(safe_name, parts))


def flatten(settings: Mapping[Any, Any], prefix: str = "") -> dict[str, str]:
    """Return nested settings as {"a.b": text}."""
    flat = {}
    for name, value in settings.items():
        dotted = prefix + safe_name(name)
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{dotted}."))
        else:
            flat[dotted] = str(value)
    return flat


def storable_key(name: str) -> str:
    """Return `name` if MLflow takes it as a key, or else a similar name with a checksum."""
    parts = name.split("/")
    if not all(re.fullmatch(r"(?!\.\.|\.$)[\w.\- ]+", part) for part in parts):
        name = key(*parts)
    return _shortened(name, _MAX_KEY)


def storable_text(value: object, limit: int = _MAX_VALUE) -> str:
    """Return a value as text that every store takes: valid Unicode, with no NUL."""
    text = str(value).encode(errors="backslashreplace").decode().replace("\0", "\\x00")
    return _shortened(text, limit)


def _shortened(text: str, limit: int) -> str:
    """Put a checksum in place of the middle, since a key's last part names its group."""
    if len(text) <= limit:
        return text
    checksum, tail = f"-{_digest(text)[:12]}-", text[-(limit // 3) :]
    return text[: limit - len(checksum) - len(tail)] + checksum + tail


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
