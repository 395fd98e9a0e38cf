"""A ``Table`` is what was found in a sheet: entries, under columns whose meaning is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.tables.formats.sheet import FRAME, Cells, Sheet, distinct, name_key
from pyomo_transship.tables.headings import Heading
from pyomo_transship.tables.schema import Schema


@dataclass(frozen=True)
class SheetSource:
    """A sheet, and the table that it is to be read as."""

    table: str
    schema: Schema
    sheet: Sheet
    where: Mapping[str, list[str]] = field(default_factory=dict)  # by header, the cells of the rows that belong to it
    periods: tuple[str, ...] = ()  # those that other tables name


@dataclass(frozen=True, eq=False)
class SheetColumn:
    """A cell for each entry of a table."""

    cells: Cells
    place: Callable[[int], str]  # names where an entry stands
    header: Any = None  # as the user wrote it
    heading: Heading = Heading()  # what it says

    @cached_property
    def distinct(self) -> tuple[Ints, list[Any]]:
        """Each entry's code, and the different values that the codes stand for."""
        return distinct(self.cells)

    @cached_property
    def keys(self) -> list[str]:
        """The distinct values as names; empty for a blank."""
        return [name_key(value) for value in self.distinct[1]]

    @property
    def names(self) -> list[str]:
        """The different names in it, in the order of their first use."""
        return [key for key in dict.fromkeys(self.keys) if key]

    def by_key(self, meaning: Callable[[str], Any], dtype: type = object) -> np.ndarray:
        """Return what each entry's name means, worked out once for each different name."""
        return np.fromiter(map(meaning, [*self.keys, ""]), dtype=dtype)[self.distinct[0]]  # a null's -1 picks the last

    def matching(self, test: Callable[[str], object]) -> Bools:
        return self.by_key(lambda key: bool(test(key)), bool)

    def codes(self) -> Ints:
        """Return a number for each entry, which is the same where the names are."""
        numbers = {key: number for number, key in enumerate(dict.fromkeys(["", *self.keys]))}
        return self.by_key(numbers.__getitem__, int)

    def first_place(self, code: int) -> str:
        """Return where one of the distinct values is first used."""
        return self.place(int(np.argmax(self.distinct[0] == code)))

    def only(self, entries: Ints) -> SheetColumn:
        return replace(self, cells=self.cells[entries], place=lambda entry: self.place(entries[entry]))


@dataclass
class MatrixLayout:
    """How a table was laid out that has names across its header."""

    across: str  # the axis in the header
    down: str | None  # the axis down the side, while the two may yet prove to be the other way round
    is_stated: bool  # whether the corner says what the rows are
    fault: str  # to report if this proves to be no matrix, but a list that lacks a column
    mending: Mapping[str, str] = field(default_factory=dict)  # the mapping of columns that would then be offered


@dataclass(eq=False)
class Table:
    """A table as a list of entries: one per row, or per cell of a matrix."""

    name: str
    sheet: Sheet
    rows: Ints  # the sheet's row of each entry
    columns: dict[str, SheetColumn]
    matrix: MatrixLayout | None = None
    numbers: dict[str, Floats] = field(default_factory=dict)  # the columns of numbers, once they are read
    unread: dict[SheetColumn, str] = field(default_factory=dict)  # the other columns, with the reason if there is one
    measures: tuple[str, ...] = ()  # the columns of numbers that only a limit gives a meaning

    @property
    def is_frame(self) -> bool:
        return self.sheet.dialect == FRAME

    def title_of(self, column: str) -> str:
        """Return a column in the words of a message."""
        header = self.columns[column].header
        return self.sheet.source if header is None else f"{self.sheet.source}, column {quoted(header)}"

    def keep(self, entries: Ints) -> None:
        """Leave only these entries, in this order."""
        self.rows = self.rows[entries]
        self.columns = {name: column.only(entries) for name, column in self.columns.items()}
        self.numbers = {name: values[entries] for name, values in self.numbers.items()}
        self.unread = {column.only(entries): why for column, why in self.unread.items()}

    def part(self, name: str, entries: Ints, columns: Mapping[str, str]) -> Table:
        """Return some entries as a list of another table.

        ``columns`` has its columns, and what they are called here.
        """
        present = {new: old for new, old in columns.items() if old in self.columns}
        part = Table(name, self.sheet, self.rows, {new: self.columns[old] for new, old in present.items()})
        part.numbers = {new: self.numbers[old] for new, old in present.items() if old in self.numbers}
        part.keep(entries)
        return part

    def drop(self, column: str) -> SheetColumn:
        self.numbers.pop(column, None)
        return self.columns.pop(column)

    def set_aside(self, column: str, why: str = "") -> None:
        """Count a column among those that are not read."""
        self.unread[self.drop(column)] = why


def groups(columns: list[SheetColumn], count: int) -> Ints:
    """Return, for each of ``count`` entries, the first entry that has the same names in these columns."""
    first = np.zeros(count, dtype=np.int64)
    for column in columns:
        _, firsts, inverse = np.unique(first * (count + 2) + column.codes(), return_index=True, return_inverse=True)
        first = firsts[inverse]
    return first
