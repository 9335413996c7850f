"""The user's options for reading a table, such as its delimiter and its encoding."""

from dataclasses import dataclass

from hspipe.errors import InputError, require_choice, require_count

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
QUOTES = {"double": '"', "single": "'", "none": ""}
_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is detected."""

    encoding: str | None = None
    delimiter: str | None = None  # one character, "tab" or "space"
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None
    header_row: int | None = None  # counted from 1; 0 means that there is no header
    missing: tuple[str, ...] = ()  # more spellings of a missing value
    ignore: tuple[str, ...] = ()  # columns to leave out
    text: tuple[str, ...] = ()  # columns of categories, taken exactly as they are written
    numeric: tuple[str, ...] = ()  # columns of numbers, whatever they look like
    quote: str | None = None  # "double", "single" or "none"
    same_unit: tuple[str, ...] = ()  # at prediction: columns taken to be in their training unit

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal_mark is None:
            require_choice("decimal mark", self.decimal, ["point", "comma"])
        if self.quote is not None:
            require_choice("quote", self.quote, QUOTES)
        if self.header_row is not None:
            require_count("The header row", self.header_row, least=0)
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"The delimiter must be one character, 'tab' or 'space', not {self.delimiter!r}."
            )
        if self.quote == "single" and self.separator == "'":
            raise InputError("The delimiter cannot also be the quote.")

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMAL_MARKS.get(self.decimal or "")

    @property
    def separator(self) -> str | None:
        return _DELIMITER_NAMES.get(self.delimiter or "", self.delimiter)


DETECT = ReadOptions()
