"""Cells as they were found in a CSV file, a worksheet or a DataFrame, each with a place that a message can name."""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.arrays import Bools, Ints

Cells = Any
"""One column: a NumPy array, or a ``pandas.Categorical`` where few values repeat often."""

WORKBOOK, FRAME = "workbook", "frame"
"""The dialects besides those of CSV files, which are named by their separator."""

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff"))


@dataclass(frozen=True)
class Unusable:
    """A cell that shows something but holds no value."""

    cause: str


@dataclass(frozen=True)
class Merged:
    """A cell covered by another. It repeats that cell's name, but a number could be meant for each or for all."""

    value: Hashable


@dataclass(frozen=True, eq=False)
class Sheet:
    """The cells of one file, worksheet or DataFrame, by column."""

    source: str  # its name in messages
    dialect: str  # a CSV file's separator, WORKBOOK or FRAME
    columns: list[Cells]
    rows: Sequence[Any]  # what the user calls each row
    letters: Sequence[str] = ()  # what a spreadsheet calls each column
    header: list[Any] | None = None  # when it is known; else it is one of the rows
    decimal_mark: str | None = None  # that of the numbers that are already parsed
    part: str = ""  # what a mapping calls it; empty for a DataFrame
    is_stored: bool = False  # whether it is a table of a problem that the package wrote

    def place(self, row: int, column: int, header: object) -> str:
        """Where a cell is, in the words of a message."""
        letter = self.letters[column] if self.letters else ""
        if is_blank(header):
            name = f"column {letter}" if letter else "the index"
        else:
            name = f"column {quoted(header)}" + (f" ({letter})" if letter else "")
        return f"{self.source}, {self.row_name(row)}, {name}"

    def row_name(self, row: int) -> str:
        label = self.rows[row]
        return f"row {label if isinstance(label, int | np.integer) else quoted(label)}"


def column_letters(number: int) -> str:
    """A, B, ..., Z, AA, AB, ... for 1, 2, ..."""
    letters = ""
    while number:
        number, last = divmod(number - 1, len(ascii_uppercase))
        letters = ascii_uppercase[last] + letters
    return letters


def is_blank(value: object) -> bool:
    if isinstance(value, str):
        return not (value if value.isascii() else value.translate(_INVISIBLE)).strip()
    return (
        value is None
        or value is pd.NA
        or value is pd.NaT
        or (isinstance(value, float | np.floating) and value != value)
    )


def distinct(cells: Cells) -> tuple[Ints, list[Any]]:
    """The different values in the order of their first use, and each cell's position among them; -1 for a null."""
    try:
        codes, values = pd.factorize(cells)
    except TypeError:
        codes, values = pd.factorize(np.array([str(cell) for cell in cells], dtype=object))
    return codes, values.tolist()


def blanks(cells: Cells) -> Bools:
    codes, values = distinct(cells)
    return np.array([*map(is_blank, values), True])[codes]  # a null's -1 picks the last


def name_text(value: object) -> str:
    """A name as text without padding. The number 7, 7.0 too, is the text 7."""
    if isinstance(value, Merged):
        value = value.value
    if is_blank(value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    elif isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return str(value).strip()


def name_key(value: object) -> str:
    """What is compared when two names are: spellings that look the same on a screen are the same."""
    if isinstance(value, str) and value.isascii():
        return " ".join(value.split())
    return " ".join(unicodedata.normalize("NFC", name_text(value).translate(_INVISIBLE)).split())
