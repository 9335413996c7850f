"""The words for a condition on one column, which cards, checklists and plain trees share."""

import re
from decimal import Decimal

MISSING, OTHER = "missing", "any other"
_OWN_WORDS = (MISSING, OTHER, f"or {MISSING}", f"or {OTHER}")
_PLAIN = re.compile(r"[^\s,'\"]+( [^\s,'\"]+)*")


def exactly(number: float) -> str:
    """Spell the shortest number that reads back as this one."""
    if number and not 1e-9 <= abs(number) < 1e16:
        return repr(number)
    return f"{Decimal(repr(number + 0.0)):f}".removesuffix(".0")


def category_name(text: str) -> str:
    """Quote a category that could be taken for our own words. The empty one is "missing"."""
    is_plain = _PLAIN.fullmatch(text) and text.isprintable() and text not in _OWN_WORDS
    return text if is_plain else repr(text) if text else MISSING
