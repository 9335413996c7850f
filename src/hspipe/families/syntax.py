"""How a family's option is written as text: after its flag, and as a string in the config."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from hspipe.errors import InputError

_ENDS_IN_SIGN = re.compile(r"=\s*[-+]?[01]\s*$")
_BEFORE_A_KEY = re.compile(r",(?=\s*+\w++\s*+=)")
_ITEM = re.compile(r"""\s*+("[^"]*+"|'[^']*+'|[^,|]*+)\s*+([,|]|\Z)""")


@dataclass(frozen=True)
class Syntax:
    """`read` takes the texts of a flag, or the entries of a string, and may raise ValueError."""

    metavar: str
    read: Callable[[Sequence[str]], Any]
    separator: str = ""  # between the entries of a string. With one, the flag can be repeated

    def of_flags(self, name: str, texts: Sequence[str]) -> Any:
        try:
            return self.read(texts)
        except InputError as error:
            raise InputError(f"{name} {error}") from None
        except ValueError:
            written = f"{self.separator} ".join(texts)
            raise InputError(
                f"{name} must look like {self.metavar}, not {written!r:.80}."
            ) from None

    def of_string(self, name: str, text: str) -> Any:
        if not self.separator:
            return self.of_flags(name, [text])
        entries: list[str] = []
        for part in text.split(self.separator):
            if entries and "=" in self.metavar and "=" not in entries[-1]:
                entries[-1] += self.separator + part  # the separator was part of a name
            else:
                entries.append(part)
        return self.of_flags(name, [entry.strip() for entry in entries])


def by_column(metavar: str, read: Callable[[str], Any], separator: str = ";") -> Syntax:
    """Return the syntax of a mapping, whose entries are COLUMN=VALUE."""
    return Syntax(metavar, partial(_mapping, read), separator)


def settings(texts: Sequence[str]) -> dict[str, Any]:
    """Read 'points=600, class=good'. The value of "class" stays text, and the rest are numbers."""
    found = _mapping(unquoted, _BEFORE_A_KEY.split(",".join(texts)))
    return {key: value if key == "class" else float(value) for key, value in found.items()}


def share(text: str) -> float:
    """Read a number such as 0.9, 0,9 or 90%."""
    number = text.strip().replace(",", ".")
    return float(f"{number[:-1].strip()}e-2" if number.endswith("%") else number)


def lists(text: str) -> list[list[str]]:
    """Read 'a, b | c' as [[a, b], [c]]. An item in quotes may hold a comma or a bar."""
    found: list[list[str]] = [[]]
    for match in _ITEM.finditer(text):
        if item := match[1].strip():
            found[-1].append(unquoted(item))
        if match[2] == "|":
            found.append([])
    if not any(found) or "".join(match[0] for match in _ITEM.finditer(text)) != text:
        raise ValueError(text)
    return list(filter(None, found))


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _mapping(read: Callable[[str], Any], entries: Sequence[str]) -> dict[str, Any]:
    found = {}
    for entry in entries:
        # A name may hold "=" if the value plainly does not, and else the value may: "<=50K".
        name, _, value = (
            entry.rpartition("=") if _ENDS_IN_SIGN.search(entry) else entry.partition("=")
        )
        if not (name := name.strip()) or not value.strip():
            raise ValueError(entry)
        if name in found:
            raise InputError(f"names {name!r} twice.")
        found[name] = read(value.strip())
    return found
