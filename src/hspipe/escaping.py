"""Escaping users' text for terminals, plots, CSV and file names. For HTML, use `html.escape`."""

import hashlib
import re
import unicodedata

# Control characters, line separators, lone surrogates, and marks that reorder what follows them.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_HARMLESS = re.compile(r"[+-]+|[+-](\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def for_terminal(value: object) -> str:
    """Return one line in which control characters are spelt out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(value))


def for_plot(value: object, width: int = 60) -> str:
    """Return a Matplotlib label of at most `width` characters that is never read as mathematics."""
    text = for_terminal(value)
    if len(text) > width:
        # The end often tells two long names apart.
        tail = width // 3
        text = f"{text[: width - tail - 1]}…{text[len(text) - tail :]}"
    return text.replace("$", r"\$")


def for_csv(value: object) -> str:
    """Return a cell that a spreadsheet will not run: a formula gets a leading apostrophe."""
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def for_file_name(value: object) -> str:
    """Return a portable file name or MLflow key. Different texts get different names."""
    text = str(value)
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    name = re.sub(r"[^a-z0-9_-]+", "_", plain).strip("-")[:60]
    if name and name == text and not _DEVICE.fullmatch(name):
        return name
    return f"{name or '_'}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"
