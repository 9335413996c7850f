"""How a training file was written, which a model keeps in order to read later files alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class NumberStyle:
    name: str  # of the column
    decimal: str | None = None  # "." or ","; None if nothing in the file showed it
    unit: str = ""  # "%", a currency, or "" for bare numbers


@dataclass(frozen=True)
class Writing:
    has_header: bool = True
    has_row_names: bool = False  # a first column that the header does not name, as R writes it
    delimiter: str | None = None
    encoding: str | None = None  # only if the user named it
    numbers: tuple[NumberStyle, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "numbers": [asdict(style) for style in self.numbers]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Writing:
        numbers = tuple(NumberStyle(**style) for style in stored["numbers"])
        return cls(**{**stored, "numbers": numbers})
