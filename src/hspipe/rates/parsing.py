"""Rates and requirements as text, spelt as in Python. The text is parsed, and never evaluated."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from hspipe.errors import InputError, require_choice
from hspipe.rates import language
from hspipe.rates.language import Rate, Requirement

_MAKERS: dict[str, Callable[..., Rate]] = {
    name: getattr(language, name)
    for name in (*language.SHARES, "balanced_accuracy", "f1", "fbeta", "cost", "gap")
}
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A quote opens a name only at its beginning, so that a plain name may hold an apostrophe.
_TOKEN = re.compile(rf"(?:(?<=[(,={{:])|^)\s*(?:{_QUOTED})|.", re.DOTALL)
_CALL = re.compile(r"(?:hs\.)?([\w -]+?)\s*(?:\((.*)\))?", re.DOTALL)
_BOUND = re.compile(r"(.+?)\s*(>=|<=|≥|≤)\s*([^()<>=]+)", re.DOTALL)


def parse_rate(text: str) -> Rate:
    """Read text such as ``recall(fraud, by=region)``. Classes stay text."""
    if not (call := _CALL.fullmatch(text.strip())):
        raise InputError(f"Cannot read {text!r}: write a rate like recall(CLASS, by=COLUMN).")
    require_choice("rate", name := call[1], _MAKERS)
    parts, named = _split(call[2] or "", ","), {}
    for part in list(parts):
        if keyword := re.fullmatch(r"(by|beta)\s*=(.+)", part, re.DOTALL):
            named[keyword[1]] = (_name if keyword[1] == "by" else _number)(keyword[2])
            parts.remove(part)
    readers: dict[str, list[Callable[[str], Any]]]
    readers = {"gap": [parse_rate], "cost": [_costs], "fbeta": [_name, _number]}
    wanted = readers.get(name, [_name, _name])
    arguments = [read(part) for read, part in zip(wanted, parts, strict=False)]
    try:
        inspect.signature(_MAKERS[name]).bind(*parts, **named)
    except TypeError:
        usage = ", ".join(inspect.signature(_MAKERS[name]).parameters).replace("label", "CLASS")
        usage = usage.replace("by", "optionally by=COLUMN")
        raise InputError(f"Cannot read {text.strip()!r}: write {name}({usage}).") from None
    return _MAKERS[name](*arguments, **named)


def parse_requirements(text: str) -> list[Requirement]:
    """Read requirements such as ``precision(a) >= 0.9``, parted by commas or semicolons."""
    requirements = []
    for part in _split(re.sub(r"(=\s*0),(\d)", r"\1.\2", text), ",;"):
        if not (found := _BOUND.fullmatch(part)):
            raise InputError(
                f"Cannot read the requirement {part!r}: write it like 'precision(CLASS) >= 0.9' or"
                " 'false_positive_rate(CLASS) <= 0.01'."
            )
        requirements.append(Requirement(parse_rate(found[1]), _number(found[3]), found[2] in "<=≤"))
    return requirements


def _split(text: str, separators: str) -> list[str]:
    """Split outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "({") - (token in ")}")
        if token in separators and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def _name(text: str) -> str:
    text = text.strip()
    quoted = re.fullmatch(_QUOTED, text, re.DOTALL)
    return re.sub(r"\\([\\'\"])", r"\1", text[1:-1]) if quoted else text


def _number(text: str) -> float:
    text = text.strip()
    try:
        return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        raise InputError(f"{text!r} is not a number like 0.9 or 90%.") from None


def _costs(text: str) -> dict[tuple[str, ...], float]:
    costs = {}
    for entry in _split(text.removeprefix("{").removesuffix("}"), ","):
        if not (found := re.fullmatch(r"\((.+)\)\s*:(.+)", entry, re.DOTALL)):
            raise InputError(f"Cannot read the cost {entry!r}: write it as (TRUE, PREDICTED): 5.")
        costs[tuple(map(_name, _split(found[1], ",")))] = _number(found[2])
    return costs
