"""Reading a printed card as a person would, from its text alone."""

import ast
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

CONDITIONS = "Only where both hold"
_CUTOFF = " (moves the cut-off)"
_NUMBER = r"-?[\d.]+"


class Table(NamedTuple):
    columns: list[str]
    bands: list[list[str]]  # for each line, the words for each column
    points: np.ndarray  # (lines, columns of points)
    is_condition: bool = False

    def holds(self, X):
        """Return which rows each line applies to."""
        met = np.ones((len(self.bands), len(X)), bool)
        for side, name in enumerate(self.columns):
            if self.is_condition:
                met &= _meets(self.bands[0][side], X[name])
            else:
                fits = np.array([_covers(words[side], X[name]) for words in self.bands])
                met &= (fits == fits.max(axis=0)) & (fits > 0)
        assert self.is_condition or (met.sum(axis=0) == 1).all()
        return met


def read_tables(text, width):
    tables = []
    for paragraph in text.split("\n\nPredict ")[0].split("\n\n")[1:]:
        head, *rows = paragraph.split("\n")
        if not rows:
            continue
        second = head.find("   and ") + 3 if "   and " in head else None
        names = [
            part.removeprefix("and ").removesuffix(_CUTOFF)
            for part in re.split(r"  +", head)[:-width]
        ]
        lines, firsts = [], []
        for row in rows:
            found = re.search(rf"(?:  +-?\d+){{{width}}}$", row)
            words = row[: found.start()] if found else row
            first, other = words[:second].strip(), words[second:].strip() if second else ""
            if found:
                firsts = [first] if first else firsts
                lines.append((firsts, [other], [int(n) for n in found[0].split()]))
            else:
                firsts.append(first)
                lines[-1][1].append(other)
        bands = [[" ".join(a).strip(), " ".join(b).strip()] for a, b, _ in lines]
        points = np.array([each for _, _, each in lines])
        if names != [CONDITIONS]:
            tables.append(Table([] if names == ["(start)"] else names, bands, points))
            continue
        for (words, _), own in zip(bands, points, strict=True):
            parts = re.fullmatch(r"(.+?) is (.+) and (.+?) is (.+)", words).groups()
            tables.append(Table(list(parts[::2]), [list(parts[1::2])], own[None], True))
    return tables


def totals(tables, X):
    return sum((table.holds(X).T @ table.points for table in tables), np.zeros((len(X), 1), int))


def by_hand(text, X, labels):
    total = totals(read_tables(text, len(labels) if len(labels) > 2 else 1), X)
    if len(labels) > 2:
        return [labels[at] for at in total.argmax(axis=1)]
    rules = re.findall(r"'(\w+)' if the total is at least (-?\d+)", text)
    otherwise = re.search(r"otherwise '(\w+)'", text)[1]
    return [next((label for label, n in rules if t >= int(n)), otherwise) for t in total[:, 0]]


def items(words):
    return [item.strip() for item in re.findall(r"\s*'[^']*'|[^,]+", words)]


def _covers(words, cells):
    """Return 2 where the words name the value, 1 where they take any other, and else 0."""
    best = np.zeros(len(cells), int)
    for item in items(words):
        item = item.removeprefix("or ")
        if item == "any other":
            best = np.maximum(best, 1)
        elif re.fullmatch(f"not {_NUMBER}", item):
            best[cells == float(item[4:])] = 0
        else:
            best[_is(item, cells)] = 2
    return best


def _is(item, cells):
    if item == "missing":
        return cells.isna().to_numpy()
    if not pd.api.types.is_numeric_dtype(cells):
        return (
            cells.astype(object) == (ast.literal_eval(item) if item[0] == "'" else item)
        ).to_numpy()
    if item.startswith("code "):
        return (cells == float(item[5:])).to_numpy()
    low, high = re.match(f"({_NUMBER})?", item)[1], re.search(r"(?:under (\S+))?$", item)[1]
    return ((float(low or "-inf") <= cells) & (cells < float(high or "inf"))).to_numpy()


def _meets(words, cells):
    if pd.api.types.is_numeric_dtype(cells):
        return _covers(words.replace(" (", ", ").removesuffix(")"), cells) > 0
    listed = re.sub("^(not|none of) ", "", words)
    return (_covers(listed.replace(" or ", ", "), cells) > 0) == (listed == words)
