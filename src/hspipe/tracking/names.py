"""Users' text as MLflow keys, kept readable: unlike a file name, a key may hold capitals."""

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

_MAX_LENGTH = 80


def safe_name(text: object) -> str:
    """Return `text` if it is harmless as one part of a key, or else a unique likeness."""
    original = str(text)
    name = re.sub(r"[^\w.\- ]|\.{2,}|^[. ]|[. ]$", "_", unicodedata.normalize("NFC", original))
    if name == original and 0 < len(name) <= _MAX_LENGTH:
        return name
    digest = hashlib.sha256(original.encode(errors="replace")).hexdigest()
    return f"{name[:_MAX_LENGTH]}-{digest[:6]}"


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
