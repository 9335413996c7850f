"""Rates and requirements as text, spelt as in Python. The text is parsed, and never evaluated.

Text has one meaning or is refused, in time that is linear in its length.
"""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from hspipe.errors import InputError, require_choice
from hspipe.rates import language
from hspipe.rates.language import Rate, Requirement

_MAKERS: dict[str, Callable[..., Rate]] = {
    name: getattr(language, name)
    for name in (*language.SHARES, "balanced_accuracy", "f1", "fbeta", "cost", "gap")
}
QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
# A quote opens a name only at its beginning, so that a plain name may hold an apostrophe.
_QUOTED_NAME = rf"(?:(?<=[(\[,={{:])|^)\s*+(?:{QUOTED})"
_BRACKET = r"(?P<opens>[(\[{])|(?P<closes>[)\]}])"
# What `repr` writes. Any other backslash stands for itself.
_ESCAPE = re.compile(r"""\\([\\'"nrt]|x[0-9a-f]{2}|(u|U000[0-9a-f]|U0010)[0-9a-f]{4})""")
_COMPARISON = r"[<>=!≥≤]+"
_BETWEEN_REQUIREMENTS = r";|(?<![0-9]),|,(?![0-9])"  # a comma between digits is a decimal mark
_KEYWORD = re.compile(r"([^\W\d]\w*+)\s*+=(.*)", re.DOTALL)
_EXAMPLES = "write it like 'precision(CLASS) >= 0.9' or 'false_positive_rate(CLASS) <= 0.01'"


def parse_rate(text: str) -> Rate:
    """Read text such as ``recall(fraud, by=region)``. Its classes are matched to labels later."""
    name, opening, rest = text.strip().removeprefix("hs.").partition("(")
    name = name.strip()
    if not re.fullmatch(r"[\w -]{1,60}", name) or (opening and not rest.endswith(")")):
        _refuse(text, "write a rate like recall(CLASS, by=COLUMN)")
    parts = _listed(rest[:-1])
    if name == "mean_recall" and parts:  # what plain "recall" becomes with several floors
        return Rate(name, detail=tuple(dict.fromkeys(map(_label, parts))))
    require_choice("rate", name, _MAKERS)
    written = _by_parameter(text, name, parts)
    return _MAKERS[name](**{key: _READERS[key](part) for key, part in written.items()})


def parse_requirements(text: str) -> list[Requirement]:
    """Read requirements such as ``precision(a) >= 0.9``, parted by commas or semicolons."""
    if not (parts := list(filter(None, _split(text, _BETWEEN_REQUIREMENTS)))):
        raise InputError(f"A requirement is empty: leave it out, or {_EXAMPLES}.")
    return [_requirement(part) for part in parts]


def parse_rate_or_requirement(text: str) -> Rate | Requirement:
    """Read one rate, with or without a bound."""
    return _requirement(text) if len(_split(text, _COMPARISON)) > 1 else parse_rate(text)


def _requirement(text: str) -> Requirement:
    if len(_split(text, _COMPARISON)) > 2:
        _refuse(text, "a requirement has one >= or <=, so write two of them, parted by ';'")
    at, sign = max((text.rfind(sign), sign) for sign in (">=", "<=", "≥", "≤"))
    rate, bound = text[:at], text[at + len(sign) :]
    if at <= 0 or not bound.strip() or ")" in bound:
        _refuse(text, _EXAMPLES)
    return Requirement(parse_rate(rate), parse_number(bound.replace(",", ".")), sign in "<=≤")


def _by_parameter(text: str, name: str, parts: list[str]) -> dict[str, str]:
    """Match the arguments of a rate to the parameters of the function that makes it."""
    parameters = inspect.signature(_MAKERS[name]).parameters
    needed = [key for key, each in parameters.items() if each.default is each.empty]
    spelt = [key.upper() if key in needed else f"optionally {key}=COLUMN" for key in parameters]
    usage = f"write {name}({', '.join(spelt).replace('LABEL', 'CLASS')})"
    keywords = [key for key in parameters if key != "label"]
    positional: list[str] = []
    named: list[tuple[str, str]] = []
    for part in parts:
        found = _KEYWORD.fullmatch(part)
        if found and found[1] in keywords:
            named.append((found[1], found[2].strip()))
        elif found and (positional or "label" not in parameters):  # a class may hold a "="
            _refuse(text, f"there is no {found[1]:.30}= here; {usage}")
        else:
            positional.append(part)
    # In recall(a, sex, region), a second group column would be taken for the weight.
    ordered = [key for key in parameters if key != "weight"]
    written = dict(zip(ordered, positional, strict=False))
    for key, part in named:
        if key in written:
            _refuse(text, f"{key} is given twice")
        written[key] = part
    if len(positional) > len(ordered) or not all(written.get(k) for k in (*needed, *written)):
        _refuse(text, usage)
    return written


def _split(text: str, separator: str) -> list[str]:
    """Split at a pattern, outside brackets and quotes."""
    parts, start, depth = [], 0, 0
    for found in re.finditer(f"{_QUOTED_NAME}|{_BRACKET}|(?P<cut>{separator})", text, re.DOTALL):
        depth = max(depth + bool(found["opens"]) - bool(found["closes"]), 0)
        if found["cut"] and not depth:
            parts.append(text[start : found.start()].strip())
            start = found.end()
    return [*parts, text[start:].strip()]


def _listed(text: str) -> list[str]:
    """Split at commas, of which the last may have nothing after it."""
    parts = _split(text, ",")
    return parts if parts[-1] else parts[:-1]


def parse_name(text: str) -> str:
    if not re.fullmatch(QUOTED, text, re.DOTALL):
        return text
    return _ESCAPE.sub(lambda escape: escape[0].encode().decode("unicode_escape"), text[1:-1])


def _grouping(text: str) -> str | list[str]:
    """Read a column's name, or a list of names in brackets."""
    if text[0] + text[-1] not in ("[]", "()"):
        return parse_name(text)
    if not all(names := _listed(text[1:-1])):
        _refuse(text, "write several columns like by=[sex, region]")
    return list(map(parse_name, names))


def _label(text: str) -> Any:
    """Take a class as a number or a boolean only if Python writes it so: 007 stays text."""
    for kind in (int, float):
        with suppress(ValueError):
            if text != "nan" and repr(number := kind(text[:400])) == text:
                return number
    return {"True": True, "False": False}.get(text, parse_name(text))


def parse_number(text: str) -> float:
    text = text.strip()
    with suppress(ValueError):
        if not re.match(r"[-+]?0+_", text):  # `float` would read the slip 0_1 as 1
            return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    raise InputError(f"{_brief(text)} is not a number like 0.9 or 90%.")


def _rate_of_gap(text: str) -> Rate:
    if text.removeprefix("hs.").partition("(")[0].strip() == "gap":
        _refuse(text, "there is no gap of a gap; write gap(recall(CLASS, by=COLUMN))")
    return parse_rate(text)


def _costs(text: str) -> dict[tuple[Any, ...], float]:
    costs = {}
    for entry in _listed(text[1:-1] if text[0] + text[-1] == "{}" else text):
        key, _, price = (part.strip() for part in entry.rpartition(":"))
        names = _listed(key[1:-1])
        if key[:1] + key[-1:] != "()" or len(names) != 2 or not all(names):
            _refuse(entry, "write a cost as (TRUE, PREDICTED): 5")
        if (pair := tuple(map(_label, names))) in costs:
            _refuse(text, f"the cost of {_brief(key)} is given twice")
        costs[pair] = parse_number(price)
    return costs


def _refuse(text: str, advice: str) -> NoReturn:
    raise InputError(f"Cannot read {_brief(text)}: {advice}.")


def _brief(text: str) -> str:
    text = " ".join(text.split())
    return repr(text if len(text) <= 100 else f"{text[:70]}...{text[-27:]}")


# How to read each parameter of the functions in `language`.
_READERS: dict[str, Callable[[str], Any]] = {
    "label": _label,
    "by": _grouping,
    "weight": parse_name,
    "beta": parse_number,
    "costs": _costs,
    "rate": _rate_of_gap,
}
