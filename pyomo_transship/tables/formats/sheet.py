"""A sheet is the cells of a CSV file, a worksheet or a DataFrame, each with a place that a message can name.

This module also says what a cell shows by itself: whether it is blank, which name it is, and its decimal mark.
"""

from __future__ import annotations

import re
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
from pyomo_transship.support.errors import InputError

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
        """Say where a cell is, in the words of a message."""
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
    """Return A, B, ..., Z, AA, AB, ... for 1, 2, ... A CSV file may be wider than openpyxl's own function allows."""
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
    """Return each cell's position among the different values, or -1 for a null, and those values in order of use."""
    try:
        codes, values = pd.factorize(cells)
    except TypeError:
        codes, values = pd.factorize(np.array([str(cell) for cell in cells], dtype=object))
    return codes, values.tolist()


def blanks(cells: Cells) -> Bools:
    codes, values = distinct(cells)
    return np.array([*map(is_blank, values), True])[codes]  # a null's -1 picks the last


def name_text(value: object) -> str:
    """Return a name as text without padding. The number 7, and 7.0 too, is the text 7."""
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
    """Return the key by which names are compared. Spellings that look the same on a screen have the same key."""
    if isinstance(value, str) and value.isascii():
        return " ".join(value.split())
    return " ".join(unicodedata.normalize("NFC", name_text(value).translate(_INVISIBLE)).split())


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def shown_mark(text: str) -> str | None:
    """Return the decimal mark of lines of bare numbers, if one of them cannot have that mark between thousands."""
    mark = "," if "," in text else "."
    return mark if is_bare(text, mark) and re.search(rf"[{mark}](?!\d{{3}}$)", text, re.MULTILINE) else None


def is_bare(text: str, mark: str) -> bool:
    """Return whether lines hold nothing but digits, signs, exponents and this mark."""
    return not text.encode(errors="replace").translate(None, b"0123456789eE+-\n" + mark.encode())


def frame_sheet(name: str, frame: object, value: str) -> Sheet:
    """Return a DataFrame as a sheet, its index first. A Series without a name holds the column ``value``."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(value if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}; pt.read takes files")
    table: Any = frame
    if table.columns.nlevels == 2 and len(table.columns.unique(0)) == 1 and table.columns.names[1] is not None:
        table = table.droplevel(0, axis="columns")  # a pivot, with the name of its values above every column
    header = list(table.columns)
    levels = [i for i, level in enumerate(table.index.names) if level is None or level not in header]
    columns = [table.index.get_level_values(i) for i in levels] + [table.iloc[:, i] for i in range(len(header))]
    header = [*(table.index.names[i] for i in levels), *header]
    return Sheet(name, FRAME, [_cells(column) for column in columns], table.index, header=header)


def _cells(column: Any) -> Cells:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return np.asarray(column.array, dtype=object)
