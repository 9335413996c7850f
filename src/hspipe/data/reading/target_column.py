"""Reading the target column as class labels."""

import difflib
import re
from collections import Counter
from unicodedata import normalize

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Bools
from hspipe.data import limits
from hspipe.data.reading.cells import MISSING, as_text, counted, listed_rows, quoted
from hspipe.data.reading.feature_columns import merge_spellings
from hspipe.data.reading.number_syntax import is_number
from hspipe.data.reading.text_arrays import Factorized, distinct_texts
from hspipe.errors import InputError

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_SAVED_BY_NUMPY = re.compile(r"-?\d\.\d{6,}e[+-]\d\d")  # 1.000000000000000000e+00 for the class 1
_CODE = re.compile(r"[A-Z]{2,5}")
_RARE = 0.1


def read_labels(
    cells: pd.Series, literal: bool, also_missing: tuple[str, ...], notices: list[str]
) -> tuple[Bools, Factorized]:
    """Return which rows have a class, and the classes of those rows as tidy text."""
    name, texts = str(cells.name), distinct_texts(cells)
    missing = {"", *map(as_text, also_missing)}
    if not literal:
        counts = Counter({text: n for text, n in texts.counts().items() if text not in missing})
        missing |= _missing_spellings(name, counts, notices)
    absent = texts.among(missing)
    if absent.any():
        written = sorted(missing.intersection(texts.cells) - {""})
        how = f" (it holds {quoted(written)}; --text makes that a class)" if written else ""
        rows = listed_rows(list(cells.index[absent]))
        notices.append(f"Dropped {rows} with no class in {name!r}{how}.")
    texts = Factorized(texts.codes[~absent], texts.cells)
    if literal:
        return ~absent, texts
    return ~absent, merge_spellings(name, texts.mapped(_without_exponent), notices)


def as_classes(name: str, texts: Factorized, notices: list[str]) -> Array:
    """Check the classes, and return the labels: as integers if that changes no spelling."""
    counts, rows = texts.counts(), len(texts.codes)
    remedy = f"Is {name!r} the right target? Measured values must be grouped into classes first."
    limits.require_within(limits.CLASSES, len(counts), "classes", remedy)
    if len(counts) > max(20, rows / 2):
        raise InputError(f"The table has {len(counts)} classes in {rows} rows. {remedy}")
    if len(counts) < 2:
        held = f"only the class {quoted(counts)}" if counts else "no class"
        raise InputError(f"Column {name!r} holds {held}. At least two classes are needed.")
    for text, count in counts.items():
        common = [other for other in counts if counts[other] >= 5 * count**2 and count <= 2]
        if near := difflib.get_close_matches(normalize("NFKC", text), common, n=1, cutoff=0.65):
            notices.append(
                f"Class {text!r} has only {counted(count, 'row')}. Is it a misspelt {near[0]!r}?"
            )
    labels = np.array([text if text in counts else "0" for text in texts.cells], dtype=str)
    are_integers = all(map(_INTEGER.fullmatch, counts))
    return (labels.astype(np.int64) if are_integers else labels)[texts.codes]


def _without_exponent(text: str) -> str:
    return as_text(float(text)) if _SAVED_BY_NUMPY.fullmatch(text) else text


def _missing_spellings(name: str, counts: Counter[str], notices: list[str]) -> set[str]:
    """Return the labels that mean "missing". "NA" may be North America, so a doubt is refused."""
    suspects = MISSING.intersection(counts)
    others = [text for text in counts if text not in suspects]
    among_codes = all(map(_CODE.fullmatch, others)) and {"YES", "TRUE"}.isdisjoint(others)
    missing = set()
    for text in sorted(suspects):
        rare = counts[text] < _RARE * counts.total() and len(others) > 1
        is_code = among_codes and _CODE.fullmatch(text)
        if text in ("?", r"\N") or all(map(is_number, others)) or (rare and not is_code):
            missing.add(text)
        elif is_code and not rare:
            notices.append(f"Took {text!r} as a class. To drop its rows, pass --missing {text}.")
        else:
            raise InputError(
                f"Column {name!r} holds {text!r} in {counted(counts[text], 'row')}, which may be a"
                f" class or a missing value. Pass --text {name!r} to keep it as a class, or"
                f" --missing {text!r} to drop those rows."
            )
    return missing
