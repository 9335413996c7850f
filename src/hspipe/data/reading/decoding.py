"""Detecting a text file's encoding, and decoding it."""

import codecs
import re

from hspipe.data.reading.cells import quoted
from hspipe.errors import InputError

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark begins the same way
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UPPER, _LOWER = "À-ÖØ-ÞŒŠŽŸ", "ß-öø-ÿœšž"
_LETTER = f"[A-Za-z{_UPPER}{_LOWER}]"
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"[\ufffd‚ƒˆ†‡‹›˜¤¦¨¬¯¶¸÷ÐðÞþ]"
    rf"|[a-z][{_UPPER}]"
    rf"|{_LETTER}[¡-¬®-³¶-¿€•™‰„”“]+{_LETTER}|[a-z][¹¥£]"
    rf"|[{_UPPER}{_LOWER}]{{4}}|(?<!{_LETTER})[{_UPPER}{_LOWER}]{{2,}}(?!{_LETTER})"
)
MARKUP = re.compile(r'\s*(?:<\?xml|<!doctype|<html|<table|\[\s*[{\[]|\{\s*")', re.IGNORECASE)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")


def declared_encoding(content: bytes, named: str | None = None) -> str | None:
    """Return the encoding of a byte-order mark, or else the `named` one, or else any UTF-16."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    return marked or named or _unmarked_utf16(content)


def decode(
    content: bytes, encoding: str | None, notices: list[str], trained: str | None = None,
    first_line: int = 1,
) -> str:  # fmt: skip
    """Return the text. `trained` is the code page of the model's training file."""
    known = declared_encoding(content, encoding)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError as error:
        if known or _is_mostly_utf8(content, getattr(error, "start", 0)):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + first_line
            raise InputError(
                f"Line {line} is not valid {known or 'UTF-8, though other text is'}. Save the"
                " file again as UTF-8, or name its encoding with --encoding."
            ) from None
        if trained and not trained.lower().startswith("utf"):
            notices.append(f"The file is not UTF-8, and was read as {trained}, as in training.")
            return decode(content, trained, notices, None, first_line)
        text = _as_western(content, notices, first_line)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    _require_text(text, first_line)
    return text


def _is_mostly_utf8(content: bytes, fault: int) -> bool:
    if _UTF8_LETTER.search(content, 0, fault):
        return True
    rest = content[fault : fault + 100_000]
    return len(_UTF8_LETTER.findall(rest)) > rest.decode(errors="replace").count("\ufffd")


def _require_text(text: str, first_line: int) -> None:
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + first_line
        raise InputError(
            f"Line {line} holds a NUL character: the file is damaged, or is not a table in CSV,"
            " Excel, Parquet, ARFF, SAS, Stata or SPSS."
        )


def _unmarked_utf16(content: bytes) -> str | None:
    """Detect UTF-16 with no byte-order mark: its digits have a zero in every other byte."""
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 5 + 10 * others.count(0):
            return name
    return None


def _as_western(content: bytes, notices: list[str], first_line: int) -> str:
    """Decode as Windows-1252 if the words then look Western, and show some in a notice."""
    text = content.decode("cp1252", errors="replace")
    _require_text(text, first_line)
    words = dict.fromkeys(word for word in re.split(r'[,;|"\t\r\n ]+', text) if not word.isascii())
    if odd := [word for word in words if _NOT_WESTERN.search(word)]:
        raise InputError(
            f"The file is not UTF-8, and as Windows-1252 it would hold {quoted(odd, 2)}. Name its"
            " code page with --encoding: cp1252 (Western), cp1250 (Central European), cp1251"
            " (Cyrillic), cp932 (Japanese), gbk (Chinese), mac_roman or another."
        )
    notices.append(
        f"The file is not UTF-8, and was read as Windows-1252. If {quoted(words, 3)} should be"
        " spelt otherwise, name the code page with --encoding."
    )
    return text
